"""A lot's part of the plan, laid out for the dispatch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parkwatt.agents.lot.predicting import Prediction
from parkwatt.agents.messages import PricesPublished, Scheduled
from parkwatt.agents.site.past import PastSessions
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.problem import LotOutlook

_ARRIVALS = 60
"""So many weighted sessions stand for those still to come."""
_A_SHADE = 1e-6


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
    past: Callable[[range], PastSessions]


class LotSchedule:
    """By step: the lot's planned power, its room and its prices; and single vehicles' set-points.

    Room and prices go on for two days beyond the plan's window, as a repeat of its last day.
    """

    def __init__(self, message: Scheduled, offer: Offer, lot: Lot) -> None:
        window, self.setpoints = message.round.window, message.setpoints[lot.name]
        self.first, self.stop = window.first, window.first + window.committed
        self._lot, self._window, self._outlook = lot, window, offer.outlook
        self.net_kw = self.setpoints["charge_kw"] - self.setpoints["discharge_kw"]
        day = min(DAY_S // window.step_s, window.steps)
        beyond = np.arange(2 * DAY_S // window.step_s)
        self._index = np.append(np.arange(window.steps), window.steps - day + beyond % day)
        self.starts_s = (window.first + np.arange(len(self._index))) * float(window.step_s)
        self.later = {key: values[self._index] for key, values in self.setpoints.items()}
        # A time that no forecast covers yet may turn out cheaper, so a tie does not charge early.
        self._hope = (np.arange(len(self._index)) >= window.steps) * _A_SHADE
        self.take_prices(None)

        visits = [visit for visit in message.vehicle_kw if visit in offer.assumed]
        self.rows = {visit: row for row, visit in enumerate(visits)}
        self._assumed = assumed = [offer.assumed[visit] for visit in visits]
        self.kw = np.array([message.vehicle_kw[v] for v in visits]).reshape(-1, window.steps)
        """A row for each vehicle."""
        into = np.where(self.kw > 0, lot.charge_efficiency, 1 / lot.discharge_efficiency)
        start_kwh = np.array([each.gained_kwh for each in assumed])
        self.gained_kwh = start_kwh[:, None] + np.cumsum(self.kw * into, axis=1) * window.step_hours
        """At each step's end."""
        self._arrive_s = np.array([each.arrive_s for each in assumed])
        self.until_s = np.array([each.until_s for each in assumed])
        self._to_come = np.ones(len(visits), dtype=bool)

    def take_prices(self, published: PricesPublished | None) -> None:
        """What a kWh costs the operator in each step: from the grid, and from the site's surplus.

        Published prices replace their forecast. What an owner pays by the hour is taken off.
        """
        given = self.setpoints
        buy, sell = given["buy_price"].copy(), given["sell_price"].copy()
        if published is not None:
            count = self.stop - self.first
            buy[:count], sell[:count] = published.buy_price[-count:], published.sell_price[-count:]
        buy += given["import_fee"]
        surplus = np.where(given["surplus_kw"] > 0, np.minimum(sell * given["sells"], buy), buy)
        self.grid_price = (buy - given["charge_price"])[self._index] - self._hope
        self._owed: dict[tuple[int, float], tuple[Floats, Floats]] = {}
        self.price = (surplus - given["charge_price"])[self._index] - self._hope

    def admit(self, predicted: Prediction) -> int:
        """The row of a vehicle that has come as planned; otherwise -1."""
        row = self.rows.get(predicted.stay.id)
        if row is None:
            return -1
        self._to_come[row] = False
        assumed = self._assumed[row]
        in_time = predicted.stay.arrive_s < assumed.arrive_s + self._window.step_s
        return row if in_time and predicted.terms == assumed.terms else -1

    def awaited_kw(self, step: int, now_s: int) -> tuple[float, float]:
        """The planned net power of the vehicles that are still to come, and their discharge."""
        kw = self.kw[self._to_come & (self._arrive_s >= now_s), step - self.first]
        return float(kw.sum()), float(-kw.clip(max=0).sum())

    def gain_by(self, visit: str, time_s: int) -> float | None:
        """A vehicle's planned gain at the end of a step, if it has set-points that far."""
        column = time_s // self._window.step_s - self.first - 1
        if visit not in self.rows or not 0 <= column < self.kw.shape[1]:
            return None
        return float(self.gained_kwh[self.rows[visit], column])

    def safe_kw(self, price: float) -> Floats:
        """The room to count on. Where only the site's surplus is below a price, it is only that."""
        surplus_only = (self.grid_price >= price) & (self.price < price)
        safe_kw = self.later["safe_kw"]
        return np.where(surplus_only, np.minimum(safe_kw, self.later["surplus_kw"]), safe_kw)

    def arrivals(self, step: int, later: slice, price: float) -> tuple[Floats, Floats]:
        """By limit: what the sessions still to come are owed by the end of this step and of each
        later one, and what they can take in each, if they use the steps below a price."""
        if (step, price) not in self._owed:
            arrive_s, need_kwh, kwh, part = self._to_arrive
            coming = arrive_s > (step + 0.5) * self._window.step_s
            taken = kwh[coming, later.start :] * (self.price[later.start :] < price)
            owed = owed_by(np.minimum(need_kwh[coming], taken.sum(axis=1)), taken)
            self._owed[step, price] = part[:, coming] @ owed, part[:, coming] @ taken
        owed, taken = self._owed[step, price]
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
