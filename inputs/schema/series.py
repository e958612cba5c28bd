"""Sources and series: the values in a case that change with time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictFloat, Tag, model_validator

from parkwatt.inputs.schema.base import Quantity, Section
from parkwatt.inputs.schema.files import FileSource
from parkwatt.inputs.schema.schedule import Schedule


def _form(value: Any) -> str | None:
    """Tell the forms apart first, so that an error speaks of the one that was meant."""
    if isinstance(value, dict):
        if value.keys() & {"otherwise", "periods"}:
            return "<schedule>"
        return "<forecast>" if value.keys() & {"forecast", "actual", "error"} else "<file>"
    forms = (
        (Uncertain, "<forecast>"),
        (FileSource, "<file>"),
        (Schedule, "<schedule>"),
        (str, "<rule>"),
        (list | tuple, "<list>"),
        (int | float, "<number>"),
    )
    return next((tag for kind, tag in forms if isinstance(value, kind)), None)


def _one_of(forms: str) -> Discriminator:
    return Discriminator(_form, custom_error_type="form", custom_error_message=f"give {forms}")


_Number = Annotated[StrictFloat, Tag("<number>")]
_List = Annotated[tuple[StrictFloat, ...], Field(min_length=1), Tag("<list>")]
_File = Annotated[FileSource, Tag("<file>")]
_Schedule = Annotated[Schedule, Tag("<schedule>")]
_Rule = Annotated[Literal["persistence", "mean"], Tag("<rule>")]

_SOURCES = "a number, a list, { otherwise = ..., periods = [...] }, { file = ... }"

Source = Annotated[_Number | _List | _Schedule | _File, _one_of(f"one of: {_SOURCES}")]
Fixed = float | int | tuple | Schedule  # type: ignore[type-arg]
"""For `isinstance`: the sources that are written out in the case, and so fixed in advance."""


class ReadFile(FileSource):
    """A file together with its values, in the history's steps and then the run's."""

    values: tuple[float, ...] = Field(exclude=True, repr=False)


class ForecastError(Section):
    """A drawn, relative error around a forecast."""

    sigma: float = Field(ge=0, le=2, description="Standard deviation, relative to the forecast.")
    correlation_hours: float = Field(
        0, ge=0, description="Time over which the error's correlation falls to 1/e."
    )


class Uncertain(Section):
    """A series whose forecast differs from what happens."""

    forecast: Annotated[
        _Number | _List | _Schedule | _File | _Rule,
        _one_of(f'{_SOURCES}, "persistence" or "mean"'),
    ] = Field(description='A source, `"persistence"` or `"mean"`.')
    actual: Source | None = Field(None, description="What really happens.")
    error: ForecastError | None = Field(None, description="Draws what really happens.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("actual", "error")
        if isinstance(self.forecast, str) and self.actual is None:
            raise ValueError(f"'{self.forecast}' forecasts from past values: give `actual`")
        return self


Series = Annotated[
    _Number | _List | _Schedule | _File | Annotated[Uncertain, Tag("<forecast>")],
    _one_of(f"{_SOURCES} or {{ forecast = ..., actual = ... }}"),
]


def series(quantity: Quantity, description: str, default: Any = ..., weather: bool = False) -> Any:
    """Declare a field as a series, which is then read, forecast and realised with no more code.

    For a `weather` series every past day is a like day, not only weekdays or weekends.
    """
    extra: dict[str, Any] = {"quantity": quantity.value, "weather": weather}
    return Field(default, description=description, json_schema_extra=extra)


def refuse_negative(section: Section, *keys: str) -> None:
    """Refuse sources with a value below 0. Those of a file are checked when it is read."""
    for key in keys:
        source = getattr(section, key)
        if isinstance(source, Schedule):
            source = (source.otherwise, *(period.value for period in source.periods))
        least = min(source) if isinstance(source, tuple) else source
        if isinstance(least, int | float) and least < 0:
            raise ValueError(f"{key} must be 0 or more, not {least:g}")


@dataclass(frozen=True)
class SeriesField:
    """A series that a table holds."""

    name: str
    value: Series
    quantity: Quantity
    weather: bool


def series_of(section: Section) -> Iterator[SeriesField]:
    """The series given in one table. Those of a table within it have dotted names."""
    for name, field in type(section).model_fields.items():
        extra, value = field.json_schema_extra, section.value_of(name)
        if isinstance(extra, dict) and value is not None:
            yield SeriesField(name, value, Quantity(str(extra["quantity"])), bool(extra["weather"]))
        elif isinstance(value, Section):
            yield from (replace(each, name=f"{name}.{each.name}") for each in series_of(value))
