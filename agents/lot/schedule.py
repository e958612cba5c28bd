"""A lot's part of the plan, laid out for the dispatch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parkwatt.agents.lot.predicting import Prediction
from parkwatt.agents.orders import LotOrders
from parkwatt.agents.site.past import ComingSessions
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC, UNPLANNED
from parkwatt.inputs.clock import HOUR_S, Window
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.inputs.vehicles.stays import Stay, Stays
from parkwatt.optim.problem import LotOutlook

_ARRIVALS = 60
"""So many weighted sessions stand for those still to come."""


@dataclass(frozen=True, slots=True)
class Assumed:
    """What an offer said of a vehicle that is planned singly."""

    terms: tuple[int, float, bool]
    gained_kwh: float
    """At the window's start."""
    arrive_s: int
    until_s: int


@dataclass(frozen=True)
class Offer:
    """What a lot has reported for a plan."""

    outlook: LotOutlook
    assumed: Mapping[str, Assumed]
    coming: Callable[[Window], ComingSessions]


class LotSchedule:
    """A lot's orders, with the prices and the single vehicles' levels that follow from them."""

    def __init__(self, window: Window, orders: LotOrders, offer: Offer, lot: Lot) -> None:
        self.orders, self.first, self.stop = orders, window.first, window.first + window.committed
        self._lot, self._window, self._outlook = lot, window, offer.outlook
        self.net_kw = orders.charge_kw - orders.discharge_kw
        self.starts_s = (window.first + np.arange(len(self.net_kw))) * float(window.step_s)
        self.price = orders.ladder.price_at(max(lot.min_charge_kw - UNPLANNED, UNPLANNED))
        """Of the first power that a charger can use."""
        self.planned_price = orders.ladder.price_at(self.net_kw - UNPLANNED)
        """Of the last kW that is planned."""
        self._cheaper_kw: dict[float, Floats] = {}
        self._owed: dict[tuple[int, int], tuple[Floats, Floats]] = {}

        visits = [visit for visit in orders.vehicle_kw if visit in offer.assumed]
        self.rows = {visit: row for row, visit in enumerate(visits)}
        self._assumed = assumed = [offer.assumed[visit] for visit in visits]
        self.kw = np.zeros((len(visits), len(self.net_kw)))
        """A row for each vehicle."""
        for row, visit in zip(self.kw, visits, strict=True):
            row[: window.steps] = orders.vehicle_kw[visit]
        self.singles_kw = self.kw.sum(axis=0)
        into = np.where(self.kw > 0, lot.charge_efficiency, 1 / lot.discharge_efficiency)
        start_kwh = np.array([each.gained_kwh for each in assumed])
        self.gained_kwh = start_kwh[:, None] + np.cumsum(self.kw * into, axis=1) * window.step_hours
        """At each step's end."""
        self._arrival_kwh = self._planned_arrivals(offer.outlook.known)
        self._arrive_s = np.array([each.arrive_s for each in assumed])
        self.until_s = np.array([each.until_s for each in assumed])
        self._to_come = np.ones(len(visits), dtype=bool)

    def _planned_arrivals(self, known: Stays) -> dict[str, float]:
        """For vehicles on a timetable: the level from which each stay's planned gains count."""
        stays, previous, found = known.rows(), known.previous(), dict[str, float]()
        for index in np.argsort(known.depart_s, kind="stable").tolist():
            stay, before = stays[index], stays[previous[index]]
            if not stay.vehicle or stay.id not in self.rows:
                continue
            found[stay.id] = stay.arrival_kwh - self._assumed[self.rows[stay.id]].gained_kwh
            if previous[index] >= 0 and before.id in found:
                left_kwh = found[before.id] + self.gained_kwh[self.rows[before.id], -1]
                found[stay.id] = before.after_tour_kwh(left_kwh)
        return found

    def cheaper_kw(self, price: float) -> Floats:
        """What the lot can expect in each step for less than a price."""
        if price not in self._cheaper_kw:
            self._cheaper_kw[price] = self.orders.ladder.below(price - ARITHMETIC)
        return self._cheaper_kw[price]

    def admit(self, predicted: Prediction) -> int:
        """The row of a vehicle that has come as planned; otherwise -1."""
        row = self.rows.get(predicted.stay.id)
        if row is None:
            return -1
        self._to_come[row] = False
        assumed, stay = self._assumed[row], predicted.stay
        if stay.id in self._arrival_kwh:
            # Its later tours count on the planned levels, whenever and however it has come back.
            self.gained_kwh[row] += self._arrival_kwh[stay.id] - stay.arrival_kwh
            self._arrival_kwh[stay.id] = stay.arrival_kwh
            return row
        in_time = stay.arrive_s < assumed.arrive_s + self._window.step_s
        return row if in_time and predicted.terms == assumed.terms else -1

    def awaited_kw(self, step: int, now_s: int) -> tuple[float, float]:
        """The planned net power of the vehicles that are still to come, and their discharge."""
        kw = self.kw[self._to_come & (self._arrive_s >= now_s), step - self.first]
        return float(kw.sum()), float(-kw.clip(max=0).sum())

    def gain_by(self, stay: Stay, time_s: int) -> float | None:
        """A vehicle's planned gain at the end of a step, if it has set-points that far."""
        column = time_s // self._window.step_s - self.first - 1
        if stay.id not in self.rows or not 0 <= column < self._window.steps:
            return None
        behind_kwh = self._arrival_kwh.get(stay.id, stay.arrival_kwh) - stay.arrival_kwh
        return float(self.gained_kwh[self.rows[stay.id], column]) + behind_kwh

    def arrivals(self, step: int, later: slice, price: float) -> tuple[Floats, Floats]:
        """By limit: what the sessions still to come are owed by the end of this step and of each
        later one, and what they can take in each, if they use the steps below a price."""
        is_cheaper = self.price[later.start :] < price - ARITHMETIC
        if (key := (step, int(is_cheaper.sum()))) not in self._owed:
            arrive_s, need_kwh, kwh, part = self._to_arrive
            coming = arrive_s > (step + 0.5) * self._window.step_s
            taken = kwh[coming, later.start :] * is_cheaper
            owed = owed_by(np.minimum(need_kwh[coming], taken.sum(axis=1)), taken)
            self._owed[key] = part[:, coming] @ owed, part[:, coming] @ taken
        owed, taken = self._owed[key]
        return owed[:, : later.stop - later.start + 1], taken[:, : later.stop - later.start]

    @cached_property
    def _to_arrive(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each session's arrival, need, what it can take by step, and part in each limit."""
        lot, step_s = self._lot, self._window.step_s
        stays = Stays.join([self._outlook.known, self._outlook.expected.thinned(_ARRIVALS)])
        edges_s = np.append(self.starts_s, self.starts_s[-1] + step_s)
        inside_s = np.diff(edges_s.clip(stays.arrive_s[:, None], stays.depart_s[:, None]))
        kwh = inside_s * (stays.charge_kw * stays.weight / HOUR_S)[:, None]
        wired = np.vstack([np.ones(lot.chargers), circuits_of(lot).members])
        part = np.where(stays.charger < 0, wired.mean(axis=1)[:, None], wired[:, stays.charger])
        return (
            stays.arrive_s.astype(float),
            stays.need_kwh * stays.weight / lot.charge_efficiency,
            kwh,
            part,
        )


def owed_by(need: Floats, later_kwh: Floats) -> Floats:
    """What each vehicle must have had by the end of this step and of each later one."""
    reach = np.zeros((len(need), later_kwh.shape[1] + 1))
    later_kwh.cumsum(axis=1, out=reach[:, 1:])
    return np.maximum(need[:, np.newaxis] - reach[:, -1:] + reach, 0.0)
