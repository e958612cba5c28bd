"""The PuLP problem, written and read an array at a time, in both PuLP 3 and PuLP 4."""

from collections.abc import Sequence
from itertools import chain, islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pulp

from parkwatt.common.arrays import Floats, Ints

PULP_4 = hasattr(pulp, "LpSolveStats")
expression = pulp.LpAffineExpression.from_list if PULP_4 else pulp.LpAffineExpression


class Rows(NamedTuple):
    """Constraints as a sparse matrix. Each takes the next `count` columns and weights."""

    counts: Ints
    columns: Ints
    weights: Floats
    lower: Floats
    upper: Floats


class PulpModel:
    """A `pulp.LpProblem`, with its variables and constraints in the order that they came.

    Names must be valid in a solver's files, and numbers finite; `Program` sees to both.
    """

    def __init__(self) -> None:
        self.problem = pulp.LpProblem("site", pulp.LpMinimize)
        self.variables: list[Any] = []
        self.constraints: list[Any] = []

    def add_variables(self, names: list[str], lower: Floats, upper: Floats, integer: bool) -> None:
        """One variable for each name."""
        add = self.problem.add_variable if PULP_4 else _Variable
        kinds = [pulp.LpInteger if integer else pulp.LpContinuous] * len(names)
        self.variables += map(add, names, finite(lower), finite(upper), kinds)

    def add_constraints(
        self,
        names: list[str],
        counts: list[int],
        columns: list[int],
        weights: list[float],
        sense: int,
        limits: Sequence[float],
    ) -> None:
        """One constraint for each name, which takes the next `count` columns and weights."""
        pairs = zip(map(self.variables.__getitem__, columns), weights, strict=True)
        rows = zip(names, counts, limits, strict=True)
        if PULP_4:
            for name, count, limit in rows:
                terms = expression(list(islice(pairs, count)), -limit)
                terms.sense = sense
                self.constraints.append(self.problem.addConstraint(terms, name))
        else:
            made = [
                _Constraint(name, _Terms(islice(pairs, n)), sense, rhs) for name, n, rhs in rows
            ]
            self.problem.extend(dict(zip(names, made, strict=True)))
            self.constraints += made

    def rows(self, first: int) -> Rows:
        """The problem's constraints from the `first` on, as PuLP holds them."""
        constraints = self.constraints[first:]
        if PULP_4:
            terms = [{v.id: weight for v, weight in each.items()} for each in constraints]
            keys = [variable.id for variable in self.variables]
        else:
            terms, keys = list(map(attrgetter("expr"), constraints)), self.variables
        column_of = dict(zip(keys, range(len(keys)), strict=True))
        senses = np.fromiter(map(attrgetter("sense"), constraints), int)
        return Rows(
            np.fromiter(map(len, terms), int),
            np.fromiter(map(column_of.__getitem__, chain.from_iterable(terms)), int),
            np.fromiter(chain.from_iterable(map(dict.values, terms)), float),
            *row_bounds(senses, -np.fromiter(map(attrgetter("constant"), constraints), float)),
        )


def finite(bounds: Floats) -> list[float | None]:
    """Bounds as PuLP takes them, with None for no bound."""
    listed: list[float | None] = bounds.tolist()
    for place in np.flatnonzero(np.isinf(bounds)).tolist():
        listed[place] = None
    return listed


def row_bounds(sense: int | Ints, limits: Floats) -> tuple[Floats, Floats]:
    """PuLP's sense and right-hand side as a lower and an upper limit."""
    return np.where(sense < 0, -np.inf, limits), np.where(sense > 0, np.inf, limits)


if not PULP_4:
    # PuLP 3 checks and hashes every name and number in Python, which takes longer than solving a
    # small model. These are its own classes without the checks. PuLP 4 does that work in Rust.

    class _Variable(pulp.LpVariable):  # type: ignore[misc]
        __hash__ = object.__hash__
        hash = property(id)
        name, varValue, dj, modified = "", None, None, True

        def __init__(self, name: str, low: float | None, high: float | None, kind: str) -> None:
            self.name, self.lowBound, self.upBound, self.cat = name, low, high, kind

    class _Terms(pulp.LpAffineExpression):  # type: ignore[misc]
        __init__ = dict.__init__
        name, constant = None, 0.0

    class _Constraint(pulp.LpConstraint):  # type: ignore[misc]
        name, pi, slack, modified = "", None, None, True

        def __init__(self, name: str, terms: Any, sense: int, limit: float) -> None:
            self.name, self.expr, self.sense, self.constant = name, terms, sense, -limit
