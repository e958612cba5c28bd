"""Calendar dates in any order, and the one order that a file's dates allow."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import get_args

from parkwatt.inputs.clock import DAY_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.headers import folded, words
from parkwatt.inputs.schema.files import DataFile, DateOrder

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEARS = range(1900, 2201)
# English, German, French, Spanish, Italian, Dutch and the Nordic languages.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei|maj",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|dic|des",
)


def midnight(text: str, order: DateOrder) -> float:
    """A date's start in seconds on its own clock; NaN if there is no such date."""
    fields = re.findall(r"\d+", text)
    names = re.findall(r"[a-z]{3,}", re.sub(r"\d(st|nd|rd|th)\b", "", words(text)))
    if names:
        month = next((i for i, m in enumerate(_MONTHS, 1) if re.match(m, names[0])), 0)
        day, year = fields[::-1] if len(fields[0]) == 4 else [*fields, ""][:2]
        fields, order = [year, str(month), day], "ymd"
    elif len(fields) == 1:
        fields, order = [text[:4], text[4:6], text[6:]], "ymd"
    elif fields and len(fields[0]) == 4:
        order = "ymd"
    try:
        year, month_text, day = (fields[order.index(part)] for part in "ymd")
        # Some exports pad a two-digit year to 0024. 0000 and 0001 are marks for no date.
        year = re.sub(r"^00(?=[1-6]\d$)", "", year)
        century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
        found = date(century + int(year), int(month_text), int(day))
    except (ValueError, IndexError):
        return float("nan")
    return (found - date(1970, 1, 1)).days * DAY_S if found.year in _YEARS else float("nan")


def by_pattern(text: str, pattern: str) -> str:
    """A time in ISO 8601; empty if it does not fit the `strptime` pattern."""
    try:
        time = datetime.strptime(text, pattern)
    except ValueError:
        return ""
    # A pattern may spell out its zone, as %H:%MZ does.
    zone = re.findall(r"^[A-Z]{3,}|(?:[A-Z]+|[A-Z]*[+-]\d[\d:]*)$", re.sub("%.", " ", pattern))
    has_clock = re.search("%[HIXc]", pattern)
    return time.isoformat(timespec="seconds") + "".join(zone) if has_clock else str(time.date())


def why_unreadable(stamp: str, source: DataFile) -> str:
    """The cause, where a stamp looks right at first sight."""
    year = re.match(r"(\d{4})[-/.]|\d\d?[-/.]\d\d?[-/.](\d{4})", stamp)
    if year and int(year[1] or year[2]) not in _YEARS:
        return f" (its year is not between {_YEARS[0]} and {_YEARS[-1]})"
    keys = source.model_dump(include={"date_order", "time_format"}, exclude_none=True)
    return "".join(f" with `{key}` = {value}" for key, value in keys.items())


def needs_order(text: str) -> bool:
    """Whether a date is three numbers, of which the first may be a day or a month."""
    return bool(re.fullmatch(r"\d\d?[\W_]+\d\d?[\W_]+\d+\.?", text))


def order_of(dates: Iterable[str], header: str) -> DateOrder | None:
    """The order that the dates or their header require; None if none of them depends on one."""
    open_dates = list(filter(needs_order, dict.fromkeys(dates)))
    if not open_dates:
        return None
    readings = {
        order: {text: day for text in open_dates if (day := midnight(text, order)) == day}
        for order in get_args(DateOrder)
    }
    readable = {text for days in readings.values() for text in days}
    # A day in a two-digit year would be a year too; a real year changes least often.
    years = {
        order: len({re.findall(r"\d+", text)[order.index("y")] for text in days})
        for order, days in readings.items()
        if len(days) == len(readable)
    }
    fits: list[DateOrder] = [order for order in years if years[order] == min(years.values())]
    if not fits:
        # A stray date in the other order is a damaged row, and leaves the rest of the file alone.
        day_first, month_first = readings["dmy"].keys(), readings["mdy"].keys()
        votes = len(day_first - month_first), len(month_first - day_first)
        if max(votes) >= 20 * min(votes) > 0:
            return "dmy" if votes[0] > votes[1] else "mdy"
        only = {
            order: next(text for text in readings[order] if text not in readings[other])
            for order, other in (("dmy", "mdy"), ("mdy", "dmy"))
            if readings[order].keys() - readings[other].keys()
        }
        found = " but ".join(f"'{text}' is {ORDER_NAMES[order]}" for order, text in only.items())
        raise InputError(f"the dates mix orders: {found}. Write them all in one order.")
    stated = re.search(r"(dd|tt|jj)mm(yy|jj|aa)|(mmddyy)|(yymmdd)", folded(header))
    if stated and (order := "mdy" if stated[3] else "ymd" if stated[4] else "dmy") in fits:
        fits = [each for each in fits if each == order]
    for text in readings[fits[0]]:
        if len({readings[order][text] for order in fits}) > 1:
            days = {
                each: date(1970, 1, 1) + timedelta(seconds=readings[each][text]) for each in fits
            }
            choices = " or ".join(
                f'"{order}" ({ORDER_NAMES[order]}: {day.day} {day:%B %Y})'
                for order, day in days.items()
            )
            raise InputError(
                f"the date '{text}' can be read in more than one order, and so can all the "
                f"others. Set `date_order` to {choices}."
            )
    return fits[0]
