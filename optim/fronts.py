"""Sets of trade-offs: dominance, the fuzzy choice and hypervolume. A row is a point."""

import numpy as np
from numpy.typing import ArrayLike

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.common.rounding import ARITHMETIC

_VOLUME_SAMPLES = 20_000


def fuzzy_choice(points: ArrayLike, maximise: bool = False) -> int:
    """The point whose worst score is best, with each objective scaled to 0..1 over the front."""
    gains = np.asarray(points, dtype=float) * (1 if maximise else -1)
    span = np.ptp(gains, axis=0)
    scores = np.where(
        span > ARITHMETIC, (gains - gains.min(axis=0)) / np.maximum(span, ARITHMETIC), 1.0
    )
    return int(scores.min(axis=1).argmax())


def undominated(points: Floats, tolerance: float = 0.0) -> Bools:
    """The points that no other matches or beats in every objective; of equals, the first."""
    covers = (points[:, None] >= points - tolerance).all(axis=2)
    later = np.tri(len(points), dtype=bool)
    return np.asarray(~(covers & ~(covers.T & later)).any(axis=0))


def hypervolume(points: ArrayLike) -> float:
    """The exact volume between the origin and the points, where more is better."""
    rows = np.asarray(points, dtype=float)
    if not len(rows):
        return 0.0
    rows = rows[np.argsort(-rows[:, -1])]
    if rows.shape[1] == 1:
        return float(rows[0, 0])
    heights = rows[:, -1] - np.append(rows[1:, -1], 0.0)
    if rows.shape[1] == 2:
        return float(heights @ np.maximum.accumulate(rows[:, 0]))
    slices = np.flatnonzero(heights > 0)
    return float(sum(heights[top] * hypervolume(rows[: top + 1, :-1]) for top in slices))


def best_spread(points: Floats, count: int, chance: np.random.Generator) -> Ints:
    """At most `count` points, each chosen for the most hypervolume that it adds, by sampling."""
    if len(points) <= count:
        return np.arange(len(points))
    samples = chance.random((_VOLUME_SAMPLES, points.shape[1])) * points.max(axis=0)
    covers = np.array([(samples <= point).all(axis=1) for point in points])
    chosen: list[int] = []
    while len(chosen) < count and covers.any():
        chosen.append(int(covers.sum(axis=1).argmax()))
        covers = covers[:, ~covers[chosen[-1]]]
    return np.sort(chosen)
