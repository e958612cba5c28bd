"""Choosing a solver, and the direct route from a PuLP model to HiGHS."""

import warnings
from functools import cache
from typing import Any

import highspy
import numpy as np
import pulp

from parkwatt.common.arrays import Floats
from parkwatt.inputs.errors import InputError
from parkwatt.optim.pulp_model import PulpModel
from parkwatt.optim.request import (
    INFEASIBLE,
    NO_SOLUTION,
    OPTIMAL,
    OUT_OF_TIME,
    TIME_LIMIT,
    UNPROVEN,
    Answer,
    Request,
    Solver,
)
from parkwatt.optim.through_pulp import ThroughPulp

__all__ = [
    "INFEASIBLE", "NO_SOLUTION", "OPTIMAL", "TIME_LIMIT", "UNPROVEN",
    "check_solver", "open_solver", "solve_matrix",
]  # fmt: skip

HIGHS = "HiGHS"

_HIGHS_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    # The search brings its own first solution, and these cost more than they then find.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
_DUAL, _PRIMAL = 1, 4
_DEVEX, _OWN_CHOICE = 1, -1
_SMALL_COLUMNS = 3000
"""A linear programme up to this size is solved in half the time with no presolve, and by Devex.
A month of a large lot would take three times as long that way."""
_ERROR = highspy.HighsStatus.kError
_OUT_OF_RANGE = "HiGHS refused a number in the model as too large; check the case's sizes and units"


def check_solver(name: str) -> None:
    """Refuse a solver that PuLP cannot find."""
    if name.lower() != HIGHS.lower() and name.lower() not in _available():
        raise InputError(
            f"plan.solver: PuLP finds no solver '{name}' here. Install it, or use one of: "
            f"{', '.join(_available().values())}."
        )


def open_solver(name: str, model: PulpModel) -> Solver:
    """The named solver, for one model."""
    check_solver(name)
    if name.lower() == HIGHS.lower():
        return _Highs(model)
    return ThroughPulp(_available()[name.lower()], model)


@cache
def _available() -> dict[str, str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return {name.lower(): name for name in pulp.listSolvers(onlyAvailable=True)}


def solve_matrix(rows: Any, lower: Floats, upper: Floats, request: Request) -> Answer:
    """A small part of a model, given as SciPy's compressed rows. Always by HiGHS, for its speed."""
    highs, count = _new_highs(), len(request.costs)
    highs.addVars(count, request.lower, request.upper)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), request.costs)
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return _run(_with_integers(highs, request), request)


class _Highs:
    """Keeps the PuLP model loaded in HiGHS, so that each solve starts from the last basis.

    PuLP's own interface loads every row anew for each solve, and misreports the time limit.
    """

    def __init__(self, model: PulpModel) -> None:
        self._model, self._highs = model, _new_highs()
        self._refusal = ""
        self._row_lower, self._row_upper = np.zeros(0), np.zeros(0)

    def solve(self, request: Request) -> Answer:
        self._load()
        if self._refusal:
            return Answer(NO_SOLUTION, cause=self._refusal)
        highs, count = self._highs, len(request.costs)
        columns = np.arange(count, dtype=np.int32)
        if _ERROR in (
            highs.changeColsCost(count, columns, request.costs),
            highs.changeColsBounds(count, columns, request.lower, request.upper),
        ):
            return Answer(NO_SOLUTION, cause=_OUT_OF_RANGE)
        if request.integer is not None:
            # A copy, which leaves the linear programme's basis as it is.
            copy = _new_highs()
            copy.passModel(highs.getLp())
            return _run(_with_integers(copy, request), request)
        highs.setOptionValue("simplex_strategy", _PRIMAL if request.primal else _DUAL)
        is_small = count <= _SMALL_COLUMNS
        highs.setOptionValue("presolve", "off" if is_small else "choose")
        pricing = _DEVEX if is_small else _OWN_CHOICE
        highs.setOptionValue("simplex_dual_edge_weight_strategy", pricing)
        if request.tight is None:
            return _run(highs, request)
        rows = request.tight.astype(np.int32)
        lower, upper = self._row_lower[rows], self._row_upper[rows]
        limits = np.where(np.isfinite(lower), lower, upper)
        highs.changeRowsBounds(len(rows), rows, limits, limits)
        answer = _run(highs, request)
        highs.changeRowsBounds(len(rows), rows, lower, upper)
        return answer

    def _load(self) -> None:
        """Pass on what the PuLP model has gained, in one call for columns and one for rows."""
        highs, model = self._highs, self._model
        if count := len(model.variables) - highs.getNumCol():
            highs.addVars(count, np.zeros(count), np.zeros(count))
        if len(model.constraints) == len(self._row_lower):
            return
        counts, columns, weights, lower, upper = model.rows(len(self._row_lower))
        starts, columns = (np.cumsum(counts) - counts).astype(np.int32), columns.astype(np.int32)
        status = highs.addRows(len(counts), lower, upper, len(columns), starts, columns, weights)
        if status == _ERROR:
            self._refusal = _OUT_OF_RANGE
        self._row_lower = np.concatenate((self._row_lower, lower))
        self._row_upper = np.concatenate((self._row_upper, upper))


