"""Sizing: which values of a key to try next, and which of those tried is the answer.

Both depend only on the runs so far, so a search that was stopped goes on as it would have.
"""

import math
from itertools import pairwise

from parkwatt.common.rounding import NOTHING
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


def _cheapest(samples: Samples, tried: dict[float, str]) -> float:
    name = samples.ranked("annual_cost", tried.values())[0]
    return next(value for value in tried if tried[value] == name)
