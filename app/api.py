"""The Python interface."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parkwatt.agents.base import Agent
from parkwatt.agents.behaviour import Behaviour, CaseBehaviour, Person
from parkwatt.agents.community import CommunityOperator
from parkwatt.agents.demand_response import CutRequested
from parkwatt.agents.lot.operator import LotOperator
from parkwatt.agents.lot.view import LotView, Policy
from parkwatt.agents.messages import Statement
from parkwatt.agents.owner import Owner
from parkwatt.agents.prosumers import Home, ProsumerOperator
from parkwatt.experiments.compare.comparison import Comparison
from parkwatt.experiments.compare.experiment import open_experiment
from parkwatt.experiments.compare.folder import load_comparison
from parkwatt.experiments.compare.own_classes import OwnClasses
from parkwatt.experiments.compare.runner import Runner
from parkwatt.experiments.compare.sizing import sizing
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.series.forecast import Forecaster
from parkwatt.inputs.vehicles.offers import Offer, Receipt
from parkwatt.inputs.vehicles.trips import Trip
from parkwatt.optim.schedule import Plan
from parkwatt.sim import run
from parkwatt.sim.model import Model
from parkwatt.sim.present import make_schedule
from parkwatt.sim.results.results import Results
from parkwatt.sim.results.site_schedule import SiteSchedule
from parkwatt.sim.saving.ocpp import ocpp_profiles
from parkwatt.sim.saving.run_folder import load_results, save_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from parkwatt.sim.environment import LotEnv

__all__ = [
    "Agent",
    "Behaviour",
    "Case",
    "CaseBehaviour",
    "CommunityOperator",
    "Comparison",
    "CutRequested",
    "Forecaster",
    "Home",
    "InputError",
    "LotOperator",
    "LotView",
    "Model",
    "Offer",
    "Owner",
    "Person",
    "Plan",
    "Policy",
    "ProsumerOperator",
    "Receipt",
    "Results",
    "Statement",
    "Trip",
    "compare",
    "figures",
    "load_case",
    "load_comparison",
    "load_results",
    "make_env",
    "ocpp_profiles",
    "plan",
    "save_results",
    "schedule",
    "simulate",
    "size",
]


def plan(case: Case | str | Path, *, forecasters: Mapping[str, Forecaster] | None = None) -> Plan:
    """The first day's plan of a case, a case file or a preset."""
    return run.plan_first_day(_as_case(case), forecasters=forecasters)


def schedule(case: Case | str | Path, state: str | Path | Mapping[str, Any]) -> SiteSchedule:
    """What a real site should do from now on. `state` is a state file, or its tables."""
    return make_schedule(_as_case(case), state)


def simulate(
    case: Case | str | Path,
    *,
    policy: Policy | None = None,
    behaviour: Callable[[Person], Behaviour] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    explain: bool = False,
    hindsight: bool = False,
) -> Results:
    """Plan, execute and settle every day of a case, a case file or a preset.

    `policy` sets the chargers in place of the case's. `behaviour` is a class that is made once for
    each owner. `forecasters` replace the forecasts of series, by key such as `grid.buy_price`.
    `explain` splits the cost gap by source, and `hindsight` adds the hindsight bound on total cost.
    """
    return run.simulate(
        _as_case(case),
        policy=policy,
        behaviour=behaviour,
        forecasters=forecasters,
        explain=explain,
        hindsight=hindsight,
    )


def compare(
    case: Case | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    replications: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    policy: Policy | None = None,
    behaviour: Callable[[Person], Behaviour] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
) -> Comparison:
    """Run every combination of the values in `vary`, by dotted key, on the same draws.

    `variants` maps names to changes of the case, and each is run with every combination.
    `case` may also be an experiment file or a ready experiment's name. Runs go to `workers` local
    processes, or to the Dask cluster at `scheduler`. With `out` they are saved as they end, with
    tables and a report, and the same call resumes. Own classes are as for `simulate`; they may also
    stand among the values of `control.policy` and `behaviour`. Failed runs give a warning.
    """
    runner = Runner(
        open_experiment(case, vary, variants=variants),
        OwnClasses(policy, behaviour, forecasters or {}),
        replications=replications,
        workers=workers,
        scheduler=scheduler,
        out=out,
    )
    return _reported(runner.run())


def size(
    case: Case | str | Path,
    key: str,
    between: tuple[float, float],
    *,
    at_most: Mapping[str, float] | None = None,
    step: float | None = None,
    replications: int | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
) -> Comparison:
    """Search for the value of a dotted key with the least annual cost.

    With `at_most`, such as `{"unmet_kwh": 0.1}`, search for the smallest value that keeps to it.
    The result compares the values tried, and its `value` is the answer, to within one `step`.
    """
    experiment = sizing(open_experiment(case), key, between, at_most, step)
    return _reported(Runner(experiment, replications=replications, workers=workers, out=out).run())


def _reported(comparison: Comparison) -> Comparison:
    if comparison.folder:
        from parkwatt.report.comparison.compare_page import write_comparison_report

        write_comparison_report(comparison, comparison.folder)
    if comparison.failed:
        warnings.warn("\n".join(comparison.warnings), RuntimeWarning, stacklevel=3)
    return comparison


def make_env(
    case: Case | str | Path,
    changes: Mapping[str, Any] | None = None,
    *,
    lot: str | None = None,
    behaviour: Callable[[Person], Behaviour] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
) -> "LotEnv":
    """A Gymnasium environment that sets one lot's chargers. It needs the extra `rl`.

    It sees what a `Policy` sees, and an episode's rewards sum to minus the run's `total_cost`.
    Name the `lot` if the case has several; the others keep the case's policy.
    """
    try:
        from parkwatt.sim.environment import LotEnv
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f'make_env needs {error.name}. Install it with: pip install "parkwatt[rl]"'
        ) from None
    loaded = load_case(case, changes) if changes else _as_case(case)
    return LotEnv(loaded, lot, behaviour, forecasters)


def figures(results: Results | Comparison, day: str | int | None = None) -> dict[str, "Figure"]:
    """A report's matplotlib figures, by name. For a run, `day` is a date or a place from 0."""
    if isinstance(results, Comparison):
        from parkwatt.report.comparison.compare_figures import comparison_figures

        return comparison_figures(results)
    from parkwatt.report.run.run_figures import run_figures

    return run_figures(results, day)


def _as_case(case: Case | str | Path) -> Case:
    return case if isinstance(case, Case) else load_case(case)
