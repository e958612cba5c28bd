"""The sessions that a lot expects but does not know yet. Times count from a day's midnight."""

from collections import defaultdict
from dataclasses import replace
from typing import Protocol

import numpy as np

from parkwatt.agents.lot.predicting import Prediction, Predictor
from parkwatt.agents.messages import PastVisit
from parkwatt.common.arrays import Ints
from parkwatt.common.streams import stream
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.fleet import charging_s, draw_days
from parkwatt.inputs.vehicles.stays import Draws, Stay, Stays

_SHARE_STEPS = 20
"""The unbooked share is rounded to so many steps, so that the same draws serve for many days."""


def done_by(stays: Stays, due_s: Ints, lot: Lot) -> Stays:
    """Stays cut to when they should be done, but no shorter than charging takes."""
    ready_s = stays.arrive_s + charging_s(stays, lot)
    return replace(stays, depart_s=np.minimum(stays.depart_s, np.maximum(due_s, ready_s)))


class Arrivals(Protocol):
    """Possible days of unbooked sessions."""

    def review(self, whole_days: list[int]) -> None:
        """Learn from the past days whose sessions have all ended."""

    def days(self, weekend: bool) -> Draws | None:
        """Equally likely days of one kind; None if no session is expected."""

    def as_planned(self, stays: Stays) -> Stays:
        """Some of those stays, ending when the dispatch would aim to be done."""


class FleetArrivals:
    """Days drawn from the lot's fleet model. With `waits`, they end as owners would state."""

    def __init__(self, lot: Lot, predictor: Predictor, waits: bool, draws: int, seed: int) -> None:
        self._lot, self._predictor, self._waits = lot, predictor, waits
        self._draws, self._seed = draws, seed
        self._share, self._margin_s = 1 - lot.book_share, 0
        self._days: dict[bool, Draws] = {}

    def review(self, whole_days: list[int]) -> None:
        """Expect only the share that has lately come unbooked, with the margin lately kept."""
        visits = self._predictor.visits.values()
        self._margin_s = self._predictor.mean_margin_s if self._waits else 0
        seen = 1 - sum(visit.booked for visit in visits) / len(visits) if visits else self._share
        if abs(seen - self._share) > 1 / _SHARE_STEPS:
            self._share, self._days = round(seen * _SHARE_STEPS) / _SHARE_STEPS, {}

    def days(self, weekend: bool) -> Draws | None:
        """The same object for as long as nothing changes, so that its scenarios can be reused."""
        assert self._lot.fleet is not None
        weekend = weekend and self._lot.fleet.weekend is not None
        if not self._share:
            return None
        if weekend not in self._days:
            self._days[weekend] = self._draw(weekend)
        return self._days[weekend] if len(self._days[weekend].stays) else None

    def as_planned(self, stays: Stays) -> Stays:
        """Cut by the margin."""
        margin_s = self._margin_s
        return done_by(stays, stays.depart_s - margin_s, self._lot) if margin_s else stays

    def _draw(self, weekend: bool) -> Draws:
        lot = self._lot
        drawn = draw_days(lot, weekend, self._draws, self._seed, stated=self._waits)
        stays, day = drawn.stays, drawn.day
        if np.bincount(day, minlength=1).max() > lot.chargers:
            # One queue serves for all days once each day is moved clear of the last.
            offset_s = day * (int(stays.depart_s.max()) + 1)
            apart = replace(
                stays, arrive_s=stays.arrive_s + offset_s, depart_s=stays.depart_s + offset_s
            )
            stays = replace(stays, arrive_s=apart.queued(lot.chargers).arrive_s - offset_s)
        kept = stream(self._seed, "unbooked", lot.name).random(len(stays)) < self._share
        kept &= stays.depart_s > stays.arrive_s
        return Draws(stays.take(kept), day[kept], drawn.days)


class PastArrivals:
    """The lot's own past days. With `waits`, each stay ends where the dispatch had finished it."""

    def __init__(self, lot: Lot, predictor: Predictor, waits: bool, calendar: Calendar) -> None:
        self._lot, self._predictor, self._waits, self._calendar = lot, predictor, waits, calendar
        self._stays: dict[int, Stays] = {}
        self._days: dict[bool, Draws | None] = {}

    def review(self, whole_days: list[int]) -> None:
        """Only days whose sessions have all ended count, or long stays would be missed."""
        new: dict[int, list[Stay]] = defaultdict(list)
        for visit in self._predictor.visits.values():
            day, wall_s = self._calendar.to_wall(visit.stay.arrive_s)
            if day not in self._stays and day in whole_days and not visit.booked:
                new[day].append(self._on_the_clock(visit, wall_s))
        self._stays = {day: self._stays.get(day) or Stays.of(new[day]) for day in whole_days}
        self._days = {}

    def days(self, weekend: bool) -> Draws | None:
        """Like days; any day serves until there is one."""
        if weekend not in self._days:
            like = [s for d, s in self._stays.items() if self._calendar.is_weekend(d) == weekend]
            days = like or list(self._stays.values())
            index = np.repeat(np.arange(len(days)), [len(stays) for stays in days])
            self._days[weekend] = Draws(Stays.join(days), index, len(days)) if len(index) else None
        return self._days[weekend]

    def as_planned(self, stays: Stays) -> Stays:
        """They are cut already."""
        return stays

    def _on_the_clock(self, visit: PastVisit, wall_s: int) -> Stay:
        stay = visit.stay
        usable_s = stay.depart_s - stay.arrive_s
        if self._waits and stay.charge_kw:
            usable_s = min(usable_s, self._done_after_s(stay, self._predictor.of_past(visit)))
        full_kwh = stay.target_kwh if stay.max_kwh == np.inf else stay.max_kwh
        times = {"arrive_s": wall_s, "depart_s": wall_s + usable_s}
        sizes = {"max_kwh": full_kwh, "capacity_kwh": min(stay.capacity_kwh, full_kwh)}
        return replace(stay, id="", vehicle="", **times, **sizes)  # type: ignore[arg-type]

    def _done_after_s(self, stay: Stay, predicted: Prediction) -> int:
        """It waits no longer than a high need allows, and is then charged its real need."""
        seconds_per_kwh = HOUR_S / (stay.charge_kw * self._lot.charge_efficiency)
        wait_s = max(predicted.due_s - stay.arrive_s - predicted.high_kwh * seconds_per_kwh, 0.0)
        return int(wait_s + max(stay.target_kwh - stay.arrival_kwh, 0.0) * seconds_per_kwh) + 1
