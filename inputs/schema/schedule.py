"""Values and charges that go by month, day and hour, as on a tariff sheet."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt, field_validator

from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.size_limits import MAX_PERIODS

DAY_MINUTES = 1440
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays": range(5), "weekends": range(5, 7)}
_SPAN = re.compile(r"\s*(\d\d?):([0-5]\d)\s*[-\N{EN DASH}]\s*(\d\d?):([0-5]\d)\s*", re.ASCII)


class When(Section):
    """Months, days and hours by the local clock. A key that is left out means all of them."""

    months: tuple[Annotated[StrictInt, Field(ge=1, le=12)], ...] | None = Field(
        None, description="January is 1. Left out: all year."
    )
    days: str | tuple[str, ...] | None = Field(
        None, description='`"weekdays"`, `"weekends"`, or names such as `["mon", "tue"]`.'
    )
    hours: str | tuple[str, ...] | None = Field(
        None, description='Such as `"16:00-21:00"`; it may wrap midnight. Left out: all day.'
    )

    @field_validator("months", "days", "hours", mode="before")
    @classmethod
    def _check_form(cls, value: Any, info: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        if not items:
            raise ValueError("an empty list never applies. Leave the key out to mean always.")
        if value is None:
            return None
        if info.field_name == "months":
            return items
        for item in _few(items):
            (_weekdays if info.field_name == "days" else _minutes)(item)
        return value

    @property
    def weekdays(self) -> list[int]:
        """The days of the week that it covers; Monday is 0."""
        return sorted({day for name in _each(self.days or DAY_NAMES) for day in _weekdays(name)})

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The minutes of the day that it covers, each span from its first to before its second."""
        return [span for text in _each(self.hours or "00:00-24:00") for span in _minutes(text)]

    @property
    def words(self) -> str:
        """For a bill: `Jun-Sep, weekdays, 16:00-21:00`. Empty if it always applies."""
        parts = (month_words(self.months or ()), *_each(self.days or ()), *_each(self.hours or ()))
        return ", ".join(filter(None, parts))


class Period(When):
    """A value, and when it holds."""

    value: float = Field(strict=True, description="In the unit of the key that has the schedule.")


class Schedule(Section):
    """A source that goes by month, day and hour."""

    otherwise: float = Field(strict=True, description="The value where no period fits.")
    periods: tuple[Period, ...] = Field(
        (), description="A list of [periods](#a-period). The first that fits counts."
    )

    @field_validator("periods", mode="before")
    @classmethod
    def _check_number(cls, periods: Any) -> Any:
        return _few(periods)


class DemandChargeTerms(When):
    """A charge on each month's or year's greatest mean import within a window."""

    per_kw: float = Field(ge=0, description="Paid on each kW of the period's peak.")
    period: Literal["month", "year"] = Field("month", description="A calendar month or year.")
    interval_minutes: int | None = Field(
        None, ge=1, description="Import is averaged over this long; else over a step."
    )
    name: str = Field("", description="Shown on the bill; else the window is.")

    @field_validator("interval_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int | None) -> int | None:
        if minutes and 60 % minutes:
            raise ValueError(f"{minutes} minutes do not divide an hour. Use 15, 30 or 60.")
        return minutes


def month_words(months: tuple[int, ...] | list[int]) -> str:
    """Months as `Jan-May, Oct-Dec`. Empty for the whole year."""
    names = "JanFebMarAprMayJunJulAugSepOctNovDec"
    firsts = sorted({month for month in months if month - 1 not in months})
    lasts = sorted({month for month in months if month + 1 not in months})
    runs = (dict.fromkeys(run) for run in zip(firsts, lasts, strict=True) if run != (1, 12))
    return ", ".join("-".join(names[3 * month - 3 : 3 * month] for month in run) for run in runs)


def _few(items: Any) -> Any:
    if isinstance(items, list | tuple) and len(items) > MAX_PERIODS:
        raise ValueError(
            f"{len(items):,} are over the limit of {MAX_PERIODS:,}. Put a long series in a file."
        )
    return items


def _each(value: str | tuple[str, ...]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else value


def _weekdays(name: object) -> list[int]:
    word = str(name).strip().lower()
    days = [day for day, full in enumerate(DAY_NAMES) if len(word) > 2 and full.startswith(word)]
    if not (found := list(_GROUPS.get(word, days))):
        raise ValueError(
            f'{name!r} is no day. Write "weekdays", "weekends" or a list like ["mon", "tue"].'
        )
    return found


def _minutes(text: object) -> list[tuple[int, int]]:
    match = _SPAN.fullmatch(str(text))
    first, stop = (int(match[n]) * 60 + int(match[n + 1]) for n in (1, 3)) if match else (0, 0)
    if not match or first >= DAY_MINUTES or stop > DAY_MINUTES:
        raise ValueError(f'{text!r} is no span of the 24-hour clock. Write it like "16:00-21:00".')
    if first == stop:
        raise ValueError(f"{text!r} ends as it begins. Leave `hours` out to mean all day.")
    if stop % 60 == 59:
        raise ValueError(
            f"{text!r} leaves out a minute, as a span stops where its second time begins. "
            f"End it at {(stop + 1) // 60:02}:00."
        )
    return [(first, stop)] if first < stop else [(first, DAY_MINUTES), (0, stop)]
