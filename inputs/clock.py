"""Local days cut into equal steps.

Simulated time is whole seconds since the run's first midnight, so that events at one instant are
exactly simultaneous. Days and steps before the run have negative numbers.
"""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.settings import Time

HOUR_S = 3600
DAY_S = 24 * HOUR_S
HISTORY_DAYS = 35
"""How far before the run series are kept: four weeks, and a week to forecast the first from."""
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAYS_AHEAD = 42
"""An operator looks to the end of a month, and a week beyond."""


@dataclass(frozen=True)
class Window:
    """The steps that one plan covers."""

    first: int
    """The run's step at which it begins."""
    steps: int
    step_s: int
    day_ends: tuple[int, ...]
    """Steps from its beginning to the end of each local day in it; the last is `steps`."""
    months: tuple[int, ...]
    """For each of those days, a number that changes with the calendar month."""
    warmup_steps: int = 0
    """How many of the run's steps are its warm-up."""

    @property
    def committed(self) -> int:
        """The steps up to the first midnight, which are the ones executed."""
        return self.day_ends[0]

    @property
    def step_hours(self) -> float:
        """The length of a step."""
        return self.step_s / HOUR_S

    @property
    def start_s(self) -> int:
        """When it begins."""
        return self.first * self.step_s

    @property
    def midnight_s(self) -> int:
        """When its committed steps end."""
        return (self.first + self.committed) * self.step_s

    @property
    def end_s(self) -> int:
        """When it ends."""
        return (self.first + self.steps) * self.step_s

    @property
    def edges_s(self) -> Ints:
        """The start of every step, and the end of the last."""
        return np.arange(self.first, self.first + self.steps + 1, dtype=np.int64) * self.step_s


