"""The public Mesa model: a simulation of a case, which can also give its results."""

import inspect
import traceback
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from parkwatt.agents.community import CommunityOperator, Planner
from parkwatt.agents.lot.operator import LotOperator
from parkwatt.agents.lot.view import Policy
from parkwatt.agents.owner import Owner
from parkwatt.agents.prosumers import Home, ProsumerOperator
from parkwatt.common.threads import one_blas_thread
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.cases.data import CaseData, load_data
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.series.forecast import Forecaster
from parkwatt.optim.planner import check_solver, make_plan
from parkwatt.sim.analysis.alone import Outside
from parkwatt.sim.analysis.cost_gap import PlanRecorder, explain_gap
from parkwatt.sim.analysis.unasked import request_figures
from parkwatt.sim.results.ledger import Ledger
from parkwatt.sim.results.results import Results
from parkwatt.sim.results.tables import make_results
from parkwatt.sim.simulation import Progress, Simulation, live
from parkwatt.sim.world.actuals import World
from parkwatt.sim.world.traffic import BehaviourFactory

_REPORTERS = {"now": "now", "grid_kw": "grid_kw"}
_BUILT_IN = (Owner, Home, ProsumerOperator, LotOperator, CommunityOperator)
_SAME_SEED = "batch_run's iterations repeat one seed, and so one result. Give `rng` several seeds."
_AGENTS_LAG = (
    "In this Mesa's batch_run, agent columns are one step older than model columns. Use Mesa 3.5, "
    "or read the agents in a model reporter."
)


class Model(Simulation):
    """A case as a Mesa model. Each `step()` lives one of the case's steps.

    `case` is a case, a case file or a preset, with `changes` by dotted key. `policy`, `behaviour`,
    `forecasters`, `explain` and `hindsight` are as for `simulate`. The reporters are Mesa's, and
    are collected after every step. `rng` replaces the case's seed, as `mesa.batch_run` expects.
    """

    @one_blas_thread()
    def __init__(
        self,
        case: Case | str | Path | World,
        changes: Mapping[str, Any] | None = None,
        *,
        policy: Policy | None = None,
        behaviour: BehaviourFactory | None = None,
        forecasters: Mapping[str, Forecaster] | None = None,
        explain: bool = False,
        hindsight: bool = False,
        agent_reporters: Mapping[str, Any] | None = None,
        model_reporters: Mapping[str, Any] | None = None,
        rng: int | None = None,
        data: CaseData | None = None,
        planner: Planner = make_plan,
        progress: Progress | None = None,
    ) -> None:
        if isinstance(case, World):
            world = case
        else:
            changes = {**(changes or {}), **({} if rng is None else {"seed": int(rng)})}
            case = case if isinstance(case, Case) and not changes else load_case(case, changes)
            check_request(case, explain, hindsight)
            world = World(case, data or load_data(case), forecasters)
        self._own = {"policy": policy, "behaviour": behaviour, **(forecasters or {})}
        self._planner, self._hindsight = planner, hindsight
        self._counted_on = PlanRecorder(world.calendar, planner) if explain else None
        self._results: Results | None = None
        super().__init__(world, self._counted_on or planner, policy, behaviour, progress)
        self.collect(_REPORTERS if model_reporters is None else model_reporters, agent_reporters)
        self._warn_of_batch_run(rng)

    def _warn_of_batch_run(self, rng: int | None) -> None:
        """`mesa.batch_run` tells a model nothing, so only its own frame shows what it will do."""
        frames = (frame for frame, _ in traceback.walk_stack(None))
        batch = [frame for frame in frames if frame.f_globals.get("__name__") == "mesa.batchrunner"]
        if not batch:
            return
        takes_seeds = "rng" in inspect.signature(batch[0].f_globals["batch_run"]).parameters
        if batch[0].f_locals.get("iteration") and (rng is None or not takes_seeds):
            warnings.warn(_SAME_SEED, RuntimeWarning, stacklevel=4)
        collector = self.datacollector
        if collector.agent_reporters and not hasattr(collector, "_collection_steps"):
            warnings.warn(_AGENTS_LAG, RuntimeWarning, stacklevel=4)

    @one_blas_thread()
    def results(self) -> Results:
        """The figures and tables of the whole days so far. The run is not disturbed."""
        days = len(self.recorder.days) - self.calendar.warmup_days
        if self._results is None or len(self._results.days) != days:
            time = self.case.time.model_copy(update={"days": days})
            self._results = self._analysed().of_case(self.case.model_copy(update={"time": time}))
        return self._results

    def _analysed(self) -> Results:
        """Analyses live the same world again, without the user's own agents."""
        ledger, gap = Ledger(self.record()), None
        again = partial(live, behaviour=self._behaviour, days=len(self.recorder.days))
        if self._counted_on is not None and len(self.recorder.days) == self.calendar.days:
            replay = partial(again, policy=self._policy, progress=self._progress)
            gap = explain_gap(ledger, self.world, self.market.plans, self._counted_on, replay)
        warmup_days = self.calendar.warmup_days
        warmup = Ledger(self.recorder.record(0, warmup_days)) if warmup_days else None
        alone = Outside(self.world, self._planner, again).live
        results = make_results(ledger, warmup, gap, self._hindsight, self._own_classes(), alone)
        if ledger.record.requests:
            policy = self._policy if getattr(self._policy, "replayable", True) else None
            replay = partial(again, planner=self._planner, policy=policy)
            results.summary.update(request_figures(ledger, self.world, replay))
        return results

    def _own_classes(self) -> dict[str, str]:
        """The saved case alone does not repeat a run that used these."""
        own = {
            role: getattr(each, "__name__", type(each).__name__)
            for role, each in self._own.items()
            if each is not None
        }
        if kinds := [kind.__name__ for kind in self.agent_types if kind not in _BUILT_IN]:
            own["agents"] = ", ".join(kinds)
        return own


def check_request(case: Case, explain: bool = False, hindsight: bool = False) -> None:
    """Refuse at once what could only fail after the run."""
    if explain and case.plan.method == "none":
        raise InputError(
            f'{case.title}: plan.method = "none" makes no forecast, so there is no cost gap to '
            "explain. Choose a method."
        )
    if hindsight and case.grid.settlement == "single":
        raise InputError(
            f'{case.title}: under grid.settlement = "single" an imbalance can earn money, so '
            "hindsight is no bound. Use spot or dual."
        )
    if hindsight or case.plan.method != "none":
        check_solver(case.plan.solver)
