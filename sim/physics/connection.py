"""The site behind the meter: every device but the vehicles, cleared against the grid."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parkwatt.agents.orders import GridOrders
from parkwatt.agents.timetable import Postbox, Timetable
from parkwatt.common.rounding import ARITHMETIC, SOLVER_NOISE, UNPLANNED
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.inputs.tariffs.demand_charges import PeakMeter, demand_charges
from parkwatt.optim.problem import State
from parkwatt.sim.devices.base import Device, Offer, Turn, Wiring, clamp
from parkwatt.sim.physics import merit
from parkwatt.sim.physics.balance import Balance, Gas
from parkwatt.sim.physics.heat import HeatNetwork

_TRACE = 1e-3
"""A difference from the plan of less than this share of the site's flows is no surprise."""
_NOT_STORES = [turn for turn in Turn if turn != Turn.STORE]


@dataclass(frozen=True, slots=True)
class Headroom:
    """What the site leaves for all lots together in one step, as mean net power."""

    import_kw: float
    export_kw: float
    peak_kw: float
    """Under the level that the site holds."""
    risen_kw: float
    """By how much that level has risen since the plan was made."""
    reserve_kw: float
    offers: Sequence[tuple[float, float]]
    """Under that level: up to which power, at which price."""
    firm: bool
    unplanned_kw: float
    billed: Sequence[tuple[float, float]] = ()
    """For each demand charge: the peak so far, and what the lots can draw without raising it."""


class _Grid(Device):
    """The grid as one more device. Its power is the import."""

    merit = 1.0

    def take(self, orders: GridOrders, index: int, rises: Sequence[tuple[float, float]]) -> None:
        """Start at the plan. Above each level in `rises`, a kWh costs so much more."""
        ladder, self.offers = orders.ladder, []
        self.low = self.high = ladder.least_kw.item(index)
        blocks = zip(
            ladder.width_kw[:, index].tolist(), ladder.price[:, index].tolist(), strict=True
        )
        for width_kw, price in blocks:
            low, high = self.high, self.high + width_kw
            for edge in sorted({high, *(level for level, _ in rises if low < level < high)}):
                more = sum(by for level, by in rises if level <= self.high)
                self.offers.append(Offer(self.high, edge, price + more))
                self.high = edge
        self.aim(orders.planned_kw.item(index))


