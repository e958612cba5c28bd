"""IGDT with four radii: load up, PV down, wind down and prices adverse."""

from contextlib import AbstractContextManager
from functools import cache
from itertools import product

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.common.streams import stream
from parkwatt.optim.exposure import Exposure
from parkwatt.optim.fronts import best_spread, undominated
from parkwatt.optim.linear import ONE, Linear
from parkwatt.optim.methods import mopso
from parkwatt.optim.methods.radius import CAP, RadiusSearch
from parkwatt.optim.model import Model
from parkwatt.optim.program import TOLERANCE, with_slack
from parkwatt.optim.site import RADII

NAMES = (*RADII, "price")

_RAY_STEPS = 4
"""The directions tried at each price radius are the quarters of load, PV and wind."""
_LATTICE = 24
"""The swarm's load, PV and wind radii are rounded to so many steps, and each is solved once."""
_SECOND_AIM = 1e-3
"""The weight of every radius beside the direction, so that no radius is left short for nothing."""
_LEAST_BUDGET = 0.1
"""Under a smaller budget, directions are solved as closely as under this one."""
_SCORE_TOLERANCE = 1e-5


class FourRadii:
    """The radii, in the order of `NAMES`, at which some plan costs no more than the limit."""

    def __init__(self, model: Model, exposure: Exposure, limit: float, base: Floats) -> None:
        self._model, self._program, self._limit, self._base = model, model.program, limit, base
        self._at_stake = exposure.at(1, 1)
        self._physical, self._columns = model.site.radii, model.site.radii.column
        self._chance = stream(model.site.case.seed, "four radii")
        self._proofs: dict[tuple[float, ...], Floats] = {}
        self._proven(base, 0.0)
        alone = RadiusSearch(model, exposure, limit, opportune=False).common(base)
        assert alone is not None
        self._price_alone = self._proven(alone.solution, alone.buy)
        self._most = self._price_alone.copy()
        with self._within(0.0, CAP), self._under_limit(0.0):
            for index in range(3):
                furthest = self._solve(-self._physical[index], base)
                self._most[index] = 0.0 if furthest is None else furthest[self._columns[index]]

    def exact_front(self) -> Floats:
        """At each of `plan.points` price radii, the others pushed out along fixed directions.

        The point that the fuzzy rule would choose from the whole surface is among them.
        """
        shares = [w for w in product(range(_RAY_STEPS + 1), repeat=3) if sum(w) == _RAY_STEPS]
        rays = np.array([*shares, (1, 1, 1)]) * self._most[:3]
        reach = self._program.variables("reach", (len(rays),))
        self._program.require("along ray", self._physical >= reach[:, None] * rays)
        self._program.upper[reach.column] = 0.0
        # A whole reach costs about the budget, so with this added the gap is a share of cost.
        base_cost = 1 / max(self._model.settings.budget, _LEAST_BUDGET)
        points = [self._price_alone]
        for price in np.linspace(0, self._most[3], self._model.settings.points).tolist():
            with self._within(0.0, CAP), self._under_limit(price):
                for index in range(len(rays)):
                    with self._program.bounded(reach[index].column, 0.0, 1.0):
                        solution = self._push(_RAY_STEPS * reach[index] + base_cost)
                    if solution is not None:
                        points.append(self._proven(solution, price))
        front = np.array(points)
        front = front[undominated(front, TOLERANCE)]
        front = np.vstack([front, *self._balanced(front.min(axis=0), np.ptp(front, axis=0))])
        return front[undominated(front, TOLERANCE)]

    def swarm_front(self) -> Floats:
        """The archive of the swarm. A particle's price radius is what its plan bears."""
        reached: dict[tuple[int, ...], Floats | None] = {}
        scale = np.maximum(self._most[:3], TOLERANCE) / _LATTICE

        def reach(position: Floats) -> Floats | None:
            cell = tuple(np.rint(position[:3] / scale).astype(int).tolist())
            if cell not in reached:
                reached[cell] = self._with_price(
                    np.minimum(cell * scale, self._most[:3]), position[3]
                )
            return reached[cell]

        archive = mopso.swarm(reach, self._most, self._chance)
        # The archive drifts to points with a radius of 0, so it is filled anew from all reached.
        seen = np.vstack([archive, *(point for point in reached.values() if point is not None)])
        seen = seen[undominated(seen)]
        return seen[best_spread(seen, mopso.ARCHIVE, self._chance)]

    def schedule(self, radii: Floats) -> tuple[Floats, Floats]:
        """The plan for the worst case, and the same schedule as it runs if the forecasts hold."""
        model, program = self._model, self._program
        objective = model.cost + radii[3] * self._at_stake
        with self._within(radii[:3], radii[:3]):
            worst = model.improve(objective, self._proofs[tuple(radii.tolist())])
        flows = np.concatenate([[ONE], *(flow.columns.ravel() for flow in model.site.scheduled)])
        # If the grid and curtailment cannot take up the difference, only commitments are kept.
        for kept in (np.unique(flows), model.commitments):
            with program.bounded(kept, worst[kept], worst[kept]):
                as_forecast = model.minimise(model.cost).solution
            if as_forecast is not None:
                return worst, as_forecast
        return worst, self._base

    def _balanced(self, low: Floats, span: Floats) -> list[Floats]:
        """The point whose worst score is best, if there is one.

        The other three's common score falls as the price's rises, so it is where the two meet.
        """
        # SciPy's optimisers are slow to import, and no other method needs them.
        from scipy.optimize import brentq

        program, found = self._program, dict[float, Floats]()
        active, score = program.variables("balanced"), program.variables("score")
        program.require("balanced", self._physical >= active * low[:3] + score * span[:3])
        program.upper[active.column] = program.upper[score.column] = 0.0

        @cache
        def lead(price_score: float) -> float:
            price = float(low[3] + price_score * span[3])
            with (
                self._within(0.0, CAP),
                self._under_limit(price),
                program.bounded(active.column, 1.0, 1.0),
                program.bounded(score.column, 0.0, 1.0),
            ):
                solution = self._push(score)
            if solution is None:
                return -1.0
            reached = float(score.value(solution))
            found[min(reached, price_score)] = self._proven(solution, price)
            return reached - price_score

        if lead(1.0) < 0 < lead(0.0):
            brentq(lead, 0.0, 1.0, xtol=_SCORE_TOLERANCE)
        return [found[max(found)]] if found else []

    def _push(self, aim: Linear) -> Floats | None:
        everything = (self._physical / np.maximum(self._most[:3], TOLERANCE)).sum()
        return self._solve(-aim - _SECOND_AIM * everything)

    def _proven(self, solution: Floats, price: float) -> Floats:
        """A point of the front, kept with the plan that bears it."""
        point = np.append(solution[self._columns], price)
        self._proofs[tuple(point.tolist())] = solution
        return point

    def _with_price(self, physical: Floats, price: float) -> Floats | None:
        """Plan for these radii, and give the point with the price radius that the plan bears."""
        cost, units = self._model.cost, self._model.commitments
        # Thousands of solves allow no branching, so the units run as in the cheapest plan.
        as_planned = self._program.bounded(units, self._base[units], self._base[units])
        with as_planned, self._within(physical, physical):
            solution = self._model.search.guess(cost + float(price) * self._at_stake)
        if solution is None or (room := self._limit - float(cost.value(solution))) < 0:
            return None
        # At negative prices more load makes room, which is not there if the forecast holds.
        at_stake, most = float(self._at_stake.value(solution)), float(self._most[3])
        return self._proven(solution, most if room >= most * at_stake else room / at_stake)

    def _solve(self, objective: Linear, start: Floats | None = None) -> Floats | None:
        return self._model.minimise(objective, start, break_ties=False).solution

    def _within(self, low: Floats | float, high: Floats | float) -> AbstractContextManager[None]:
        return self._program.bounded(self._columns, low, high)

    def _under_limit(self, price: float) -> AbstractContextManager[None]:
        worst = self._program.measure("worst cost", self._model.cost + price * self._at_stake)
        return self._program.bounded(worst.column, -np.inf, with_slack(self._limit))
