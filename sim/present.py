"""A schedule from a real site's present: the case's own operators live the coming hours."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from parkwatt.common.threads import one_blas_thread
from parkwatt.inputs.cases.case_file import load_case, read_toml, validated
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.clock import DAY_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.readings import blaming, listed
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.state import SiteState
from parkwatt.optim.planner import make_plan
from parkwatt.sim.devices.store import Store
from parkwatt.sim.model import check_request
from parkwatt.sim.results.site_schedule import SiteSchedule
from parkwatt.sim.rounds import round_within_day
from parkwatt.sim.simulation import Simulation
from parkwatt.sim.world.present import PresentWorld

_MOST_DAYS = 7


@one_blas_thread()
def make_schedule(case: Case, given: str | Path | Mapping[str, Any]) -> SiteSchedule:
    """From the next step on, for a day or until the last vehicle that is plugged in leaves."""
    label = "state" if isinstance(given, Mapping) else str(given)
    tables = given if isinstance(given, Mapping) else read_toml(Path(given))
    state = validated(SiteState, dict(tables), label)
    check_request(case)
    zone, step_s = ZoneInfo(case.time.timezone), case.time.step_minutes * 60
    now = state.now.astimezone(zone) if state.now.tzinfo else state.now.replace(tzinfo=zone)
    midnight_s = datetime.combine(now.date(), time(0), zone).timestamp()
    start = datetime.fromtimestamp(now.timestamp() + (midnight_s - now.timestamp()) % step_s, zone)

    def world_of(days: int) -> PresentWorld:
        dated = _from_now(case, state, start, days)
        data = load_data(dated, logs_are_past=True)
        with blaming(label):
            return PresentWorld(dated, data, state, start)

    world = world_of(2)
    day_later_s = int((start + timedelta(days=1)).timestamp()) - world.calendar.epoch_s
    end_s = max([day_later_s, *(stay.depart_s for _, stay in world.plugged)])
    end_s = min(end_s, world.start_s + _MOST_DAYS * DAY_S)
    if end_s > world.calendar.end_s:
        world = world_of(world.calendar.to_wall(end_s - 1)[0] + 1)
    with blaming(label):
        run = _Resumed(world, state)
    run.run_model()
    # No bill is drawn up, so it does not matter how much of a month is lived.
    warnings = [text for text in world.data.warnings if not text.startswith("The run covers")]
    warnings += [*world.missing_vehicles(), *run.warnings]
    steps = slice(world.start_s // step_s, -(-end_s // step_s))
    return SiteSchedule(run.record(), state, world.plugged, steps, warnings)


def _from_now(case: Case, state: SiteState, start: datetime, days: int) -> Case:
    """The case on the state's days, with no faults in messages and no plan that is already made."""
    changes = {"time.start": start.date(), "time.days": days, "time.warmup_days": 0}
    changes |= {"plan.gate_hours_before": 0, "messages": {}}
    if state.peak_kw is not None:
        changes["grid.initial_peak_kw"] = state.peak_kw
    if start.time() != time(0):
        # The position that was really taken for today is not known.
        changes["grid.settlement"] = "spot"
    return load_case(case, changes | {f"lot.{n}.behaviour": {} for n in range(len(case.lot))})


class _Resumed(Simulation):
    """Lives the day up to the present with no vehicle, then takes the state and plans again."""

    def __init__(self, world: PresentWorld, state: SiteState) -> None:
        super().__init__(world, make_plan)
        stores = {each.name: each for each in self.site.devices if isinstance(each, Store)}
        for name in state.level_kwh.keys() - stores.keys():
            known = ", ".join(stores) or "none"
            raise InputError(f"level_kwh: there is no store '{name}'. The case has: {known}.")
        self.warnings = []
        if unread := listed(name for name in stores if name not in state.level_kwh):
            self.warnings.append(
                f"The state has no level_kwh for {unread}, so the case's is taken."
            )
        if state.peak_kw is None and self.case.grid.demand_terms:
            self.warnings.append("The state gives no peak_kw, so grid.initial_peak_kw is taken.")
        levels = {name: each.state()["level_kwh"] for name, each in stores.items()}
        peaks = self.connection.meter.peaks
        for step in 0, world.start_s // self.calendar.step_s:
            self._advance(step)
            self.connection.meter.peaks = peaks
            for name, level_kwh in (levels | state.level_kwh).items():
                stores[name].set_level(level_kwh)
        if step and self.case.plan.method != "none":
            self._open_more([round_within_day(self.case, self.calendar, step)])