def _new_highs() -> Any:
    highs = highspy.Highs()
    for option, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(option, value)
    return highs


def _with_integers(highs: Any, request: Request) -> Any:
    assert request.integer is not None
    columns = np.flatnonzero(request.integer).astype(np.int32)
    highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
    highs.setOptionValue("mip_rel_gap", request.gap)
    if request.start is not None:
        known, values = request.start
        highs.setSolution(len(known), known.astype(np.int32), values)
    return highs


def _run(highs: Any, request: Request) -> Answer:
    states = highspy.HighsModelStatus
    # The limit counts all the time that this instance has ever run.
    highs.setOptionValue("time_limit", highs.getRunTime() + max(request.seconds, 0.0))
    errors = _run_alone(highs)
    if highs.getModelStatus() not in (states.kOptimal, states.kTimeLimit):
        # Presolve has been known to call a feasible model infeasible.
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        errors = _run_alone(highs, listen=True)
    state, info = highs.getModelStatus(), highs.getInfo()
    if state in (states.kInfeasible, states.kUnboundedOrInfeasible):
        return Answer(INFEASIBLE)
    if state not in (states.kOptimal, states.kTimeLimit):
        said = "; ".join([highs.modelStatusToString(state), *errors])
        return Answer(NO_SOLUTION, cause=f"HiGHS reported {said}")
    found = highs.getSolution()
    if request.integer is None:
        if state != states.kOptimal:
            return Answer(NO_SOLUTION, cause=OUT_OF_TIME)
        values, value = np.array(found.col_value), info.objective_function_value
        return Answer(OPTIMAL, values, value, np.array(found.col_dual), np.array(found.row_dual))
    if state == states.kOptimal:
        return Answer(OPTIMAL, np.array(found.col_value), info.mip_dual_bound)
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Answer(NO_SOLUTION, bound=info.mip_dual_bound, cause=OUT_OF_TIME)
    return Answer(TIME_LIMIT, np.array(found.col_value), info.mip_dual_bound, cause=OUT_OF_TIME)


def _run_alone(highs: Any, listen: bool = False) -> list[str]:
    """One run, and with `listen` the errors in its log.

    HiGHS keeps the pool of threads that its first solve asked for, and fails every solve that asks
    for another size. So the user's pool is closed before ours, and ours before the user's next.
    """
    log: list[str] = []
    if listen:
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("output_flag", True)
        highs.cbLogging.subscribe(lambda event: log.append(event.message))
    highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highs.resetGlobalScheduler(True)
        if listen:
            highs.setOptionValue("output_flag", False)
            highs.cbLogging.clear()
    return [" ".join(line.split()[1:]) for line in log if line.startswith("ERROR")]
