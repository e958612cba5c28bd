"""How a case points at users' files."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, field_validator, model_validator

from parkwatt.inputs.schema.base import Section

Cell = str | int | float | bool
Match = dict[str, Cell | Annotated[tuple[Cell, ...], Field(min_length=1)]]
Columns = str | Annotated[tuple[str, ...], Field(min_length=1)]
DateOrder = Literal["dmy", "mdy", "ymd"]
_OF_DATES = ("time_format", "date_order", "swap_day_month")


def zone_named(name: str) -> tzinfo | None:
    """The zone for an IANA name or for a fixed offset such as `UTC+01:00`; None if unknown."""
    found = re.fullmatch(r"(?i)(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name)
    if found:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo("UTC" if name.upper() in ("Z", "UTC", "GMT") else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _known_encoding(name: str | None) -> str | None:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding '{name}'. Write it like cp1252.") from None
    return name


Encoding = Annotated[str | None, AfterValidator(_known_encoding)]


class DataFile(Section):
    """A table in a file."""

    file: str = Field(description="Path or glob, relative to the case file.")
    sheet: str | None = Field(
        None, description="Sheet, list in JSON, file in a zip, or one of several tables in a file."
    )
    where: Match = Field(
        {},
        description="Keep the rows whose columns hold these values. A list adds series up.",
    )
    timezone: str | None = Field(
        None, description="Zone of stamps that state none: `Europe/Berlin`, `UTC` or `UTC+01:00`."
    )
    unit: str | None = Field(
        None, description="Unit of the values, such as `per_mwh`, `ct/kWh`, `MW` or `Wh`."
    )
    date_order: DateOrder | None = Field(
        None, description="Order of day, month and year, where dates such as 01/02/2024 fit two."
    )
    time_format: str | None = Field(
        None, description="A `strptime` pattern for the times, such as `%Hh%M %d.%m.%Y`."
    )
    swap_day_month: bool | None = Field(
        None, description="Whether to swap day and month back in dates up to the 12th."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="Decimal mark, where numbers such as 1.234 fit both."
    )
    separator: str | None = Field(
        None, pattern=r'^[^"\r\n]$', description="Character between the cells of a text file."
    )
    encoding: Encoding = Field(None, description="Code page of a text file, such as `cp1250`.")
    header_row: int | None = Field(
        None, ge=0, description="Row that names the columns, from 1; 0 if there is none."
    )
    missing: tuple[float | str, ...] = Field(
        (), description="Further marks that stand for no value, such as `[-999]`."
    )

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None and zone_named(name) is None:
            raise ValueError(f"unknown zone '{name}'. Write it like Europe/Berlin or UTC+01:00.")
        return name

    @field_validator("time_format")
    @classmethod
    def _gives_a_time(cls, pattern: str | None) -> str | None:
        if pattern is None:
            return None
        probe = datetime(2024, 11, 23, 17, tzinfo=UTC)
        with suppress(ValueError, re.error):
            read = datetime.strptime(probe.strftime(pattern), pattern)
            if read.date() == probe.date() and read.hour in (0, 17) and "%Z" not in pattern:
                return pattern
        raise ValueError(
            f"'{pattern}' does not give a time. It needs a year, a month and a day, %p beside %I, "
            'and %z for a zone. Write it like "%d.%m.%Y %H:%M".'
        )

    @field_validator("sheet", mode="before")
    @classmethod
    def _year_as_name(cls, name: Any) -> Any:
        return str(name) if type(name) is int else name

    @model_validator(mode="after")
    def _has_one_date_order(self) -> Self:
        return self._refuse_beside("time_format", "date_order")

    def _refuse_beside(self, key: str, other: str) -> Self:
        if getattr(self, key) and getattr(self, other):
            raise ValueError(f"give {key} or {other}, not both")
        return self


class FileSource(DataFile):
    """A series in a file."""

    column: Columns | None = Field(None, description="Column of the values, or several to add up.")
    time: Columns | None = Field(None, description="Column or columns of the time.")
    scale: float = Field(1.0, description="Factor on the values, after their unit is converted.")
    stamp: Literal["start", "middle", "end"] | None = Field(
        None, description="Which part of its interval a stamp marks."
    )
    first: datetime | None = Field(None, description="Start of the first row, without stamps.")
    step_minutes: float | None = Field(
        None, ge=1 / 60, le=600_000, description="Length of a row; needed without stamps."
    )
    repeated_hour: Literal["summer_first", "winter_first"] | None = Field(
        None, description="Which of the autumn's two equal stamps stands higher in the file."
    )
    skipped_hour: Literal["drop"] | None = Field(
        None, description="`drop` leaves out rows in the hour that the clock skips in spring."
    )
    max_gap_hours: float = Field(
        3, ge=0, description="Gaps in the data up to this long take the value before them."
    )
    fill: Literal["zero"] | None = Field(
        None, description="`zero` if blank cells and absent rows mean that nothing was used."
    )
    cumulative: bool | None = Field(
        None, description="Whether the values are a meter's running total of energy."
    )
    typical_year: bool | None = Field(
        None, description="Whether to ignore the file's years and lay it on the case's dates."
    )

    longitude: float | None = Field(
        None,
        ge=-180,
        le=180,
        description="Degrees east, to check irradiance or PV against solar noon.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.first is not None and self.step_minutes is None:
            raise ValueError("first needs step_minutes: give the length of a row")
        for key in (*_OF_DATES, "time", "stamp", "repeated_hour", "skipped_hour"):
            if self.first is not None and getattr(self, key) is not None:
                raise ValueError(f"first is for a file without stamps: remove it or {key}")
        return self._refuse_beside("cumulative", "fill")


class SessionLog(DataFile):
    """A charger log, replayed as what really happens."""

    arrive: Columns | None = Field(None, description="Column(s) of the arrival.")
    depart: Columns | None = Field(None, description="Column(s) of the departure.")
    duration: str | None = Field(None, description="Or the column of the time plugged in.")
    energy: str | None = Field(None, description="Column of the energy metered at the plug.")
    meter_start: str | None = Field(None, description="Or that of the meter's reading at plug-in.")
    meter_stop: str | None = Field(None, description="And that of its reading at the end.")
    stated_depart: Columns | None = Field(None, description="Column(s) of the stated departure.")
    stated_energy: str | None = Field(None, description="Column of the stated need.")
    stated_where: Match = Field({}, description="Only these rows hold real statements.")
    capacity: str | None = Field(None, description="Column of the battery's size in kWh.")
    owner: str | None = Field(None, description="Column that identifies the owner.")
    charger: str | None = Field(None, description="Column of the charger's name or number.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.meter_start is None) != (self.meter_stop is None):
            raise ValueError("give both meter_start and meter_stop, or else energy")
        return self._refuse_beside("depart", "duration")._refuse_beside("energy", "meter_start")
