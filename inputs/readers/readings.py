"""What the readers hand back."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import Self

import pandas as pd

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.errors import InputError


@dataclass(frozen=True, kw_only=True)
class FileReport:
    """How a file was understood, as `parkwatt check` shows it. Every field is plain JSON."""

    key: str = ""
    file: str
    columns: dict[str, str]
    """The column used for each role, such as `{"time": "HourUTC", "value": "SpotPriceEUR"}`."""
    unit: str
    timezone: str = ""
    first: str = ""
    last: str = ""
    """The span that the file covers, in ISO 8601 on the case's clock."""
    rows: int
    """A series' values; all of a log's rows, with those set aside."""
    mean: float
    """Of the whole file, in the case's unit: the mean value, or the mean kWh of a stay."""
    sha256: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What else was told from the file, such as "dates are day first". None needs action."""

    def under(self, key: str, warnings: Iterable[str] = ()) -> Self:
        """A copy for one key of a case, with more warnings. Each then names the key and file."""
        name = f"{key}: {Path(self.file).name}"
        named = tuple(f"{name}: {warning}" for warning in (*self.warnings, *warnings))
        return replace(self, key=key, columns=dict(self.columns), warnings=named)


@dataclass(frozen=True)
class SeriesReading:
    """One mean value for each interval asked for; NaN only before the needed ones."""

    values: Floats
    report: FileReport
    row_s: float = 0.0
    """How long most of the file's rows last."""


@dataclass(frozen=True)
class LogReading:
    """A log's usable stays, sorted by arrival, and the rows that could not be used."""

    stays: pd.DataFrame
    """`row`, `arrive` and `depart` (int64 Unix seconds), `energy_kwh`; then `stated_depart`
    (float Unix seconds), `stated_energy_kwh` and `capacity_kwh`, NaN where not given; and `owner`
    and `charger`, "" where not given. `row` is unique: the row number that a spreadsheet shows,
    counted on through the files or sheets if there are several."""
    set_aside: pd.DataFrame
    """`file`, `row`, `reason`, `arrive` (float Unix seconds) and `energy_kwh`, the last two NaN
    where unreadable."""
    report: FileReport
    local_arrive: Floats | None = None
    """Each stay's arrival as seconds on the log's own clock; None if that clock is UTC, which
    says nothing of the local time."""


@dataclass(kw_only=True)
class Remarks:
    """A report's warnings and notes, gathered while a file is read."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Something that the user should act on."""
        if text not in self.warnings:
            self.warnings.append(text)

    def note(self, text: str) -> None:
        """Something that was told from the file."""
        if text not in self.notes:
            self.notes.append(text)


def is_rare(faulty: Bools) -> bool:
    """Whether a fault is damage to a few rows, rather than a sign that all rows are misread."""
    count = int(faulty.sum())
    return count * 10 <= len(faulty) or (count == 1 and len(faulty) > 2)


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """Put the key or file at fault before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}" if subject else str(error)) from None


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def periods(starts: Floats, ends: Floats, zone: tzinfo) -> str:
    """The first few spans of time, for a message."""
    pairs = zip(starts, ends, strict=True)
    return listed((f"{iso(start, zone)} to {iso(end, zone)}" for start, end in pairs), 5)


def iso(unix: float, zone: tzinfo) -> str:
    """An instant in ISO 8601, on a zone's clock."""
    # Not fromtimestamp, which fails on Windows before 1970.
    epoch = datetime.fromisoformat("1970-01-01T00:00Z")
    return (epoch + timedelta(seconds=round(unix))).astimezone(zone).isoformat()
