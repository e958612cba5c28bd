"""Running a case to its first plan, or to its end."""

from collections.abc import Mapping
from typing import Any

from parkwatt.common.garbage import rare_collections
from parkwatt.common.threads import one_blas_thread
from parkwatt.inputs.cases.data import CaseData
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.series.forecast import Forecaster
from parkwatt.optim.schedule import Plan
from parkwatt.sim.model import Model, check_request
from parkwatt.sim.results.results import Results

__all__ = ["check_request", "plan_first_day", "simulate"]


def plan_first_day(
    case: Case, data: CaseData | None = None, forecasters: Mapping[str, Forecaster] | None = None
) -> Plan:
    """The plan that a run of this case would make first, from the same messages."""
    if case.plan.method == "none":
        raise InputError(f'{case.title}: plan.method = "none" makes no plan. Choose a method.')
    return Model(case, data=data, forecasters=forecasters).first_plan()


@one_blas_thread()
@rare_collections()
def simulate(case: Case, **options: Any) -> Results:
    """Step a `Model` with these options to its end."""
    model = Model(case, model_reporters={}, **options)
    model.run_model()
    return model.results()
