"""When a session will end and what it will need, from the past sessions that are most like it."""

import math
from collections import deque
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from parkwatt.agents import messages as m
from parkwatt.agents.lot.outcomes import Outcomes
from parkwatt.common.arrays import Floats, Ints
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import DAY_S, HOUR_S, Calendar
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.forecast import MEMORY_DAYS
from parkwatt.inputs.vehicles.stays import Stay

NEIGHBOURS = 30
"""How many past sessions stand for a new one."""
OTHER_DAY, OTHER_OWNER, OTHER_NEED, OTHER_LENGTH = 2.0, 3.0, 8.0, 0.5
"""How many hours of difference in arrival count as much as: another kind of day; another owner;
a stated need that is e times as large; an hour more of stated stay."""
BLIND_HOURS = 4
"""With no statement and no past, a session is taken to need full power for this long."""
NEVER_S = 2**53
"""The departure of an owner who states none."""
SILENCE = m.Statement(depart_s=None, need_kwh=None)


@dataclass(frozen=True, slots=True)
class Prediction:
    """A session as the operator takes it to be."""

    stay: Stay
    """With the stated departure and need. A battery that cannot be read arrives at 0."""
    statement: m.Statement
    outcomes: Outcomes
    due_s: int
    """When to be done: few like sessions ended sooner."""
    high_kwh: float
    """A need that few like sessions passed."""

    @property
    def open_ended(self) -> bool:
        """Whether only the vehicle can tell when it is full."""
        return self.stay.max_kwh == math.inf

    @property
    def terms(self) -> tuple[int, float, bool]:
        """What must be as planned for a vehicle to take its own set-points."""
        stay = self.stay
        need_kwh = 0.0 if self.open_ended else round(stay.target_kwh - stay.arrival_kwh, 6)
        return stay.depart_s, need_kwh, stay.discharge_kw > 0


