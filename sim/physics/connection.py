"""The site behind the meter: every device but the vehicles, held within the connection."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parkwatt.agents.timetable import Timetable
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC, SOLVER_NOISE
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID, Case
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.inputs.tariffs.demand_charges import PeakMeter, demand_charges, peaks_as_state
from parkwatt.inputs.tariffs.fixed_prices import import_fees
from parkwatt.optim.problem import State
from parkwatt.sim.devices.base import Device, Turn
from parkwatt.sim.physics.balance import Balance, Gas
from parkwatt.sim.physics.heat import HeatNetwork

_BURNERS = (Turn.UNIT, Turn.COUPLED)
"""These leave their set-points only for the connection's limits: a peak may not pay their fuel."""


@dataclass(frozen=True, slots=True)
class Headroom:
    """What the site leaves for all lots together in one step, as mean net power."""

    import_kw: float
    export_kw: float
    peak_kw: float
    """Under the level that the site holds, with what curtailed power and the stores may add."""
    risen_kw: float
    """By how much that level has risen since the plan was made."""
    reserve_kw: float
    unplanned_kw: float


class GridConnection:
    """A step opens with the devices on their set-points, and closes once the lots are metered."""

    def __init__(
        self, case: Case, calendar: Calendar, devices: Sequence[Device], buy: Floats, sell: Floats
    ) -> None:
        self.devices, self._cap_kw = devices, case.control.fixed_cap_kw
        self._buy, self._sell = (
            buy + import_fees(case.grid, calendar)[calendar.history_steps :][: len(buy)],
            sell,
        )
        """A step's prices are read only in that step, when they have long been published."""
        self.import_limit_kw = limit_by_step(case.grid.import_limit_kw, calendar)
        self.export_limit_kw = limit_by_step(case.grid.export_limit_kw, calendar)
        self.timetable = Timetable()
        gas = Gas(devices, case.gas.limit_kw if case.gas else None)
        self._power, self._heat = Balance(Carrier.POWER, devices, gas), HeatNetwork(devices, gas)
        self._renewables = [device for device in devices if device.turn == Turn.RENEWABLE]
        self._stores = [device for device in self._power.flexible if device.turn == Turn.STORE]
        units = (device for device in self._power.flexible if device.turn == Turn.UNIT)
        self._units = sorted(units, key=lambda unit: unit.merit)
        charges = demand_charges(case.grid, calendar)
        self.meter = PeakMeter(charges, calendar, case.grid.initial_peak_kw)
        self._supply_kw, self._hold_kw = 0.0, math.inf
        self.record: dict[str, list[float]] = defaultdict(list)

    def open(self, step: int) -> Headroom:
        """Measure the step's load and generation, and call reserve for what the weather lacks."""
        for device in self.devices:
            device.offer(step)
        if self._heat:
            self._heat.open()
        reserve_kw = self._call_reserve(step)
        self._supply_kw = supply_kw = self._power.supply_kw
        up_kw = down_kw = 0.0
        for device in self._power.flexible:
            up_kw += device.high - device.kw
            down_kw += device.kw - device.low
        at, charges = self.timetable.at, range(len(self.meter.peaks))
        levels_kw = [at(step, f"peak_kw.{index}", math.inf) for index in charges]
        ahead_kw = [at(step, f"ahead_kw.{index}", 0.0) for index in charges]
        cap_kw, level_kw = at(step, "cap_kw", self._cap_kw), at(step, "level_kw", math.inf)
        held_kw = min(self.meter.headroom_kw(levels_kw, ahead_kw), at(step, "hold_kw", math.inf))
        self._hold_kw = min(held_kw, cap_kw)
        self.record["peak_to_hold_kw"].append(held_kw)
        self.record["cap_kw"].append(cap_kw)
        curtailed_kw = sum([device.high - device.kw for device in self._renewables])
        lent_kw = at(step, "lends", 0.0) * sum([each.high - each.kw for each in self._stores])
        # Under a cap, the stores' charging gives way to the vehicles.
        yielding_kw = curtailed_kw + sum([max(-each.kw, 0.0) for each in self._stores])
        limit_kw = min(self.import_limit_kw.item(step) + up_kw, cap_kw + yielding_kw)
        return Headroom(
            import_kw=max(limit_kw + supply_kw, 0.0),
            export_kw=max(self._export_kw(step) - supply_kw + down_kw, 0.0),
            peak_kw=held_kw + supply_kw + curtailed_kw + lent_kw,
            risen_kw=held_kw - level_kw if level_kw < held_kw < math.inf else 0.0,
            reserve_kw=reserve_kw,
            unplanned_kw=_denoised(at(step, "supply_kw", supply_kw) - supply_kw),
        )

    def close(self, lots_kw: float) -> None:
        """React to the metered exchange, then bring it within the limits.

        What cannot be brought within them is unserved or spilled.
        """
        step = self.meter.step
        most_kw, least_kw = self.import_limit_kw.item(step), -self.export_limit_kw.item(step)
        needed_kw = self._react(step, lots_kw - self._supply_kw, least_kw)
        if needed_kw > most_kw + ARITHMETIC:
            needed_kw = most_kw + self._power.shift(needed_kw - most_kw, math.inf)
        if needed_kw < least_kw - ARITHMETIC:
            needed_kw = least_kw + self._power.shift(needed_kw - least_kw, most_kw - least_kw)
        grid_kw = min(max(needed_kw, least_kw), most_kw)
        self.record["grid_kw"].append(grid_kw)
        self.record[Carrier.POWER].append(_denoised(needed_kw - grid_kw))
        self.record[Carrier.HEAT].append(_denoised(self._heat.settle()) if self._heat else 0.0)
        for device in self.devices:
            device.finish()
        self.meter.record(np.array([grid_kw]))

    def states(self, first: int) -> dict[str, State]:
        """Every device's state when a step begins, projected if that is still ahead."""
        steps = range(self.meter.step, first)
        states: dict[str, State] = {d.name: d.projected(steps) for d in self.devices}
        meter, timetable = copy.copy(self.meter), self.timetable.copy()
        meter.record(np.array([timetable.at(step, "grid_kw", 0.0) for step in steps]))
        return states | {GRID: peaks_as_state(meter.peaks)}

    def _react(self, step: int, needed_kw: float, least_kw: float) -> float:
        """Where there is a plan: use curtailed power, hold the peak, and sell nothing at a loss."""
        at, shift = self.timetable.at, self._power.shift
        if math.isnan(planned_kw := at(step, "grid_kw", math.nan)):
            return needed_kw
        sell, expected = self._sell.item(step), at(step, "sell_price", 0.0)
        # The plan's own curtailment stands only as far as the plan's reasons for it do.
        enough_kw = least_kw if sell > 0 > expected else min(planned_kw, 0.0) * (sell >= 0)
        enough_kw = enough_kw if self._buy.item(step) > 0 else math.inf
        if needed_kw > enough_kw + SOLVER_NOISE and self._renewables:
            needed_kw = enough_kw + shift(needed_kw - enough_kw, 0.0, Turn.STORE, *_BURNERS)
        if needed_kw > self._hold_kw + SOLVER_NOISE:
            needed_kw = self._hold_kw + shift(needed_kw - self._hold_kw, math.inf, *_BURNERS)
        if sell < 0 and needed_kw < (least_kw := -self._export_kw(step)) - SOLVER_NOISE:
            needed_kw = least_kw + shift(needed_kw - least_kw, 0.0)
        return needed_kw

    def _export_kw(self, step: int) -> float:
        """At a negative price, only what is sold already or was planned at one goes out."""
        at, limit_kw = self.timetable.at, self.export_limit_kw.item(step)
        if self._sell.item(step) >= 0 or math.isnan(planned_kw := at(step, "grid_kw", math.nan)):
            return limit_kw
        meant_kw = -planned_kw * (at(step, "sell_price", 0.0) < 0)
        return min(max(meant_kw, at(step, "sold_kw", 0.0)), limit_kw)

    def _call_reserve(self, step: int) -> float:
        """Generators answer first, the cheapest first. Returns what is left for vehicles."""
        called_kw = left_kw = 0.0
        if held_kw := self.timetable.at(step, "reserve_kw", 0.0):
            lacking_kw = sum(
                d.timetable.at(step, "power_kw", d.kw) - d.kw for d in self._renewables
            )
            called_kw = left_kw = min(max(_denoised(lacking_kw), 0.0), held_kw)
            for unit in self._units:
                left_kw -= unit.move(left_kw)
        self.record["reserve_called_kw"].append(called_kw)
        self.record["reserve_from_units_kw"].append(called_kw - left_kw)
        return _denoised(left_kw)


def _denoised(kw: float) -> float:
    return kw if abs(kw) > SOLVER_NOISE else 0.0
