"""Draws from a case's distributions.

Each takes one uniform number through the inverse distribution function, so changing a parameter
moves every draw the same way and leaves all other draws alone.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.fleet import Distribution, Random, RandomByArrival


def draw(random: Random, uniform: Floats) -> Floats:
    """The quantiles `uniform` of a distribution or a fixed number."""
    if not isinstance(random, Distribution):
        return np.full(uniform.shape, float(random))
    if random.values is not None:
        return np.interp(uniform, np.linspace(0, 1, len(random.values)), random.values)
    if random.weights is not None:
        return _histogram(random, uniform)
    if random.mean is None or random.sd is None:
        assert random.min is not None and random.max is not None
        return random.min + uniform * (random.max - random.min)
    low = -math.inf if random.min is None else random.min
    high = math.inf if random.max is None else random.max
    if random.kind == "normal":
        return _truncated_normal(random.mean, random.sd, low, high, uniform)
    variance = math.log1p((random.sd / random.mean) ** 2)
    logs = [math.log(edge) if edge > 0 else -math.inf for edge in (low, high)]
    centre = math.log(random.mean) - variance / 2
    return np.exp(_truncated_normal(centre, math.sqrt(variance), logs[0], logs[1], uniform))


def draw_by_arrival(random: RandomByArrival, uniform: Floats, arrive_hour: Floats) -> Floats:
    """Like `draw`, where a list holds a distribution for each span of arrival hours."""
    if not isinstance(random, tuple):
        return draw(random, uniform)
    spans = sorted(random, key=lambda each: each.from_hour)
    # The last span runs on over midnight to the first.
    starts = [each.from_hour for each in spans]
    span = (np.searchsorted(starts, arrive_hour, side="right") - 1) % len(spans)
    values = np.empty(uniform.shape)
    for index, each in enumerate(spans):
        values[span == index] = draw(each, uniform[span == index])
    return values


def _histogram(random: Distribution, uniform: Floats) -> Floats:
    weights = np.array(random.weights)
    reach = np.cumsum(weights) / weights.sum()
    index = np.minimum(np.searchsorted(reach, uniform, side="right"), np.flatnonzero(weights)[-1])
    place = index + 1 - (reach[index] - uniform) / (weights[index] / weights.sum())
    low, high = random.min or 0.0, 24.0 if random.max is None else random.max
    return np.asarray(low + place / len(weights) * (high - low))


def _truncated_normal(mean: float, sd: float, low: float, high: float, uniform: Floats) -> Floats:
    below, above = ndtr((low - mean) / sd), ndtr((high - mean) / sd)
    share = np.clip(below + uniform * (above - below), 1e-15, 1 - 1e-15)
    return np.asarray(np.clip(mean + sd * ndtri(share), low, high))
