"""A series as values over intervals: their lengths, their gaps, and their means over steps."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Self

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.zones import instants, standard_time, wall_clock

_REGULAR_RUN = 6
"""So many equal spacings in a row are a resolution, not a run of gaps."""
SLACK = 1.2
"""A spacing up to this many steps is one row's length: a logger's jitter, a long day or month."""


@dataclass(frozen=True)
class Intervals:
    """Sorted intervals that do not overlap, in Unix seconds, each with a value."""

    starts: Floats
    ends: Floats
    values: Floats

    def take(self, which: Bools | Ints) -> Self:
        """Some of them."""
        return type(self)(self.starts[which], self.ends[which], self.values[which])

    def gaps(self, longest_s: float = np.inf) -> tuple[Floats, Floats]:
        """The starts and the ends of the gaps between them, up to a length."""
        lengths = self.starts[1:] - self.ends[:-1]
        before = np.flatnonzero((lengths > 0) & (lengths <= longest_s))
        return self.ends[before], self.starts[before + 1]

    def filled(self, longest_s: float, with_zero: bool) -> Self:
        """With each short gap filled by zero or by the value before it, never by a later one."""
        starts, ends = self.gaps(longest_s)
        at = np.searchsorted(self.starts, starts)
        return type(self)(
            np.insert(self.starts, at, starts),
            np.insert(self.ends, at, ends),
            np.insert(self.values, at, 0 if with_zero else self.values[at - 1]),
        )

    def means(self, edges: Ints) -> Floats:
        """The time-weighted mean between each two edges; NaN where any of that time is missing."""
        own = np.concatenate([self.starts, self.ends])
        cuts = np.union1d(edges, own[(own > edges[0]) & (own < edges[-1])])
        row = np.searchsorted(self.starts, cuts[:-1], side="right") - 1
        values = np.where((row >= 0) & (cuts[:-1] < self.ends[row]), self.values[row], np.nan)
        step = np.searchsorted(edges, cuts[:-1], side="right") - 1
        # Summing differences from a step's first value keeps a flat price exactly flat.
        base = values[np.searchsorted(cuts, edges[:-1])]
        shares = np.diff(cuts) / np.diff(edges)[step]
        return np.asarray(base + np.bincount(step, (values - base[step]) * shares, len(base)))

    def on_years(self, edges: Ints, zone: tzinfo) -> Self:
        """A typical year laid on every year that the edges touch, by month, day and time."""
        offset = wall_clock(np.zeros(1), standard_time(zone))[0]
        days = ((self.starts + offset) // DAY_S).astype(np.int64).astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        month, day = months.astype(np.int64) % 12, (days - months).astype(np.int64)
        into_day = (self.starts + offset) % DAY_S
        if len(np.unique((month * 31 + day) * DAY_S + into_day)) < len(days):
            raise InputError(
                "it holds more than a year, so it is not a typical year. Cut it to one year, or "
                "set `typical_year` to false."
            )
        leap_day, eve = (month == 1) & (day == 28), (month == 1) & (day == 27)
        starts, rows = [], []
        first, last = edges[[0, -1]].astype("datetime64[s]").astype("datetime64[Y]").astype(int)
        for year in range(first - 1, last + 2):
            midnight = (year * 12 + month).astype("datetime64[M]").astype("datetime64[D]")
            moved = (midnight.astype(np.int64) + day) * DAY_S + into_day - offset
            is_leap = pd.Timestamp(1970 + year, 1, 1).is_leap_year
            rows.append(np.flatnonzero(~leap_day | is_leap))
            starts.append(moved[rows[-1]])
            if is_leap and not leap_day.any():
                rows.append(np.flatnonzero(eve))
                starts.append(moved[eve] + DAY_S)
        order = np.argsort(np.concatenate(starts))
        begin, row = np.concatenate(starts)[order], np.concatenate(rows)[order]
        ends = np.minimum(begin + (self.ends - self.starts)[row], np.append(begin[1:], np.inf))
        return type(self)(begin, ends, self.values[row])


def strays(times: Floats, valued: Bools) -> Bools:
    """The empty rows that lie within a step of a row with a value, and would cut it short."""
    if len(times) < 3:
        return np.zeros(len(times), bool)
    known = pd.Series(np.where(valued, times, np.nan))
    nearest_s = np.fmin(times - known.ffill(), known.bfill() - times)
    return ~valued & np.asarray(nearest_s * SLACK < _steps(np.diff(times)))


def spans(
    times: Floats, position: str, stated_s: Floats | None, step_s: float | None, zone: tzinfo
) -> tuple[Floats, Floats]:
    """The starts and the ends of rows at these sorted, distinct times."""
    if position == "end":
        lengths = _lengths(-times[::-1], None, step_s)[::-1]
        return times - lengths, times
    lengths = _lengths(times, stated_s, step_s)
    if position == "middle":
        starts = times - lengths / 2
        return starts, np.minimum(starts + lengths, np.append(starts[1:], np.inf))
    if step_s is None and stated_s is None and lengths[-1] >= DAY_S / SLACK:
        lengths[-1] = _calendar_length(times[-1], lengths[-1], zone)
    return times, times + lengths


def _lengths(times: Floats, stated_s: Floats | None, step_s: float | None) -> Floats:
    spacing = np.append(np.diff(times), np.inf)
    if step_s is not None:
        steps = np.full(len(times), step_s)
    elif stated_s is not None and _fits(stated_s, spacing):
        # An interval written as 00:00 to 00:14 or to 00:14:59 lasts a quarter of an hour.
        steps = stated_s + np.select([stated_s % 300 == 240, stated_s % 60 == 59], [60, 1])
        steps = pd.Series(np.where(steps > 0, steps, np.nan)).ffill().bfill().to_numpy()
    elif len(times) == 1:
        raise InputError(
            "it has only one time, which does not tell a row's length. Set `step_minutes`."
        )
    else:
        steps = _steps(spacing[:-1])
    return np.where(spacing <= steps * SLACK, spacing, steps)


def _fits(stated_s: Floats, spacing: Floats) -> bool:
    """Whether stated ends are those of the rows, rather than, say, of a contract."""
    return bool(((stated_s > 0) & (stated_s <= spacing + HOUR_S)).mean() > 0.5)


def _steps(spacing: Floats) -> Floats:
    """The resolution at each row, which may change, as from hours to quarter hours."""
    sizes, counts = np.unique(spacing, return_counts=True)
    usual = sizes[counts.argmax()] if counts.max() * 3 >= len(spacing) else np.median(spacing)
    run = np.cumsum(np.append(True, np.diff(spacing) != 0)) - 1
    regular = (np.bincount(run)[run] >= _REGULAR_RUN) | (spacing == usual)
    steps = pd.Series(np.append(np.where(regular, spacing, np.nan), np.nan))
    return np.asarray(steps.ffill().bfill().fillna(usual).to_numpy())


def _calendar_length(start: float, about_s: float, zone: tzinfo) -> float:
    """The length of a last row that is a local day, week, month or year."""
    days = round(about_s / DAY_S)
    later = pd.DateOffset(months=round(days / 30.4)) if days >= 28 else pd.DateOffset(days=days)
    wall = pd.Timestamp(wall_clock(np.array([start]), zone)[0], unit="s") + later
    end = instants(np.array([wall.timestamp()]), zone)[0][0]
    return float(end - start) if abs(end - start - about_s) < about_s / 5 else about_s
