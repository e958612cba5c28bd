"""A fleet's timetable of tours."""

from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field, InstanceOf

from parkwatt.inputs.schema.assets import Amount, Positive, Share
from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.files import DateOrder, Encoding
from parkwatt.inputs.schema.schedule import When

_DEVIATIONS = 3


def _checked(days: str | tuple[str, ...]) -> str | tuple[str, ...]:
    if not days or not When.model_construct(days=days).weekdays:
        raise ValueError("it names no day. Leave the key out to mean every day.")
    return days


Days = Annotated[str | tuple[str, ...], AfterValidator(_checked)]


class Tour(NamedTuple):
    """One row. Times are the local clock's seconds past midnight, or since 1970 if dated."""

    row: int
    vehicle: str
    leaves_s: int
    returns_s: int
    kwh: float
    weekdays: tuple[int, ...]
    """The days on which it repeats; none if it is dated."""


class Tours(Section):
    """A table with a row for each tour. A vehicle keeps its charge from one tour to the next."""

    file: str = Field(description="Path of a CSV file or a workbook, relative to the case file.")
    capacity_kwh: Positive = Field(description="Each vehicle's battery.")
    min_soc: Share = Field(0.1, lt=1, description="Share of it that must be left after a tour.")
    full_before: Literal["first_tour", "every_tour"] = Field(
        "first_tour", description="When a vehicle must be full. Else it needs what its tour takes."
    )
    days: Days | None = Field(None, description="When tours repeat, if their row does not say.")
    kwh_per_km: Positive | None = Field(None, description="Needed if the table gives distances.")
    late_minutes: Amount = Field(0, le=1440, description="Mean delay of a return (exponential).")
    consumption_error: Share = Field(
        0, description="Standard deviation of a tour's energy, as a share of the table's."
    )
    margin: Amount | None = Field(
        None,
        description="Share of a tour's energy that is charged on top; "
        "else three times `consumption_error`.",
    )
    ageing: Literal["nmc", "lfp"] | None = Field(
        None, description="The cell whose loss of capacity is reported. Plans ignore this."
    )
    columns: dict[Literal["vehicle", "leaves", "returns", "kwh", "km", "days", "date"], str] = (
        Field({}, description='Columns that are not found by name, as in `{ vehicle = "Plate" }`.')
    )
    sheet: str | None = Field(None, description="Sheet of a workbook.")
    date_order: DateOrder | None = Field(None, description="Where dates such as 01/02 fit two.")
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark, if in doubt.")
    encoding: Encoding = Field(None, description="Code page, such as `cp1250`.")

    @property
    def margin_share(self) -> float:
        """What the operator charges for a tour beyond the table's energy."""
        return _DEVIATIONS * self.consumption_error if self.margin is None else self.margin


class ReadTours(Tours):
    """A timetable together with its rows."""

    rows: InstanceOf[tuple[Tour, ...]] = Field(exclude=True, repr=False)
