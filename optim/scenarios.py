"""Many possible days, reduced to a few by k-medoids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary, ref

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.common.streams import stream
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.vehicles.stays import Draws, Stays
from parkwatt.optim.problem import Problem

_HOURS_COMPARED = 36
_MOST_CLUSTERED = 2000
"""Distances grow with the square of this. Further days only join the nearest medoid."""

_Reduction = tuple[Ints, Floats]
_reductions: WeakKeyDictionary[Draws, tuple[object, _Reduction]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The futures that a plan is made for. By default there is one: the forecast."""

    weights: Floats = field(default_factory=lambda: np.ones(1))
    stays: Mapping[str, Sequence[Stays]] = field(default_factory=dict)
    """By lot: what takes the place of its expected stays in each."""
    errors: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    """By table and field: what each adds to the forecast."""


def scenarios_for(problem: Problem) -> Scenarios:
    """As many as the plan's settings keep, and as differ."""
    settings, seed = problem.case.plan, problem.case.seed
    lots = {name: lot.draws for name, lot in problem.lots.items() if lot.draws and lot.scenario}
    errors = {
        (name, key): series.past_errors
        for name, table in problem.series.items()
        for key, series in table.items()
        if settings.scenario_errors and series.past_errors is not None and series.past_errors.any()
    }
    draws = [each for each in lots.values() if each.days]
    if settings.scenario_count is None or not (draws or errors):
        return Scenarios()
    # Row n is the same past day in every series, which keeps their errors' correlation.
    past = min((len(rows) for rows in errors.values()), default=1)
    if errors:
        blocks = [*map(_profiles, draws), *(rows[:past] for rows in errors.values())]
        kept, weights = reduce_days(blocks, settings.scenario_count, seed)
    else:
        kept, weights = _reduce_draws(draws, settings.scenario_count, seed)
    stays = {
        name: [scenario(day) for day in (kept % each.days).tolist()]
        for name, each in lots.items()
        if each.days and (scenario := problem.lots[name].scenario)
    }
    return Scenarios(weights, stays, {key: rows[kept % past] for key, rows in errors.items()})


def reduce_days(blocks: Sequence[Floats], count: int, seed: int) -> _Reduction:
    """The days that stand for all, and the share of days nearest to each.

    Each block describes the days in its rows, and counts as much as any other. A short one repeats.
    """
    import kmedoids  # Slow to import, and most runs never need it.

    days = np.arange(max(map(len, blocks)))
    scaled = [block / (np.sqrt(block.var(axis=0).sum()) or 1.0) for block in blocks]
    points = np.hstack([block[days % len(block)] for block in scaled])
    sample = points[:_MOST_CLUSTERED]
    kept = np.unique(sample, axis=0, return_index=True)[1]
    if len(kept) > count:
        first = stream(seed, "scenarios").choice(kept, count, replace=False)
        kept = kmedoids.fasterpam(_distances(sample, sample), first, n_cpu=1).medoids
    kept = np.sort(kept).astype(np.int64)
    sizes = np.bincount(_distances(points, points[kept]).argmin(axis=1), minlength=len(kept))
    return kept[sizes > 0], sizes[sizes > 0] / len(points)


def _reduce_draws(draws: Sequence[Draws], count: int, seed: int) -> _Reduction:
    """The same draws come day after day, and are reduced once."""
    key = (count, seed, [ref(each) for each in draws[1:]])
    known = _reductions.get(draws[0])
    if known is None or known[0] != key:
        known = key, reduce_days([_profiles(each) for each in draws], count, seed)
        _reductions[draws[0]] = known
    return known[1]


def _profiles(draws: Draws) -> Floats:
    """For each day and hour, in kWh: the need that is plugged in, and an hour's charging."""
    stays, edges = draws.stays, _HOURS_COMPARED + 1
    first = np.clip(stays.arrive_s // HOUR_S, 0, _HOURS_COMPARED)
    stop = np.clip(-(-stays.depart_s // HOUR_S), first, _HOURS_COMPARED)
    profiles = []
    for amount in (stays.need_kwh * stays.weight, stays.charge_kw * stays.weight):
        come, go = (
            np.bincount(draws.day * edges + hour, amount, draws.days * edges)
            for hour in (first, stop)
        )
        profiles.append((come - go).reshape(draws.days, edges).cumsum(axis=1))
    return np.hstack(profiles).round(6).astype(float)


def _distances(points: Floats, others: Floats) -> Floats:
    squares = (points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * points @ others.T
    return np.asarray(np.sqrt(np.maximum(squares, 0.0)))
