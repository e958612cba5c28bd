"""The home paper's multi-objective particle swarm, with its settings."""

from collections.abc import Callable

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.optim.fronts import undominated

PARTICLES, ARCHIVE, ROUNDS = 80, 20, 100
PRESSURE = 0.4
"""Both for choosing a leader from a sparse cell and for dropping a member from a crowded one."""
PULL = 2.0
"""Both towards a particle's own best and towards its leader."""
_INERTIA = (0.9, 0.4)
_CELLS_PER_AXIS = 5


def swarm(
    reach: Callable[[Floats], Floats | None], most: Floats, chance: np.random.Generator
) -> Floats:
    """Maximise every coordinate, between 0 and `most`, and return the last archive.

    `reach` gives the feasible point that a position leads to, or None. The origin is feasible.
    """
    shape = (PARTICLES, len(most))
    positions = chance.dirichlet(np.ones(len(most) + 1), PARTICLES)[:, :-1] * most
    speeds, own_best, archive = np.zeros(shape), np.zeros(shape), np.zeros((1, len(most)))
    for inertia in np.linspace(*_INERTIA, ROUNDS):
        reached = [reach(position) for position in positions]
        feasible = np.array([point is not None for point in reached])
        points = np.array([point for point in reached if point is not None]).reshape(-1, len(most))
        positions[feasible] = points
        better, worse = (positions >= own_best).all(axis=1), (positions <= own_best).all(axis=1)
        adopted = feasible & (better | (~worse & (chance.random(PARTICLES) < 0.5)))
        own_best[adopted] = positions[adopted]

        archive = np.vstack((archive, points))
        archive = archive[undominated(archive)]
        while len(archive) > ARCHIVE:
            archive = np.delete(archive, _roulette(archive, PRESSURE, 1, chance), axis=0)
        leaders = archive[_roulette(archive, -PRESSURE, PARTICLES, chance)]
        speeds = inertia * speeds + PULL * chance.random(shape) * (own_best - positions)
        speeds += PULL * chance.random(shape) * (leaders - positions)
        moved = np.clip(positions + speeds, 0.0, most)
        positions, speeds = moved, moved - positions
    return archive


def _roulette(archive: Floats, pressure: float, count: int, chance: np.random.Generator) -> Ints:
    """Members drawn by cell, with a cell's chance in proportion to exp(pressure · its size)."""
    scaled = (archive - archive.min(axis=0)) / np.maximum(np.ptp(archive, axis=0), 1e-12)
    cells = np.minimum(scaled * _CELLS_PER_AXIS, _CELLS_PER_AXIS - 1).astype(np.int64)
    cell = cells @ _CELLS_PER_AXIS ** np.arange(archive.shape[1])
    sizes = np.bincount(cell)[cell]
    weights = np.exp(pressure * sizes) / sizes
    return chance.choice(len(archive), count, p=weights / weights.sum())
