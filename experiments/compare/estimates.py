"""Means and tail costs with their 95% intervals. Arrays have a row for each replication."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC, SOLVER_NOISE

LEVEL = 0.95
"""Of both the intervals and the CVaR."""
FEWEST_DAYS = 7
"""For an interval from days."""
FEWEST_FOR_CVAR = 20
"""With fewer samples, not even one lies wholly in the worst 5%."""
ENOUGH_FOR_CVAR = 100
"""From here on the tail holds five samples, and a difference in CVaR gets an interval."""

_FEWEST_GROUPS, _MOST_GROUPS = 5, 50
_WEEKS_FROM_DAYS = 56


class Estimate(NamedTuple):
    """NaN stands where the samples allow no figure."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def opposite(self) -> "Estimate":
        """A difference in cost as a saving."""
        return Estimate(0.0 - self.value, 0.0 - self.high, 0.0 - self.low)

    def columns(self, name: str) -> dict[str, float]:
        """As a table holds it."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def mean_of_runs(values: Floats) -> Estimate:
    """Student's t interval over independent runs."""
    count = len(values)
    if count < 2:
        return Estimate(float(values[0])) if count else Estimate()
    return _around(float(values.mean()), float(values.var(ddof=1)) / count, count - 1)


def total_of_days(daily: Floats, monthly: Floats | None = None) -> Estimate:
    """The mean total of a run, with the noise of which days were lived.

    The variance is that of a circular block bootstrap of the days, each averaged over the runs.
    For a sum it has a closed form, so nothing is drawn. The runs' own scatter is added, with
    Welch and Satterthwaite's degrees of freedom.

    `monthly` is a further part of the total that comes once a month, as a demand charge does. Its
    noise is that between the months, and one month shows none.
    """
    runs, days = daily.shape
    monthly = np.zeros((runs, 1)) if monthly is None else monthly
    totals = daily.sum(axis=1) + monthly.sum(axis=1)
    if days < FEWEST_DAYS:
        return Estimate(float(totals.mean()))
    length, series = block_days(days), daily.mean(axis=0)
    blocks = np.sum([np.roll(series, shift) for shift in range(length)], axis=0)
    # Blocks scatter about their own mean, which is too close by a factor of 1 - length / days.
    parts = [(float(blocks.var()) * days / length / (1 - length / days), days / length - 1)]
    if (months := monthly.shape[1]) > 1:
        parts.append((float(monthly.mean(axis=0).var(ddof=1)) * months, months - 1))
    if runs > 1:
        parts.append((float(totals.var(ddof=1)) / runs, runs - 1))
    variance = sum(part for part, _ in parts)
    spread = sum(part**2 / freedom for part, freedom in parts)
    return _around(float(totals.mean()), variance, variance**2 / spread if spread else 1)


def block_days(days: int) -> int:
    """The cube root of the days, or a whole week where there are enough weeks."""
    return 7 if days >= _WEEKS_FROM_DAYS else math.ceil(round(math.cbrt(days), 9))


def cvar(samples: Floats) -> float:
    """The mean of the worst 5%. The sample on the edge counts in part."""
    if samples.size < FEWEST_FOR_CVAR:
        return math.nan
    tail = round(samples.size * (1 - LEVEL), 9)
    worst = np.sort(samples, axis=None)[::-1][: math.ceil(tail)]
    return float(np.sum(worst * (tail - np.arange(len(worst))).clip(max=1)) / tail)


def cvar_difference(daily: Floats, baseline: Floats, by_days: bool) -> Estimate:
    """On paired days, with a jackknife that leaves out whole runs, or else stretches of days."""
    value = cvar(daily) - cvar(baseline)
    runs, days = daily.shape
    axis, units = (1, days // block_days(days)) if by_days else (0, runs)
    if (days if by_days else daily.size) < ENOUGH_FOR_CVAR or units < _FEWEST_GROUPS:
        return Estimate(value)
    groups = np.array_split(np.arange(daily.shape[axis]), min(units, _MOST_GROUPS))
    without = [cvar(np.delete(daily, g, axis)) - cvar(np.delete(baseline, g, axis)) for g in groups]
    return _around(value, (len(groups) - 1) * float(np.var(without)), len(groups) - 1)


def same(first: Floats, second: Floats | float) -> bool:
    """Equal but for rounding."""
    return bool(np.allclose(first, second, rtol=ARITHMETIC, atol=ARITHMETIC))


def _around(value: float, variance: float, freedom: float) -> Estimate:
    """Samples that scatter by rounding alone say nothing of their noise, so give no interval."""
    if math.sqrt(variance) <= max(SOLVER_NOISE, ARITHMETIC * abs(value)):
        return Estimate(value)
    half = float(stdtrit(freedom, (1 + LEVEL) / 2)) * math.sqrt(variance)
    return Estimate(value, value - half, value + half)
