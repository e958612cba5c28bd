"""Relax and repair: a solution that keeps every rule, with a proven gap and few binaries."""

from dataclasses import dataclass, field, replace
from itertools import count
from time import monotonic

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.schema.settings import Planning
from parkwatt.optim import progress
from parkwatt.optim.blocks import solve_blocks
from parkwatt.optim.linear import Linear
from parkwatt.optim.program import TOLERANCE, Program, Rule
from parkwatt.optim.request import (
    INFEASIBLE,
    NO_SOLUTION,
    OPTIMAL,
    OUT_OF_TIME,
    TIME_LIMIT,
    UNPROVEN,
    Answer,
    Request,
)
from parkwatt.optim.solver import open_solver

DEFAULT_TIME_LIMIT_S = 60.0
_PATIENCE = 10
"""Under the default limit, a solve that has no solution yet may take so many times as long."""
LARGE_LOT_COLUMNS = 10_000
"""With more variables of single vehicles, the many solves of a front do not branch by default."""
_NOT_BRANCHED = (
    "a front with so many vehicles is rounded, not branched on; set plan.time_limit_s to search "
    "each point for that long"
)
_DIVE_SHARE, _DIVE_UNTIL = 0.3, 10
_ZERO_DUAL = 1e-9
_PRICE_ROUNDS = 3
_WORTHWHILE = 0.1
"""The share of the gap that a round of cuts must close to earn another."""
_ROUNDS_BEFORE_ALL_BINARIES = 3


@dataclass(frozen=True, eq=False)
class Result:
    """The best solution found, its objective, and a proven bound on any solution's."""

    status: str
    solution: Floats | None = None
    value: float = np.inf
    bound: float = -np.inf
    cause: str = ""
    """Why the search stopped short, in words for the user."""

    @property
    def gap(self) -> float | None:
        """How far the objective may be above the least, relative to its size."""
        if self.solution is None or not np.isfinite(self.bound):
            return None
        excess = self.value - self.bound
        return 0.0 if excess <= TOLERANCE else excess / max(abs(self.value), TOLERANCE)


@dataclass(eq=False)
class _Task:
    """One objective, and the best that is known of it so far."""

    objective: Linear
    ties: Linear | None
    gap: float
    seconds: float
    """The time limit once there is a solution."""
    first_seconds: float
    """The time limit until then."""
    began: float = field(default_factory=monotonic)
    best: Result = Result(NO_SOLUTION)
    cause: str = ""

    def __post_init__(self) -> None:
        progress.next_solve(self._state)

    def _state(self) -> str:
        gap = "" if self.best.gap is None else f"optimality gap {self.best.gap:.2%}, "
        return f"{gap}time limit {self.deadline - self.began:g} s (plan.time_limit_s)"

    @property
    def deadline(self) -> float:
        return self.began + (self.first_seconds if self.best.solution is None else self.seconds)

    def offer(self, solution: Floats | None) -> None:
        if solution is not None:
            value = float(self.objective.value(solution))
            if value <= self.best.value + 1e-9 * max(abs(value), 1.0):
                self.best = Result(UNPROVEN, solution, value, self.best.bound)

    @property
    def done(self) -> bool:
        return self.best.gap is not None and self.best.gap <= self.gap + 1e-9


