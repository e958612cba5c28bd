"""What a solver is asked, and what it answers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints

OPTIMAL, TIME_LIMIT, INFEASIBLE, NO_SOLUTION = "optimal", "time_limit", "infeasible", "no_solution"
UNPROVEN = "unproven"
OUT_OF_TIME = "the solver reached its time limit; raise plan.time_limit_s"


@dataclass(frozen=True, eq=False)
class Request:
    """One solve of a model: an objective to minimise, and bounds, by column."""

    costs: Floats
    lower: Floats
    upper: Floats
    integer: Bools | None = None
    """None solves a linear programme."""
    gap: float = 0.0
    seconds: float = np.inf
    start: tuple[Ints, Floats] | None = None
    """The integer columns of a known solution, and their values."""
    tight: Ints | None = None
    """Constraints that must hold as equations."""
    primal: bool = False
    """A hint to use the primal simplex."""


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver found and what it proved."""

    status: str
    solution: Floats | None = None
    bound: float = -np.inf
    reduced_costs: Floats | None = None
    duals: Floats | None = None
    cause: str = ""
    """Why the solver stopped short, in words for the user."""


class Solver(Protocol):
    """Solves one model again and again, while it grows."""

    def solve(self, request: Request) -> Answer:
        """Never raises for a model without a solution."""
