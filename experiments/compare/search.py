"""Sizing: which values of a key to try next, and which of those tried is the answer.

Both depend only on the runs so far, so a search that was stopped goes on as it would have.
"""

import math
from itertools import pairwise

from parkwatt.common.rounding import NOTHING, UNPLANNED
from parkwatt.experiments.compare.samples import Samples


def points(samples: Samples) -> dict[float, str]:
    """The variant of each value tried, the smallest first."""
    return dict(sorted(zip(samples.design.tried, samples.names, strict=True)))


def best(samples: Samples) -> float | None:
    """The smallest value that keeps the promise, if any does; or that of least annual cost."""
    assert samples.design.search
    if not (promise := samples.design.search.at_most):
        return _cheapest(samples, points(samples))
    for value, name in points(samples).items():
        if all(samples.values(name, key).mean() <= most + NOTHING for key, most in promise.items()):
            return value
    return None


def next_values(samples: Samples) -> list[float]:
    """Two at a time, on however many cores, so that every computer gives the same answer."""
    if (asked := samples.design.search) is None or not samples.all_finished:
        return []
    tried = points(samples)
    if asked.at_most:
        gaps = [gap for gap in pairwise(tried) if gap[1] == best(samples)]
    else:
        # Building nothing spares the fixed price, so it says nothing of where the best size lies.
        built = {value: name for value, name in tried.items() if value or asked.low < 0}
        centre = _cheapest(samples, built)
        gaps = [gap for gap in pairwise(tried) if centre in gap]
    shares = (1 / 3, 2 / 3) if len(gaps) == 1 else (1 / 2,)
    found = []
    for low, high in gaps:
        first = math.floor(round(low / asked.step, 6)) + 1
        between = range(first, math.ceil(round(high / asked.step, 6)))
        found += [between[int(share * len(between))] for share in shares if between]
    return [round(steps * asked.step, 10) for steps in dict.fromkeys(found)]


def is_done(samples: Samples) -> bool:
    """Whether every run has finished, and no value is left to try."""
    return samples.all_finished and not next_values(samples)


def warnings(samples: Samples) -> list[str]:
    """A search is misled where a larger size misses a target by more than a smaller one does."""
    said, asked = [], samples.design.search
    for key, most in asked.at_most.items() if asked else ():
        means = {size: samples.values(name, key).mean() for size, name in points(samples).items()}
        worse = [(a, b) for a, b in pairwise(means) if means[b] > max(means[a], most) + UNPLANNED]
        said += [
            f"{key} rises from {means[a]:.3g} at a size of {a:g} to {means[b]:.3g} at {b:g}. The "
            "search takes a larger size to serve no worse, so it may have missed the smallest, and "
            "a larger one may not meet the target. Allow a little more, or add replications."
            for a, b in worse[-1:]
        ]
    return said


def _cheapest(samples: Samples, tried: dict[float, str]) -> float:
    name = samples.ranked("annual_cost", tried.values())[0]
    return next(value for value in tried if tried[value] == name)
