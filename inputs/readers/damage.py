"""Rows that cannot be used. They stop a run only if it needs them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.intervals import Intervals
from parkwatt.inputs.readers.readings import Remarks


@dataclass
class Damage:
    """Refuses damage between `begin` and `end`, in Unix seconds, and warns of the rest."""

    begin: float
    end: float
    remarks: Remarks
    typical_in: tzinfo | None = None
    """For a typical year, the zone of its days."""

    def found(self, starts: Floats, ends: Floats, describe: Callable[[int], str]) -> None:
        """Some spans of time are damaged. `describe` gives the cause and remedy for one of them."""
        if not len(starts):
            return
        for index in np.flatnonzero(self.in_run(starts, ends))[:1]:
            raise InputError(describe(int(index)))
        more = f" It is the first of {len(starts):,} such places." if len(starts) > 1 else ""
        self.remarks.warnings.append(
            f"left out, since the run does not need it: {describe(0)}{more}"
        )

    def in_run(self, starts: Floats, ends: Floats) -> Bools:
        """Which spans the run needs. A span of no length is never needed."""
        if self.typical_in is None:
            return (ends > self.begin) & (starts < self.end) & (ends > starts)
        times, firsts, places = np.unique(starts, return_index=True, return_inverse=True)
        spans = Intervals(times, ends[firsts], np.arange(len(times), dtype=float))
        laid = spans.on_years(np.array([self.begin, self.end], np.int64), self.typical_in)
        needed = (laid.ends > self.begin) & (laid.starts < self.end) & (laid.ends > laid.starts)
        return np.isin(places, laid.values[needed])


def is_rare(faulty: Bools) -> bool:
    """Whether a fault is damage to a few rows, rather than a sign that all rows are misread."""
    count = int(faulty.sum())
    return count * 10 <= len(faulty) or (count == 1 and len(faulty) > 2)
