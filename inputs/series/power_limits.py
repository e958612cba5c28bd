"""The limits on power and the import fee, which every operator knows in advance."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.series import Fixed, ReadFile, Source
from parkwatt.inputs.series.schedules import sample_fixed


def limit_by_step(limit: Source | None, calendar: Calendar) -> Floats:
    """A limit in each step of the run; infinite where there is none. The case may be blind."""
    return np.full(calendar.steps, np.inf) if limit is None else known_by_step(limit, calendar)


def known_by_step(source: Source, calendar: Calendar) -> Floats:
    """In each step of the run, a source that is public also where a file gives it."""
    if isinstance(source, ReadFile):
        values = np.array(source.values)
    else:
        assert isinstance(source, Fixed), "the case has not been through CaseData.completed"
        values = sample_fixed(source, calendar)
    return values[calendar.history_steps :][: calendar.steps]