class Search:
    """Minimises one objective after another over one program."""

    def __init__(self, program: Program, settings: Planning, plain: bool = False) -> None:
        self._program, self._settings, self._plain = program, settings, plain
        self._solver = open_solver(settings.solver, program.model)
        self._seconds = settings.time_limit_s or DEFAULT_TIME_LIMIT_S
        self._first_seconds = settings.time_limit_s or _PATIENCE * DEFAULT_TIME_LIMIT_S
        self._hurries = False
        if plain:
            for rule in program.rules:
                rule.enforce()

    def expect_front(self) -> None:
        """Many hard solves follow. On a large lot they get a fixed amount of work each.

        Unlike a time limit, that gives the same front on every computer.
        """
        is_large = self._program.local_columns.sum() > LARGE_LOT_COLUMNS
        self._hurries = bool(is_large and self._settings.time_limit_s is None and not self._plain)

    def minimise(
        self, objective: Linear, ties: Linear | None = None, start: Floats | None = None
    ) -> Result:
        """The least `objective`, and among equals the least `ties`.

        `start` must keep every constraint and rule; the result is then no worse.
        """
        task = _Task(objective, ties, self._settings.gap, self._seconds, self._first_seconds)
        task.offer(start)
        status = OPTIMAL if self._plain else self._without_branching(task)
        if status == OPTIMAL and not task.done:
            if self._hurries and task.best.solution is not None:
                return replace(task.best, status=UNPROVEN, cause=_NOT_BRANCHED)
            status = self._branch(task)
        if task.best.solution is None:
            if status in (OPTIMAL, INFEASIBLE):
                return Result(INFEASIBLE)
            return Result(NO_SOLUTION, cause=task.cause)
        if task.done or status == OPTIMAL:
            return replace(task.best, status=OPTIMAL)
        if status == TIME_LIMIT or task.cause == OUT_OF_TIME:
            return replace(task.best, status=TIME_LIMIT, cause=OUT_OF_TIME)
        cause = task.cause or "the solver called a model infeasible that has a solution"
        return replace(task.best, status=UNPROVEN, cause=cause)

    def guess(self, objective: Linear) -> Floats | None:
        """A good solution that keeps every rule, with no proof of how good."""
        task = _Task(objective, None, np.inf, self._seconds, self._first_seconds)
        self._without_branching(task)
        return task.best.solution

    def relaxed(self, objective: Linear) -> Floats | None:
        """The solution of the linear relaxation, in which binaries may be fractions."""
        task = _Task(objective, None, np.inf, self._seconds, self._first_seconds)
        return self._relax(task, whole=False).solution

    def prove(self, objective: Linear, seconds: float) -> Result:
        """Only a bound: the linear relaxation's, raised by what binaries prove within `seconds`."""
        task = _Task(objective, None, self._settings.gap, seconds, _PATIENCE * DEFAULT_TIME_LIMIT_S)
        answer = self._relax(task, whole=False)
        task.began, task.first_seconds = monotonic(), seconds
        for round in count():
            if answer.solution is None or answer.status != OPTIMAL:
                break
            whole = round > 0 or not self._fractions(answer.solution).any()
            if not self._enforce(answer.solution, round) and whole:
                return Result(OPTIMAL, bound=task.best.bound)
            answer = self._relax(task, whole=True)
        if answer.status == INFEASIBLE or not np.isfinite(task.best.bound):
            return Result(answer.status, cause=answer.cause)
        status = TIME_LIMIT if answer.cause in ("", OUT_OF_TIME) else UNPROVEN
        return Result(status, bound=task.best.bound, cause=answer.cause)

    def _without_branching(self, task: _Task) -> str:
        """Round the linear relaxation, and raise its bound block by block."""
        relaxed = self._relax(task, whole=False)
        if relaxed.solution is None:
            return relaxed.status
        task.offer(self._rounded(task, relaxed, relaxed.solution))
        if self._hurries and not task.done:
            if (dived := self._dived(task, relaxed)) is not relaxed:
                assert dived.solution is not None
                task.offer(self._rounded(task, dived, dived.solution))
            if task.best.solution is not None:
                return relaxed.status
        for _ in range(_PRICE_ROUNDS):
            if task.done or not self._program.local:
                break
            if self._enforce(relaxed.solution, 0):
                relaxed = self._relax(task, whole=False)
            if relaxed.solution is None:
                break
            rounded, rows = self._with_modes(relaxed.solution), len(self._program.model.constraints)
            value = task.best.value
            enough = value - task.gap * abs(value) - relaxed.bound if value < np.inf else np.inf
            guess = solve_blocks(self._program, relaxed, rounded, enough, task.deadline)
            if rows == len(self._program.model.constraints):
                break
            before, relaxed = relaxed.bound, self._relax(task, whole=False)
            if relaxed.solution is None or task.done:
                break
            task.offer(self._rounded(task, relaxed, guess))
            if relaxed.bound - before < _WORTHWHILE * (task.best.value - before):
                break
        return relaxed.status

    def _branch(self, task: _Task) -> str:
        """Solve with the binaries so far, and add those whose absence the solution exploits."""
        round = 0
        while True:
            relaxed = self._relax(task, whole=True)
            if relaxed.solution is None or (task.done and relaxed.status != OPTIMAL):
                return relaxed.status
            task.offer(self._repaired(task, relaxed.solution, relaxed))
            if not task.done and not self._broken(relaxed.solution):
                task.offer(relaxed.solution)
            if task.done or relaxed.status != OPTIMAL or not self._enforce(relaxed.solution, round):
                return relaxed.status
            round += 1

    def _request(self, task: _Task, deadline: float) -> Request:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        return Request(
            task.objective.dense(len(lower)), lower, upper, seconds=deadline - monotonic()
        )

    def _relax(self, task: _Task, whole: bool) -> Answer:
        """One solve with all solutions allowed, whose bound therefore holds."""
        request, integer = self._request(task, task.deadline), self._program.integer
        if whole and integer.any():
            request = replace(request, integer=integer, gap=task.gap)
            if task.best.solution is not None:
                values = np.rint(self._with_modes(task.best.solution)[integer])
                request = replace(request, start=(np.flatnonzero(integer), values))
        elif self._hurries and not request.costs[self._program.local_columns].any():
            # The dual simplex stalls among the ties when no vehicle counts in the objective.
            request = replace(request, primal=True)
        answer = self._solver.solve(request)
        task.best = replace(task.best, bound=max(task.best.bound, answer.bound))
        task.cause = answer.cause
        return answer

    def _fractions(self, solution: Floats) -> Bools:
        return np.asarray(np.abs(solution - np.rint(solution)) * self._program.integer > 1e-9)

    def _broken(self, solution: Floats) -> list[tuple[Rule, Bools]]:
        return [(rule, at) for rule in self._program.rules if (at := rule.broken(solution)).any()]

    def _enforce(self, solution: Floats, round: int) -> bool:
        """Give binaries to what a solution breaks; False if there is nothing to give them to."""
        everywhere = round >= _ROUNDS_BEFORE_ALL_BINARIES
        added = [rule.enforce(None if everywhere else at) for rule, at in self._broken(solution)]
        return any(added)

    def _with_modes(self, solution: Floats) -> Floats:
        """A solution with the rules' binaries as its flows imply, also those added since."""
        values = np.zeros(len(self._program.integer))
        values[: len(solution)] = solution
        for rule in self._program.rules:
            columns, modes = rule.binaries(solution)
            values[columns] = modes
        return values

    def _dived(self, task: _Task, relaxed: Answer) -> Answer:
        """Fix the units' binaries that are nearest to whole, and let all else adapt, in turns."""
        request = self._request(task, task.deadline)
        units = ~self._program.local_columns
        while (values := relaxed.solution) is not None:
            open = np.flatnonzero(self._fractions(values) & units)
            if len(open) <= _DIVE_UNTIL:
                break
            by_distance = np.argsort(np.abs(values - np.rint(values))[open], kind="stable")
            fixed = open[by_distance[: int(_DIVE_SHARE * len(open))]]
            request.lower[fixed] = request.upper[fixed] = np.rint(values[fixed])
            if (deeper := self._solver.solve(request)).solution is None:
                break
            relaxed = deeper
        return relaxed

    def _rounded(self, task: _Task, relaxed: Answer, guess: Floats) -> Floats | None:
        """Whole binaries near a guess: a small MILP over those that are still fractions."""
        assert relaxed.solution is not None
        program, guess = self._program, self._with_modes(guess)
        if (open := self._fractions(guess)).any():
            request, local = self._request(task, task.deadline), program.local_columns
            kept = program.integer & ~open
            request.lower[kept] = request.upper[kept] = np.rint(guess[kept])
            # The blocks stay as the relaxation has them, which leaves the solver little to do.
            request.lower[local] = request.upper[local] = relaxed.solution[local]
            whole = replace(request, integer=program.integer & ~local, gap=self._settings.gap / 10)
            if (found := self._solver.solve(whole).solution) is None:
                return None
            guess[open] = found[open]
        return self._repaired(task, guess, relaxed)

    def _repaired(self, task: _Task, guess: Floats, relaxed: Answer) -> Floats | None:
        """Keep the binaries, close what breaks a rule, and solve again until nothing does."""
        assert relaxed.solution is not None
        # These linear programmes turn work already done into a plan, so they get their own time.
        request = self._request(task, monotonic() + self._first_seconds)
        integer = self._program.integer
        lower, upper = request.lower, request.upper
        lower[integer] = upper[integer] = np.rint(guess[integer])
        misfit = np.abs(relaxed.solution - lower)[integer].max(initial=0.0)
        answer = (
            relaxed if misfit < 1e-9 and relaxed.duals is not None else self._solver.solve(request)
        )
        if answer.solution is None and misfit < 10 * TOLERANCE:
            # The solver's own tolerances allowed what exact binaries do not.
            answer = relaxed
        for round in count():
            if (solution := answer.solution) is None:
                break
            # Many first faults are mere ties, and closing one would bar the better tie.
            if round == 0 or not self._broken(solution):
                solution = self._untied(request, answer, task.ties)
            if not (broken := self._broken(solution)):
                return np.clip(solution, lower, upper)
            before = lower.copy(), upper.copy()
            for rule, parts in broken:
                rule.repair(solution, parts, lower, upper)
            if np.array_equal(before, (lower, upper)):
                break
            answer = self._solver.solve(request)
        return None

    def _untied(self, request: Request, answer: Answer, ties: Linear | None) -> Floats:
        """The best by `ties` of the optimal solutions: all that has a dual value stays put."""
        assert answer.solution is not None
        if ties is None or answer.reduced_costs is None or answer.duals is None:
            return answer.solution
        stays = np.abs(answer.reduced_costs) > _ZERO_DUAL
        among_equals = Request(
            ties.dense(len(stays)),
            np.where(stays, answer.solution, request.lower),
            np.where(stays, answer.solution, request.upper),
            seconds=request.seconds,
            tight=np.flatnonzero(np.abs(answer.duals) > _ZERO_DUAL),
        )
        untied = self._solver.solve(among_equals).solution
        return answer.solution if untied is None else untied
