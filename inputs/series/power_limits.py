"""The connection's and the lots' limits, which every operator knows in advance."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.series import Fixed, ReadFile, Source
from parkwatt.inputs.series.schedules import sample_fixed


def limit_by_step(limit: Source | None, calendar: Calendar) -> Floats:
    """A limit in each step of the run; infinite where there is none. The case may be blind."""
    if limit is None:
        return np.full(calendar.steps, np.inf)
    if isinstance(limit, ReadFile):
        values = np.array(limit.values)
    else:
        assert isinstance(limit, Fixed), "the case has not been through CaseData.completed"
        values = sample_fixed(limit, calendar)
    return values[calendar.history_steps :][: calendar.steps]
