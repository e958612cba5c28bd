"""What a real site should do in the coming hours, from the record of having lived them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.state import SiteState
from parkwatt.inputs.vehicles.stays import Stay
from parkwatt.sim.record.record import Record

LEAST_SHORTFALL_KWH = 0.05


class SiteSchedule:
    """`table` is the schedule, and `unmet` lists the needs that it cannot meet."""

    def __init__(
        self,
        record: Record,
        state: SiteState,
        plugged: Sequence[tuple[Lot, Stay]],
        steps: slice,
        warnings: list[str],
    ) -> None:
        self.record, self.state, self.plugged, self.steps = record, state, plugged, steps
        self.edges_s = np.arange(steps.start, steps.stop + 1) * record.calendar.step_s
        self.grid_kw = record.grid["grid_kw"][steps]
        self.warnings = warnings + [
            f"No plan was found ({day.plan.status}), so the chargers run on least laxity."
            for day in record.days
            if day.plan and day.plan.position_kw is None
        ]
        if unserved_kwh := record.grid[Carrier.POWER][steps].clip(min=0).sum():
            unserved_kwh *= record.calendar.step_hours
            self.warnings.append(f"{unserved_kwh:,.1f} kWh of the site's load cannot be served.")

    @cached_property
    def session_kw(self) -> dict[str, Floats]:
        """By session: its mean power in each step."""
        record, found = self.record, dict[str, Floats]()
        for log in record.lots.values():
            kwh = np.zeros((len(log.ids), len(log.readings)))
            for step, readings in enumerate(log.readings):
                for reading in readings:
                    kwh[reading.places, step] += reading.moved_kwh
            found |= dict(
                zip(log.ids, kwh[:, self.steps] / record.calendar.step_hours, strict=True)
            )
        return found

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each step and each charger in use, device and the grid. Intake is positive."""
        record, power_kw = self.record, dict[tuple[str, str], Floats]()
        for lot, sessions in record.sessions.items():
            for each in sorted(sessions, key=lambda each: each.charger):
                if each.plug_s is not None and each.plug_s < self.edges_s[-1]:
                    key = lot, record.data.wiring[lot].charger_names[each.charger]
                    power_kw[key] = power_kw.get(key, 0.0) + self.session_kw[each.stay.id]
        for name, device in record.devices.items():
            if device.shed_kw is None:
                power_kw[name, ""] = -device.power_kw[self.steps]
        power_kw[GRID, ""] = self.grid_kw
        assets, chargers = np.tile(np.array(list(power_kw)).T, len(self.grid_kw))
        return pd.DataFrame(
            {
                "time": record.calendar.times(self.edges_s[:-1].repeat(len(power_kw))),
                "asset": assets,
                "charger": chargers,
                "power_kw": np.column_stack(list(power_kw.values())).ravel().round(6) + 0.0,
            }
        )

    @cached_property
    def unmet(self) -> pd.DataFrame:
        """The vehicles, plugged in or booked, that leave short. Energy is in the battery."""
        record, rows = self.record, []
        for lot in record.case.lot:
            for each in record.sessions[lot.name]:
                short_kwh = each.unmet_kwh(lot) / lot.unmet_per_missing_kwh
                if short_kwh > LEAST_SHORTFALL_KWH and each.leaves_s <= self.edges_s[-1]:
                    name = each.stay.vehicle or each.stay.id
                    need_kwh = each.stay.target_kwh - each.stay.arrival_kwh
                    rows.append((name, record.calendar.iso(each.leaves_s), need_kwh, short_kwh))
        return pd.DataFrame(rows, columns=["vehicle", "depart", "need_kwh", "unmet_kwh"])