class Predictor:
    """A lot's record of the last four weeks' sessions, and what it says of a new one."""

    def __init__(self, case: Case, lot: Lot, calendar: Calendar) -> None:
        self._case, self._lot, self._calendar = case, lot, calendar
        self._price_spreads: deque[float] = deque(maxlen=MEMORY_DAYS)
        self.visits: dict[str, m.PastVisit] = {}
        self.predicted: dict[str, Prediction] = {}
        self._rows: dict[str, tuple[float, ...]] = {}
        self.review(0)

    def add_missing(self, visit: str, missing_kwh: float) -> None:
        """An owner says that it needed more than it got."""
        if missing_kwh and (past := self.visits.get(visit)):
            stay = replace(past.stay, target_kwh=past.stay.target_kwh + missing_kwh)
            self.visits[visit] = replace(past, stay=stay)

    def add_prices(self, prices: Floats) -> None:
        """A day's prices have been published."""
        self._price_spreads.append(float(prices.std()))

    def review(self, now_s: int) -> None:
        """Forget what is too old, and learn afresh from the rest."""
        oldest_s = now_s - (MEMORY_DAYS + 2) * DAY_S
        self.visits = {k: v for k, v in self.visits.items() if v.stay.arrive_s >= oldest_s}
        self.predicted = {k: v for k, v in self.predicted.items() if k in self.visits}
        self._rows = {k: self._rows.get(k) or self._row(v) for k, v in self.visits.items()}
        visits = list(self.visits.values())[::-1]
        self._places = {visit.stay.id: place for place, visit in enumerate(visits)}
        self._owners = np.array([hash(visit.owner) for visit in visits])
        self._columns = np.reshape(list(self._rows.values())[::-1], (-1, 5)).T.copy()
        *_, said_s, said_size, stay_s = self._columns
        self._need_kwh = np.array(
            [max(v.stay.target_kwh - v.stay.arrival_kwh, 0.0) for v in visits]
        )
        self._clock_slopes: dict[int, float] = {}
        self._length_slope, self._punctual = _slope(said_s, stay_s)
        self._truthful = _slope(said_size, np.log1p(self._need_kwh))[1]
        saving = fmean(self._price_spreads or [0.0])
        # The share of sessions that an estimate may fail: what waiting saves over what it risks.
        self._risk = min(saving / max(self._case.penalty.unmet_per_kwh, TINY), 0.5)

    def predict(self, stay: Stay, said: m.Statement, owner: str) -> Prediction:
        """`stay` holds the arrival and the vehicle. With no word at all, it is due at once."""
        room_kwh, efficiency = stay.max_kwh - stay.arrival_kwh, self._lot.charge_efficiency
        known_kwh = None if room_kwh == math.inf else room_kwh
        if known_kwh is not None and said.need_kwh is not None and not self._lot.sessions:
            known_kwh = min(said.need_kwh, room_kwh)
        outcomes = self._outcomes(stay, said, owner, known_kwh)
        stated_s = NEVER_S if said.depart_s is None else said.depart_s
        due_s = min(round(_quantile(outcomes.depart_s, outcomes.weight, self._risk)), stated_s)
        if said is SILENCE or (said.depart_s is None and not self._places):
            due_s = stay.arrive_s
        high_kwh = _quantile(outcomes.need_kwh, outcomes.weight, 1 - self._risk)
        need_kwh = high_kwh if known_kwh is not None or said.need_kwh is None else said.need_kwh
        stay = replace(
            stay,
            depart_s=stated_s,
            target_kwh=stay.arrival_kwh + need_kwh,
            discharge_kw=stay.discharge_kw if said.allow_discharge else 0.0,
            quick_kwh=min(said.quick_kwh, max(need_kwh, 0.0) / efficiency),
        )
        return Prediction(stay, said, outcomes, due_s, high_kwh)

    def of_past(self, visit: m.PastVisit) -> Prediction:
        """What was predicted of a finished session, or would have been from all the others."""
        if visit.stay.id not in self.predicted:
            self.predicted[visit.stay.id] = self.predict(visit.stay, visit.statement, visit.owner)
        return self.predicted[visit.stay.id]

    @property
    def mean_margin_s(self) -> int:
        """How long before their stated departures the latest sessions would now be due."""
        if (hours := self._case.control.margin_hours) is not None:
            return round(hours * HOUR_S)
        latest = [] if self._punctual else list(self.visits.values())[-NEIGHBOURS:]
        stated = [visit for visit in latest if visit.statement.depart_s is not None]
        again = [self.predict(visit.stay, visit.statement, visit.owner) for visit in stated]
        return round(fmean([each.stay.depart_s - each.due_s for each in again] or [0]))

    def _outcomes(
        self, stay: Stay, said: m.Statement, owner: str, known_kwh: float | None
    ) -> Outcomes:
        """A statement is believed as long as all that were made here have come true."""
        depart_s: Floats | None = None
        need_kwh = None if known_kwh is None else np.array([known_kwh])
        margin_hours, weight = self._case.control.margin_hours, np.ones(1)
        learns = margin_hours is None or self._case.control.policy == "mpc"
        if said.depart_s is not None and (self._punctual or not learns):
            depart_s = np.array([said.depart_s], dtype=float)
        if need_kwh is None and said.need_kwh is not None and self._truthful:
            need_kwh = np.array([said.need_kwh])
        if depart_s is None or need_kwh is None:
            stay_s, like_kwh, weight = self._like(stay, said, owner, known_kwh is None)
            depart_s = stay.arrive_s + stay_s if depart_s is None else depart_s
            need_kwh = like_kwh if need_kwh is None else need_kwh
        if said.depart_s is not None and margin_hours is not None:
            depart_s = np.minimum(depart_s, said.depart_s - round(margin_hours * HOUR_S))
        if len(weight) == 1:
            return Outcomes(depart_s, need_kwh, weight, np.zeros(()))
        depart_s, need_kwh = np.broadcast_arrays(depart_s, need_kwh, weight)[:2]
        early = depart_s < _quantile(depart_s, weight, 0.5) - HOUR_S
        return Outcomes(depart_s, need_kwh, weight, np.array(weight @ early / weight.sum()))

    def _like(
        self, stay: Stay, said: m.Statement, owner: str, by_need: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The lengths, needs and weights of like sessions. Lengths move with the stated length."""
        hours, weekends, said_s, said_size, stay_s = self._columns
        hour, weekend, own_s, own_size, _ = self._row(m.PastVisit(stay, said, False, owner))
        longer_s, larger = own_s - said_s, (own_size - said_size) * by_need
        apart = 12 - np.abs(np.abs(hours - hour) - 12) + OTHER_DAY * (weekends != weekend)
        apart += OTHER_OWNER * (self._owners != hash(owner))
        # Owners who state nothing tell less of one who does than of each other.
        need_apart = OTHER_NEED * np.fmax(np.abs(larger), 0.0)
        apart += np.fmax(OTHER_LENGTH * np.abs(longer_s) / HOUR_S + need_apart, 0.0)
        apart += (np.isnan(said_s) != math.isnan(own_s)) * (OTHER_DAY if math.isnan(own_s) else 24)
        if not len(like := _nearest(apart, self._places.get(stay.id))):
            gain_kwh = stay.charge_kw * self._lot.charge_efficiency * BLIND_HOURS
            return np.array([BLIND_HOURS * HOUR_S], dtype=float), np.array([gain_kwh]), np.ones(1)
        weight = (0.5 + apart[like]) ** -1.5
        # Where stays end by the clock, as at work or at home, who comes later stays less long.
        later_s = ((hour - hours[like] + 12) % 24 - 12).clip(min=0) * HOUR_S * self._by_clock(hour)
        believed_s = self._length_slope * (longer_s[like] + later_s)
        length_s = stay_s[like] - later_s + np.where(np.isnan(believed_s), 0, believed_s)
        return (
            np.rint(np.maximum(length_s, stay_s[like] / 4)),
            self._need_kwh[like],
            weight * weight.sum() / (weight @ weight),
        )

    def _by_clock(self, hour: float) -> float:
        """By how much an hour's later arrival has shortened stays, around that time of day."""
        if (hour := round(hour)) not in self._clock_slopes:
            later = (self._columns[0] - hour + 12) % 24 - 12
            near = np.abs(later) < 4
            shorter = -np.minimum(self._columns[-1][near] / HOUR_S, 24)
            self._clock_slopes[hour] = _slope(later[near], shorter)[0] if near.sum() > 2 else 0.0
        return self._clock_slopes[hour]

    def _row(self, visit: m.PastVisit) -> tuple[float, ...]:
        stay, said = visit.stay, visit.statement
        day, wall_s = self._calendar.to_wall(stay.arrive_s)
        return (
            wall_s / HOUR_S,
            self._calendar.is_weekend(day),
            math.nan if said.depart_s is None else said.depart_s - stay.arrive_s,
            math.nan if said.need_kwh is None else math.log1p(max(said.need_kwh, 0.0)),
            stay.depart_s - stay.arrive_s,
        )


def unread(stay: Stay) -> Stay:
    """A stay with its need, and nothing else of its battery."""
    need_kwh = stay.target_kwh - stay.arrival_kwh
    return replace(
        stay, arrival_kwh=0, target_kwh=need_kwh, min_kwh=0, max_kwh=math.inf, capacity_kwh=math.inf
    )


def _nearest(apart: Floats, own: int | None) -> Ints:
    """The places of the nearest sessions but its own, in order. Of equals the first counts."""
    # Sorting them all would take longer than the rest of a prediction.
    reach = np.partition(apart, NEIGHBOURS)[NEIGHBOURS] if len(apart) > NEIGHBOURS else np.inf
    near = np.flatnonzero(apart <= reach)
    near = near if own is None else near[near != own]
    return np.asarray(near[apart[near].argsort(kind="stable")[:NEIGHBOURS]])


def _slope(stated: Floats, real: Floats) -> tuple[float, bool]:
    """How much of a difference in statements has come true, and whether all of them did."""
    real, stated = real[~np.isnan(stated)], stated[~np.isnan(stated)]
    if np.allclose(stated, real, rtol=0, atol=1e-4):
        return 1.0, True
    spread = stated - stated.mean()
    return (min(max(spread @ real / (spread @ spread), 0.0), 1.0) if np.ptp(stated) else 1.0), False


def _quantile(values: Floats, weight: Floats, share: float) -> float:
    if len(values) == 1:
        return values.item(0)
    order = values.argsort()
    reach = weight[order].cumsum()
    return values.item(order[min(reach.searchsorted(share * reach[-1]), len(order) - 1)])
