"""A PuLP model that is written an array at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.optim.linear import ONE, Linear, Numbers, Relation
from parkwatt.optim.pulp_model import PulpModel, row_bounds

TOLERANCE = 1e-6
"""Smaller flows and levels are the solver's rounding."""


class Rule(Protocol):
    """A rule that needs binaries, which are left out for as long as solutions keep it anyway."""

    def broken(self, solution: Floats) -> Bools:
        """Which of its parts a solution breaks."""

    def repair(self, solution: Floats, parts: Bools, lower: Floats, upper: Floats) -> None:
        """Narrow the bounds, near to a solution, so that some of these parts must hold."""

    def enforce(self, parts: Bools | None = None) -> bool:
        """Give these parts, or all, their binaries; False if they have them already."""

    def binaries(self, solution: Floats) -> tuple[Ints, Floats]:
        """Its binaries' columns, and their values for a solution that keeps the rule."""


class Program:
    """Named variables and constraints. Bounds may change between solves; constraints only grow."""

    def __init__(self) -> None:
        self.model = PulpModel()
        self.lower, self.upper = np.ones(1), np.ones(1)
        self.integer = np.zeros(1, dtype=bool)
        self.rules: list[Rule] = []
        self.local: list[tuple[Ints, Ints, Ints, Floats, Floats, Floats]] = []
        """The constraints made `separately`: rows, lengths, columns, weights and both limits."""
        self.is_separate = False
        self._arrays = 0
        self.model.add_variables(["one"], self.lower, self.upper, False)

    def variables(
        self,
        name: str,
        shape: tuple[int, ...] = (),
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        integer: bool = False,
    ) -> Linear:
        """An array of variables. One whose bounds meet is a constant, and costs nothing."""
        low, high = np.full(shape, lower, dtype=float), np.full(shape, upper, dtype=float)
        free = high > low
        places = free.ravel().nonzero()[0]
        columns = np.full(shape, ONE)
        if len(places):
            columns[free] = len(self.lower) + np.arange(len(places))
            self.model.add_variables(self._names("v", name, places), low[free], high[free], integer)
            self.lower = np.concatenate((self.lower, low[free]))
            self.upper = np.concatenate((self.upper, high[free]))
            self.integer = np.concatenate((self.integer, np.full(len(places), integer)))
        return Linear(columns[..., None], np.where(free, 1.0, low)[..., None])

    def require(self, name: str, relation: Relation, where: Bools | bool = True) -> None:
        """A constraint for each element of a relation, or only `where` it is wanted."""
        wanted = np.full(relation.difference.shape, where, dtype=bool)
        places = wanted.ravel().nonzero()[0]
        if not len(places):
            return
        terms, width = relation.difference[wanted], len(self.lower)
        used = terms.weights != 0
        # PuLP keeps only the last of a variable's terms, so they are summed here.
        keys, merged = np.unique(
            np.nonzero(used)[0] * width + terms.columns[used], return_inverse=True
        )
        weights = np.bincount(merged, terms.weights[used], len(keys))
        rows, columns = np.divmod(keys, width)
        limits = -np.bincount(rows, weights * (columns == ONE), len(places)).astype(float)
        if not np.isfinite(limits).all():
            raise ValueError(f"the constraint '{name}' has a number that is not finite")
        kept = (columns != ONE) & (np.abs(weights) > 1e-12)
        counts = np.bincount(rows[kept], minlength=len(places))
        excess = limits * relation.sense if relation.sense else np.abs(limits)
        if (excess[counts == 0] > TOLERANCE).any():
            self.model.add_constraints(
                self._names("r", name, places[:1]), [1], [ONE], [1.0], 0, [0]
            )
        real, sense = counts > 0, relation.sense
        counts, columns, weights, limits = counts[real], columns[kept], weights[kept], limits[real]
        if self.is_separate and real.any():
            numbers = len(self.model.constraints) + np.arange(len(counts))
            self.local.append((numbers, counts, columns, weights, *row_bounds(sense, limits)))
        names = self._names("r", name, places[real])
        self.model.add_constraints(
            names, counts.tolist(), columns.tolist(), weights.tolist(), sense, limits.tolist()
        )

    def measure(self, name: str, expression: Linear) -> Linear:
        """A variable that equals an expression, so that its bounds can hold the expression."""
        variable = self.variables(name, expression.shape, lower=-np.inf)
        self.require(name, variable.equals(expression))
        return variable

    def hold(self, name: str, expression: Linear, solution: Floats) -> None:
        """From now on, no more of a total than a solution has."""
        if (expression.columns != ONE).any():
            self.require(name, expression <= with_slack(float(expression.value(solution))))

    @contextmanager
    def separately(self, separate: bool = True) -> Iterator[None]:
        """The constraints made inside fall into many small blocks that share no variable.

        Cuts are drawn from the bounds of their variables, so those must never be widened.
        """
        before, self.is_separate = self.is_separate, separate
        try:
            yield
        finally:
            self.is_separate = before

    @property
    def local_columns(self) -> Bools:
        """Which columns belong to such a block."""
        local = np.zeros(len(self.lower), dtype=bool)
        for _, _, columns, *_ in self.local:
            local[columns] = True
        return local

    def most(self, variables: Linear) -> Floats:
        """The upper bounds of plain variables."""
        return variables.value(self.upper)

    @contextmanager
    def bounded(self, columns: Ints, lower: Numbers, upper: Numbers) -> Iterator[None]:
        """Other bounds on some columns, for the solves inside the block."""
        before = self.lower[columns], self.upper[columns]
        self.lower[columns], self.upper[columns] = lower, upper
        try:
            yield
        finally:
            self.lower[columns], self.upper[columns] = before

    def _names(self, kind: str, name: str, places: Ints) -> list[str]:
        """The array's number keeps names apart that differ only in what solvers' files forbid."""
        self._arrays += 1
        stem = f"{kind}{self._arrays}_{re.sub(r'[^A-Za-z0-9]+', '_', name)[-60:]}_"
        return [f"{stem}{place}" for place in places.tolist()]


def with_slack(limit: float) -> float:
    """A limit taken from a solution, eased so that rounding cannot make that solution break it."""
    return limit + 1e-8 * abs(limit) + 2 * TOLERANCE * (abs(limit) > 1e-9)