class GridConnection:
    """A step opens with the devices on their set-points, and closes once the lots are metered."""

    def __init__(self, case: Case, calendar: Calendar, devices: Sequence[Device]) -> None:
        self.devices, self._control, self._calendar = devices, case.control, calendar
        self._has_lots = bool(case.lot)
        self.import_limit_kw = limit_by_step(case.grid.import_limit_kw, calendar)
        self.export_limit_kw = limit_by_step(case.grid.export_limit_kw, calendar)
        self.orders, self.cap_kw = Postbox[GridOrders](), Postbox[float]()
        gas = Gas(devices, case.gas.limit_kw if case.gas else None)
        self._power = Balance(Carrier.POWER, devices, gas)
        self._heat = HeatNetwork(devices, gas, case.control.stores == "responsive")
        self._grid = _Grid("", Wiring(Timetable(), {}, calendar.step_hours))
        flexible = self._power.flexible
        self._renewables = [device for device in flexible if device.turn == Turn.RENEWABLE]
        self._stores = [device for device in flexible if device.turn == Turn.STORE]
        self._units = sorted((x for x in flexible if x.turn == Turn.UNIT), key=lambda x: x.merit)
        self._bidders = self._renewables if case.control.stores == "schedule" else flexible
        charges = demand_charges(case.grid, calendar)
        self.meter = PeakMeter(charges, calendar, case.grid.initial_peak_kw)
        self._orders: GridOrders | None = None
        self._left: GridOrders | None = None
        """The last orders under which something turned out otherwise than planned."""
        self.record: dict[str, list[float]] = defaultdict(list)

    def open(self, step: int) -> Headroom:
        """Measure the step's load and generation, and tell the lots what is left for them."""
        for device in self.devices:
            device.offer(step)
        orders, index = self.orders.read(step)
        self._orders = orders
        if self._heat and abs(self._heat.lacking_kw) > UNPLANNED:
            self._left = orders
        if self._heat:
            self._heat.open(self._is_firm)
        reserve_kw = self._call_reserve(step, orders.reserve_kw.item(index) if orders else 0.0)
        supply_kw = self._power.supply_kw
        peaks, cap_kw = orders.peaks if orders else (), self.cap_kw.read(step)[0]
        held_kw = [
            self.meter.headroom_kw(charge, peak.hold_kw, peak.ahead_kw.item(index))
            for charge, peak in enumerate(peaks)
        ]
        cap_kw = self._control.fixed_cap_kw if cap_kw is None else cap_kw
        self.record["peak_to_hold_kw"].append(min(held_kw, default=math.inf))
        self.record["cap_kw"].append(cap_kw)
        peak_kw, risen_kw, unplanned_kw = math.inf, 0.0, 0.0
        offers: list[tuple[float, float]] = []
        if orders is not None:
            rises = [(kw, peak.price_per_kwh) for kw, peak in zip(held_kw, peaks, strict=True)]
            self._grid.take(orders, index, [*rises, (cap_kw, orders.cap_price)])
            unplanned_kw = self._compare(orders.lots_kw.item(index), supply_kw)
            level_kw = min(held_kw, default=math.inf)
            if self._has_lots:
                peak_kw, offers = self._offers_to_lots(supply_kw, level_kw, orders.cap_price)
            risen_kw = level_kw - orders.level_kw.item(index) if level_kw < math.inf else 0.0

        up_kw = down_kw = 0.0
        for device in self._power.flexible:
            up_kw += device.high - device.kw
            down_kw += device.kw - device.low
        # Under a cap, curtailment and the stores' charging give way to the vehicles.
        yielding_kw = sum([device.high - device.kw for device in self._renewables])
        yielding_kw += sum([max(-each.kw, 0.0) for each in self._stores])
        limit_kw = min(self.import_limit_kw.item(step) + up_kw, cap_kw + yielding_kw)
        return Headroom(
            import_kw=max(limit_kw + supply_kw, 0.0),
            export_kw=max(self.export_limit_kw.item(step) - supply_kw + down_kw, 0.0),
            peak_kw=peak_kw,
            risen_kw=max(risen_kw, 0.0),
            reserve_kw=reserve_kw,
            offers=offers,
            firm=self._is_firm,
            unplanned_kw=_denoised(unplanned_kw),
            billed=[
                (float(peak.paid_kw), self.meter.headroom_kw(charge, 0.0) + supply_kw)
                for charge, peak in enumerate(self.meter.peaks)
            ],
        )

    def close(self, lots_kw: float) -> None:
        """Clear the step on the metered exchange, then bring that within the limits.

        What cannot be brought within them is unserved or spilled.
        """
        step = self.meter.step
        most_kw, least_kw = self.import_limit_kw.item(step), -self.export_limit_kw.item(step)
        if self._control.stores == "self_consumption":
            curtailed_kw = sum([device.high - device.kw for device in self._renewables])
            self._power.shift(lots_kw - self._power.supply_kw - curtailed_kw, 0.0, *_NOT_STORES)
        if self._orders is not None:
            self._clear(lots_kw)
        needed_kw = lots_kw - self._power.supply_kw
        if needed_kw > most_kw + ARITHMETIC:
            needed_kw = most_kw + self._power.shift(needed_kw - most_kw, math.inf)
        if needed_kw > most_kw + ARITHMETIC:
            rooms = [(device, kw) for device in self._power.flexible if (kw := device.give_way())]
            needed_kw = most_kw + self._power.share(rooms, needed_kw - most_kw)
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
        return {each.name: each.projected(range(self.meter.step, first)) for each in self.devices}

    def meter_at(self, first: int) -> PeakMeter:
        """The billing meter when a step begins, with the planned import until then."""
        meter, postbox = copy.copy(self.meter), self.orders.copy()
        ahead = map(postbox.read, range(meter.step, first))
        meter.record(np.array([each.planned_kw[index] if each else 0.0 for each, index in ahead]))
        return meter

    @property
    def _is_firm(self) -> bool:
        orders = self._orders
        return orders is not None and (
            orders.hedged or (orders.certain and orders is not self._left)
        )

    def _compare(self, lots_kw: float, supply_kw: float) -> float:
        """What the site lacks at its planned exchange. More than a trace ends a certain plan."""
        lacking_kw = lots_kw - supply_kw - self._grid.kw
        if abs(lacking_kw) > UNPLANNED + _TRACE * max(abs(lots_kw), abs(supply_kw)):
            self._left = self._orders
        return lacking_kw

    def _clear(self, lots_kw: float) -> None:
        """Cover what differs from the plan at the least cost, and then trade what pays."""
        if abs(lacking_kw := self._compare(lots_kw, self._power.supply_kw)) > UNPLANNED:
            merit.cover(self._power, [*self._bidders, self._grid], lacking_kw)
        # Whether to curtail is a matter of this step alone, so no plan depends on it.
        merit.trade(
            self._power, [*(self._renewables if self._is_firm else self._bidders), self._grid]
        )

    def _offers_to_lots(
        self, supply_kw: float, level_kw: float, most_price: float
    ) -> tuple[float, list[tuple[float, float]]]:
        """The most that the lots can have under a level, and the blocks that lead up to it."""
        up_to_kw = supply_kw + self._grid.low
        widths_kw: dict[float, float] = defaultdict(float)
        for device in self._bidders:
            kw, highest = device.kw, most_price if device.turn == Turn.STORE else math.inf
            for low, high, price in device.offers:
                widths_kw[price if price < highest else highest] += high - low
                up_to_kw -= clamp(kw, low, high) - low
        for low, high, price in self._grid.offers:
            if low < level_kw:
                widths_kw[price] += high - low
        by_price: dict[float, float] = {}
        for price, width_kw in sorted(widths_kw.items()):
            if width_kw > 0:
                by_price[round(price, 9)] = up_to_kw = up_to_kw + width_kw
        offers = [(kw, price) for price, kw in by_price.items()]
        offers = offers or [(up_to_kw, self._grid.offers[-1].price)]
        return up_to_kw if level_kw < self._grid.high else math.inf, offers

    def _call_reserve(self, step: int, held_kw: float) -> float:
        """Generators answer first, the cheapest first. Returns what is left for vehicles."""
        called_kw = left_kw = 0.0
        if held_kw:
            lacking_kw = sum(
                d.timetable.at(step, "power_kw", d.kw) - d.kw for d in self._renewables
            )
            called_kw = left_kw = min(max(_denoised(lacking_kw), 0.0), held_kw)
            for unit in self._units:
                if given_kw := unit.move(left_kw):
                    left_kw, unit.offers = left_kw - given_kw, ()
        self.record["reserve_called_kw"].append(called_kw)
        self.record["reserve_from_units_kw"].append(called_kw - left_kw)
        return _denoised(left_kw)


def _denoised(kw: float) -> float:
    return kw if abs(kw) > SOLVER_NOISE else 0.0
