"""The arithmetic and the words of findings."""

import math
from collections.abc import Iterable
from itertools import pairwise

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.experiments.studies.outcome import Finding

NOTICEABLE = 0.01
"""Plans that cost the same can differ a little in energy, so a smaller change proves nothing."""


def below(value: float, other: float, margin: float = NOTICEABLE) -> bool:
    """Whether a value is under another by more than a share of it."""
    return bool(value < other - margin * abs(other) - NOTHING)


def falls(values: Iterable[float]) -> bool:
    """Whether values end noticeably lower than they begin, and never rise on the way."""
    row = list(values)
    return below(row[-1], row[0]) and not any(below(*pair) for pair in pairwise(row))


def percent(part: float, whole: float) -> float:
    """A share of a size; NaN where there is none, so that no rule on it holds."""
    return float(100 * part / abs(whole)) if abs(whole) > NOTHING else math.nan


def change(before: float, after: float) -> float:
    """In percent of the size before, so that a rise is positive for a negative cost too."""
    return percent(after - before, before)


def shown(value: float, digits: int = 0, unit: str = "", signed: bool = False) -> str:
    """A number in a sentence."""
    if math.isnan(value):
        return "none"
    return f"{round(value, digits) + 0.0:{'+' * signed},.{digits}f}{unit}"


def listed(values: Iterable[float], digits: int = 0, unit: str = "") -> str:
    """Several numbers in a sentence."""
    return " / ".join(shown(value, digits) for value in values) + unit


def moved(before: float, after: float) -> str:
    """Such as "-2.55% (1,957.4 to 1,907.3)"."""
    share = shown(change(before, after), 2, "%", signed=True)
    return f"{share} ({shown(before, 1)} to {shown(after, 1)})"


def flattening(before_kw: Floats, after_kw: Floats) -> Finding:
    """What two of the papers say of load shifting."""
    spreads = float(before_kw.std()), float(after_kw.std())
    peaks = float(before_kw.max()), float(after_kw.max())
    return Finding(
        "Shifting flattens the load",
        "in words",
        f"standard deviation {shown(change(*spreads), 1, '%', signed=True)}, "
        f"peak {shown(change(*peaks), 1, '%', signed=True)}",
        "In the cheapest plan, the load's standard deviation falls by over 1%.",
        below(spreads[1], spreads[0]),
    )
