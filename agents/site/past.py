"""What the community operator knows beyond a forecast: the site's past, and fixed schedules."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parkwatt.agents.lot.outcomes import Outcomes
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import DAY_S, Calendar, Window
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.public import Key
from parkwatt.inputs.vehicles.stays import Stays

LOAD, WEATHER, HEAT = _TOTALS = [("", total) for total in ("load_kw", "weather_kw", "heat_kw")]
"""The site's totals: the demand for power, the PV and wind on offer, and the demand for heat."""


class Lived(NamedTuple):
    """One series on a day that has ended, by time of day. NaN where it is not on record."""

    actual: Floats
    forecast: Floats


@dataclass(frozen=True, eq=False)
class SiteHistory:
    """Series have the names that they have in a plan."""

    days: Mapping[int, Mapping[Key, Lived]]
    schedules: Mapping[Key, Floats]
    """The series, or forecasts, that are fixed in advance, from the run's first step on."""

    @cached_property
    def totals(self) -> Floats:
        """By day and total, over the days on which every total had a forecast."""
        days = np.array([[day[total] for total in _TOTALS] for day in self.days.values()])
        return np.array([day for day in days if not np.isnan(day).any()])


@dataclass(frozen=True, eq=False)
class ComingSessions:
    """A lot's sessions over the coming weeks. Like past days stand in for those not known yet."""

    lot: Lot
    stays: Stays
    days_on_record: float
    """Infinite where a fleet model or daily bookings give the sessions."""
    outcomes: Sequence[Outcomes] | None = None
    """What would be predicted of each. Left out, each is known for certain once it is there."""


def like_day(calendar: Calendar, day: int, first_day: int, past: Collection[int]) -> int | None:
    """The past day that stands for a coming one. Each further week takes an earlier week."""
    latest = sorted(past, reverse=True)
    same_day = [each for each in latest if calendar.weekday(each) == calendar.weekday(day)]
    if same_day:
        return same_day[(day - first_day) // 7 % len(same_day)]
    alike = [each for each in latest if calendar.is_weekend(each) == calendar.is_weekend(day)]
    alike = alike or latest
    return alike[(day - first_day) % len(alike)] if alike else None


class Outlook:
    """Carries series on beyond their forecasts, and says how wrong those have been."""

    def __init__(self, calendar: Calendar, history: SiteHistory | None = None) -> None:
        self.calendar, self.history = calendar.extended, history or SiteHistory({}, {})
        self._latest: dict[Key, Floats] = {}
        """By time of day: the last that a plan took each series to be."""

    def extended(self, key: Key, first: int, values: Floats, steps: int) -> Floats:
        """So many steps from `first`: the values, then their schedule or their last day again."""
        stop, slots_a_day = first + len(values), DAY_S // self.calendar.step_s
        if key in self.history.schedules:
            return np.append(values, self.history.schedules[key][stop : first + steps])[:steps]
        latest = self._latest.setdefault(key, np.full(slots_a_day, values[-1], dtype=float))
        latest[self.calendar.slots(first, stop)[-slots_a_day:]] = values[-slots_a_day:]
        return np.append(values, latest[self.calendar.slots(stop, first + steps)])[:steps]

    def stand_in(self, key: Key, window: Window, forecast: Floats, unknown: float = 0.0) -> Floats:
        """A series as the coming days may really bring it.

        Where there is a forecast or a schedule, it has a like day's error. Else it is that day.
        """
        values = np.full(window.steps, unknown)
        if len(forecast) or key in self.history.schedules:
            values = self.extended(key, window.first, forecast, window.steps)
        foreseen = window.steps if key in self.history.schedules else len(forecast)
        past = {day: lived[key] for day, lived in self.history.days.items() if key in lived}
        past = {day: lived for day, lived in past.items() if not np.isnan(lived.actual).any()}
        first_day, days = self.calendar.day_of(window.first), []
        for day in range(first_day, first_day + len(window.day_ends)):
            if (like := like_day(self.calendar, day, first_day, past)) is None:
                return values
            steps = self.calendar.day_steps(day)
            days.append(np.array(past[like])[:, self.calendar.slots(steps.start, steps.stop)])
        actual, was_forecast = np.hstack(days)[:, : window.steps]
        with_error = values + np.nan_to_num(actual - was_forecast)
        if key[1].endswith(("_kw", "_w_m2", "_m_s")):
            with_error = np.maximum(with_error, np.minimum(values, 0.0))
        return np.asarray(np.where(np.arange(window.steps) < foreseen, with_error, actual))

    @property
    def is_exact(self) -> bool:
        """Whether load and weather have come as forecast on every day on record."""
        return all(np.array_equal(*self._past(total)) for total in _TOTALS)

    def errors_kw(self, first: int, steps: int) -> Floats:
        """Each past day's error of the demand less the weather, laid on steps by time of day."""
        error_kw = np.subtract(*self._past(LOAD)) - np.subtract(*self._past(WEATHER))
        return np.asarray(error_kw[:, self.calendar.slots(first, first + steps)])

    def outcomes(self, total: Key, first: int, forecast: Floats) -> Floats:
        """How a total may turn out: a row for each past day, which the days after it follow.

        A forecast counts only as far as its changes from day to day have come true. So under
        `persistence` a dull day is not taken for the middle of what tomorrow may bring.
        """
        actual, was_forecast = self._past(total)
        if not len(actual):
            return forecast[np.newaxis]
        change = was_forecast - was_forecast.mean(axis=0)
        spread = np.square(change).sum()
        skill = np.clip((change * actual).sum() / spread, 0, 1) if spread > 1e-9 else 1.0
        slots = self.calendar.slots(first, first + len(forecast))
        days_on = np.cumsum(np.diff(slots, prepend=slots[0]) < -slots.max() / 2)
        day = (np.arange(len(actual))[:, np.newaxis] + days_on) % len(actual)
        return np.asarray(actual[day, slots] + skill * (forecast - was_forecast[day, slots]))

    def _past(self, total: Key) -> tuple[Floats, Floats]:
        """By day and time of day: what came, and what was forecast."""
        totals = self.history.totals.reshape(-1, len(_TOTALS), 2, DAY_S // self.calendar.step_s)
        both = totals[:, _TOTALS.index(total)]
        return both[:, 0], both[:, 1]