class Calendar:
    """The days and steps that are lived, the warm-up's first, and the weeks before them."""

    def __init__(self, settings: Time, days_ahead: int = 0) -> None:
        self._settings = settings
        self.warmup_days = settings.warmup_days
        self.start = settings.start - timedelta(days=self.warmup_days)
        self.days = self.warmup_days + settings.days + days_ahead
        self._holidays = frozenset(settings.holidays)
        self.zone = ZoneInfo(settings.timezone)
        self.step_s = settings.step_minutes * 60
        self.step_hours = self.step_s / HOUR_S
        self.epoch_s = int(datetime.combine(self.start, time(0), self.zone).timestamp())
        self._midnights_s: dict[int, int] = {}
        midnights = [self.midnight_s(day) for day in range(-HISTORY_DAYS, self.days + 1)]
        lived = midnights[: len(midnights) - days_ahead]
        if any(midnight % self.step_s for midnight in lived):
            raise InputError(
                f"time.step_minutes: a clock change in {settings.timezone} is not a whole number "
                f"of {settings.step_minutes}-minute steps. Use 30 minutes or less."
            )
        for day in np.flatnonzero(np.diff(lived[HISTORY_DAYS:]) == 0)[:1]:
            raise InputError(
                f"time.start: {settings.timezone} skipped {self.date(int(day))} when it moved "
                "across the date line. End the run before that day, or start the run and its "
                "warm-up after it."
            )
        self._day_starts = [midnight // self.step_s for midnight in midnights]
        self.steps = self._day_starts[-1]
        self.history_steps = -self._day_starts[0]
        self.warmup_steps = self._day_starts[HISTORY_DAYS + self.warmup_days]
        self.end_s = self.steps * self.step_s
        local = self.times(np.arange(-self.history_steps, self.steps) * self.step_s)
        self._slots = np.asarray(local.hour * HOUR_S + local.minute * 60, np.int64) // self.step_s

    @cached_property
    def extended(self) -> "Calendar":
        """The same calendar with six more weeks, since a tariff does not end when the run does."""
        return Calendar(self._settings, _DAYS_AHEAD)

    def date(self, day: int) -> date:
        """The local date of a day."""
        return self.start + timedelta(days=day)

    def weekday(self, day: int) -> int:
        """The day of the week, from 0 on Monday. A holiday counts as a Sunday."""
        today = self.date(day)
        return 6 if today in self._holidays else today.weekday()

    def is_weekend(self, day: int) -> bool:
        """Whether a day is a Saturday, a Sunday or a holiday."""
        return self.weekday(day) >= 5

    def month_of(self, step: int) -> int:
        """A number that rises by one with each calendar month, as in `Window.months`."""
        today = self.date(self.day_of(step))
        return today.year * 12 + today.month

    def months_of(self, first: int, stop: int) -> Ints:
        """For each of some steps, the place of its month in `months`."""
        firsts = [month.start for month in self.months]
        return np.searchsorted(firsts, np.arange(first, stop), side="right") - 1

    @cached_property
    def months(self) -> list[slice]:
        """The steps of each calendar month."""
        days = [day for day in range(self.days) if day == 0 or self.date(day).day == 1]
        firsts = [self.day_steps(day).start for day in days]
        return [slice(*span) for span in pairwise([*firsts, self.steps])]

    def at(self, day: int, clock: time) -> int:
        """A local time of day. One that the clock skips is an hour later; a repeat is its first."""
        return int(datetime.combine(self.date(day), clock, self.zone).timestamp()) - self.epoch_s

    def midnight_s(self, day: int) -> int:
        """When a day begins."""
        if day not in self._midnights_s:
            self._midnights_s[day] = self.at(day, time(0))
        return self._midnights_s[day]

    def from_wall(self, day: int, wall_s: Ints) -> Ints:
        """Times given as the local clock's seconds past a day's midnight, even on later days."""
        last = day + int(wall_s.max(initial=0)) // DAY_S + 1
        if self.midnight_s(last) - self.midnight_s(day) == (last - day) * DAY_S:
            return wall_s + self.midnight_s(day)
        midnight = datetime.combine(self.date(day), time(0), self.zone)
        unique, index = np.unique(wall_s, return_inverse=True)
        unix = [(midnight + timedelta(seconds=int(wall))).timestamp() for wall in unique]
        return np.array(unix, dtype=np.int64)[index] - self.epoch_s

    def to_wall(self, time_s: int) -> tuple[int, int]:
        """The day of a time, and the local clock's seconds past that day's midnight."""
        day = time_s // DAY_S
        start_s, end_s = self.midnight_s(day), self.midnight_s(day + 1)
        if start_s <= time_s < end_s and end_s - start_s == DAY_S:
            return day, time_s - start_s
        local = self.local(time_s)
        wall_s = local.hour * HOUR_S + local.minute * 60 + local.second
        return (local.date() - self.start).days, wall_s

    def day_steps(self, day: int) -> range:
        """The steps of a day: 23, 24 or 25 hours' worth."""
        return range(self._day_starts[day + HISTORY_DAYS], self._day_starts[day + HISTORY_DAYS + 1])

    def day_of(self, step: int) -> int:
        """The day that holds a step."""
        return bisect_right(self._day_starts, step) - 1 - HISTORY_DAYS

    def slots(self, first: int, stop: int) -> Ints:
        """Each step's place on the local clock: 0 at midnight, whatever the day's length."""
        return self._slots[first + self.history_steps : stop + self.history_steps]

    def by_slot(self, day: int, values: Floats) -> Floats:
        """One day's values on a 24-hour clock: a repeated hour averaged, a skipped one bridged."""
        steps, count = self.day_steps(day), DAY_S // self.step_s
        if len(steps) == count:
            return values
        if not steps:
            return np.full(count, np.nan)
        slots = self.slots(steps.start, steps.stop)
        seen = np.bincount(slots, minlength=count)
        means = np.bincount(slots, values, minlength=count)[seen > 0] / seen[seen > 0]
        return np.asarray(np.interp(np.arange(count), np.flatnonzero(seen), means))

    def window(self, first: int, lookahead_hours: float) -> Window:
        """From a step to its day's end, and on by the look-ahead, cut at the run's end."""
        day = self.day_of(first)
        ahead = int(np.ceil(lookahead_hours / self.step_hours - 1e-9))
        stop = min(self.day_steps(day).stop + ahead, self.steps)
        days = range(day, self.day_of(stop - 1) + 1)
        return Window(
            first=first,
            steps=stop - first,
            step_s=self.step_s,
            day_ends=tuple(min(self.day_steps(each).stop, stop) - first for each in days),
            months=tuple(self.month_of(self.day_steps(each).start) for each in days),
            warmup_steps=self.warmup_steps,
        )

    def times(self, seconds: ArrayLike) -> pd.DatetimeIndex:
        """Simulated times as local timestamps; NaN becomes NaT."""
        offsets = np.asarray(seconds, dtype=float)
        stamps = (np.nan_to_num(offsets).astype(np.int64) + self.epoch_s).astype("datetime64[s]")
        stamps[np.isnan(offsets)] = np.datetime64("NaT", "s")
        return pd.DatetimeIndex(stamps).tz_localize(UTC).tz_convert(self.zone)

    def local(self, time_s: float) -> datetime:
        """A simulated time on the local clock. `fromtimestamp` fails on Windows before 1970."""
        return (_UNIX_EPOCH + timedelta(seconds=float(self.epoch_s + time_s))).astimezone(self.zone)

    def iso(self, time_s: float) -> str:
        """A simulated time in ISO 8601, with the local offset."""
        return self.local(time_s).isoformat()
