"""A file while it is being read: its table, the case's keys for it, and what was noticed."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.intervals import Intervals
from parkwatt.inputs.readers.readings import FileReport, Remarks
from parkwatt.inputs.readers.table import Table
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import DataFile, FileSource, SessionLog


@dataclass
class OpenFile(Remarks):
    """What every step of reading a table works from."""

    table: Table
    source: DataFile

    def __post_init__(self) -> None:
        self.notes += dict.fromkeys(self.table.notes)

    def report(self, columns: dict[str, str], unit: str, mean: float) -> FileReport:
        """How the file was understood, with the column that was used in each role."""
        return FileReport(
            file=self.source.file,
            columns=columns,
            unit=unit,
            rows=len(self.table),
            mean=mean,
            sha256=self.table.sha256,
            warnings=tuple(self.warnings),
            notes=tuple(self.notes),
        )


@dataclass
class LogFile(OpenFile):
    """A charger log."""

    source: SessionLog
    site: tzinfo


@dataclass
class SeriesFile(OpenFile):
    """A series. Damaged rows stop a run only if it needs them."""

    source: FileSource
    site: tzinfo
    quantity: Quantity
    run: tuple[float, float]
    """When the run begins and ends, in Unix seconds."""
    units_per_dollar: float
    typical_in: tzinfo | None = None
    """For a typical year, the zone of its days."""

    @property
    def step_s(self) -> float | None:
        """A row's length, if the case gives it."""
        return self.source.step_minutes and self.source.step_minutes * 60

    def damaged(self, starts: Floats, ends: Floats, describe: Callable[[int], str]) -> None:
        """Some spans of time are damaged. `describe` gives the cause and remedy for one of them."""
        if not len(starts):
            return
        for index in np.flatnonzero(self.in_run(starts, ends))[:1]:
            raise InputError(describe(int(index)))
        more = f" It is the first of {len(starts):,} such places." if len(starts) > 1 else ""
        self.warn(f"left out, since the run does not need it: {describe(0)}{more}")

    def in_run(self, starts: Floats, ends: Floats) -> Bools:
        """Which spans the run needs. A span of no length is never needed."""
        begin, end = self.run
        if self.typical_in is None:
            return (ends > begin) & (starts < end) & (ends > starts)
        times, firsts, places = np.unique(starts, return_index=True, return_inverse=True)
        spans = Intervals(times, ends[firsts], np.arange(len(times), dtype=float))
        laid = spans.on_years(np.array(self.run, np.int64), self.typical_in)
        needed = (laid.ends > begin) & (laid.starts < end) & (laid.ends > laid.starts)
        return np.isin(places, laid.values[needed])
