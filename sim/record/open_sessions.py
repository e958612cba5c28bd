"""The sessions that are still open where a record ends, finished on paper."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from parkwatt.agents.prosumers import BATTERY, HEATING, LOAD, PV, part_name, part_of
from parkwatt.agents.site.horizon import Horizon
from parkwatt.agents.site.past import Outlook, SiteHistory
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Asset, Battery, Load, Prosumer, of_building
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.settings import Penalty
from parkwatt.inputs.series.forecast import Forecast
from parkwatt.inputs.series.public import public_series
from parkwatt.inputs.tariffs.tiers import tier_surcharges
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.finishing import finish, refill_price
from parkwatt.optim.problem import Problem
from parkwatt.sim.record.record import Day, Record


def as_it_came(record: Record, days: int) -> Problem:
    """The first days with the series that really came, and with what follows them."""
    case, calendar = record.case, record.calendar
    steps = calendar.day_steps(days - 1).stop
    window = calendar.window(0, (steps - len(calendar.day_steps(0))) * calendar.step_hours)
    assets = [asset for asset in case.assets if not isinstance(asset, Prosumer)]
    series = {
        name: {field: Forecast(rows[0, :steps]) for field, rows in table.items()}
        for name, table in record.actual.items()
    }
    series[GRID]["sell_price"] = Forecast(record.grid["sell"][:steps])
    for group in case.prosumer:
        for asset, power_kw in _pooled(group, record.actual[group.name]):
            assets.append(asset)
            series[asset.name] = (
                {} if power_kw is None else {"power_kw": Forecast(power_kw[:steps])}
            )
    for home in record.members:
        for name in home.devices:
            if home.group and part_of(name) in HEATING:
                assets.append(home.group.buildings(name, 1))
                own = of_building(record.actual[home.group.name]).items()
                series[name] = {field: Forecast(rows[home.row, :steps]) for field, rows in own}
    problem = Problem(case=case, window=window, assets=assets, series=series, states={}, lots={})
    if not case.lot:
        return problem
    outlook = Outlook(calendar, SiteHistory({}, public_series(case, calendar.extended)))
    in_cash = case.model_copy(update={"penalty": Penalty(co2_per_kg=0)})
    later = replace(problem, case=in_cash, surcharge=last_tier(record, days))
    afterwards = Horizon(later, outlook).afterwards()
    # Energy counts as unmet only if not even the site's own units and batteries could give it.
    own_kw = sum(unit.max_kw for unit in case.generator) + sum(unit.max_kw for unit in case.chp)
    own_kw += sum(each.power_kw for each in assets if isinstance(each, Battery))
    return replace(problem, afterwards=replace(afterwards, room_kw=afterwards.room_kw + own_kw))


def last_tier(record: Record, days: int) -> Floats:
    """By step of the first days: what the tier that their last month reached adds to a kWh."""
    calendar, steps = record.calendar, record.calendar.day_steps(days - 1).stop
    first = calendar.months[calendar.months_of(steps - 1, steps)[0]].start
    import_kw = record.grid["grid_kw"][first:steps].clip(
        min=-np.inf if record.case.grid.nets else 0
    )
    month = import_kw.sum() * calendar.step_hours, import_kw.max(), days - calendar.day_of(first)
    return tier_surcharges(record.case.grid, calendar, *month)[calendar.history_steps :][:steps]


def finished(record: Record, day: int) -> Day:
    """A day whose plugged-in sessions have what they can still gain, and what that costs."""
    sessions = {lot: dict(own) for lot, own in record.days[day].sessions.items()}
    still_open, stays = {}, {}
    for lot, own in sessions.items():
        still_open[lot] = [each for each in own.values() if each.status == "plugged_in"]
        stays[lot] = Stays.of(
            replace(
                each.stay,
                arrival_kwh=each.level_kwh,
                depart_s=each.leaves_s,
                charger=each.charger,
            )
            for each in still_open[lot]
        )
    lots = [lot for lot in record.case.lot if stays[lot.name].need_kwh.any()]
    depots, refill_cost = [lot for lot in record.case.lot if lot.timetable], 0.0
    afterwards = as_it_came(record, day + 1).afterwards if lots or depots else None
    if afterwards is not None:
        refill_cost = sum(refill_price(x, afterwards) * _empty_kwh(record, x, day) for x in depots)
    if afterwards is not None and lots:
        for lot, found in finish(
            lots, stays, afterwards, record.case.penalty.unmet_per_kwh
        ).items():
            for each, kwh, cost in zip(still_open[lot], *found, strict=True):
                done = replace(each, reach_kwh=float(kwh), cost_to_finish=float(cost))
                sessions[lot][each.stay.id] = done
    return replace(record.days[day], sessions=sessions, refill_cost=refill_cost)


def _empty_kwh(record: Record, lot: Lot, day: int) -> float:
    """What a timetable's vehicles lack of full, beyond what their latest stays account for."""
    days = record.days[: day + 1]
    latest = {each.owner: each for one in days for each in one.sessions[lot.name].values()}
    return sum(each.stay.max_kwh - max(each.due_kwh, each.level_kwh) for each in latest.values())


def _pooled(group: Prosumer, actual: Mapping[str, Floats]) -> list[tuple[Asset, Floats | None]]:
    """Homes added up can do all that they can do apart, so a bound on them stays a bound."""
    load_kw = actual["load_kw"]
    parts: list[tuple[Asset, Floats | None]] = [
        (group.load(part_name(group.name, LOAD)), load_kw.clip(min=0).sum(axis=0)),
        (group.pv(part_name(group.name, PV)), actual["pv_kw"].clip(min=0).sum(axis=0)),
    ]
    if np.any(load_kw < 0):
        feed_in = Load(name=part_name(group.name, "feed-in"), power_kw=0.0)
        parts.append((feed_in, load_kw.clip(max=0).sum(axis=0)))
    if group.battery:
        parts.append((group.batteries(part_name(group.name, BATTERY), group.count), None))
    return parts
