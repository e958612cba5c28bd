"""Times as a file writes them: a reading of some clock, and perhaps that clock's name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import headers
from parkwatt.inputs.readers.cells import (
    CLOCK,
    MISSING,
    STAMP,
    Cells,
    Kind,
    cells_of,
    distinct,
    filled,
    floats,
    groups,
    joined,
    mapped,
    matches,
    replaced,
    sample,
)
from parkwatt.inputs.readers.dates import ORDER_NAMES, by_pattern, midnight, order_of
from parkwatt.inputs.readers.numbers import plain_numbers
from parkwatt.inputs.readers.open_file import OpenFile
from parkwatt.inputs.readers.swapped import refuse_half_converted, unswapped
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.zones import is_zone_column, tag_in
from parkwatt.inputs.schema.files import DateOrder

_SERIAL_1970 = 25_569
_SERIAL_DAYS = (20_000, 80_000)
_UNIX_S = (3e8, 5e9)
_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[0-2]\d(?:[0-5]\d){0,2})?"
_MIDNIGHT = r"(?:T| +)(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$"
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)
_RANGES = (
    r"(?P<start>.*\d.*?)(?: - | to | bis )(?P<end>\d.*)",
    r"(?P<start>\d{4}-.*T[^/]*)/(?P<end>\d{4}-.*)",
)
_TIGHT_RANGE = r"(?P<start>.* (?P<from>\d\d?)(?::\d\d)?)-(?P<end>(?P<to>\d\d?)(?::\d\d)?)"


@dataclass
class Stamps:
    """One time for each row."""

    header: str
    text: Cells
    start: dict[str, Cells]
    end: dict[str, Cells] | None
    """The parts of each stamp, and of its end if it is a range."""
    zones: Cells
    """The offset or zone written with each stamp, or ""."""
    counted_s: Floats | None
    """For numbered hours or periods: the number times their length."""
    yearless: bool
    wall: Floats = field(init=False)
    """Seconds since 1970 on the stamp's own clock; NaN where missing or unreadable."""
    length_s: Floats | None = None
    """The length of each time range."""

    @property
    def missing(self) -> Bools:
        """Which rows have no time at all."""
        return matches(self.text, rf"(?:{MISSING})(?: (?:{MISSING}))?")

    @property
    def has_clock(self) -> bool:
        """Whether they are more than dates."""
        return self.counted_s is not None or bool(filled(self.start["hour"]).any())

    @property
    def marks_ends(self) -> bool:
        """Whether days run to 24:00 or count from 1, so that stamps must end their intervals."""
        clock_s = _clock_s(self.start)
        return self.counted_s is not None or (DAY_S in clock_s and 0 not in clock_s)


def read_stamps(
    file: OpenFile, times: Sequence[Sequence[Column]], step_s: float | None = None
) -> list[Stamps]:
    """Several times, each in one or more columns. All their dates share one order."""
    written = [_write(file, columns, step_s) for columns in times]
    parts = [part for each in written for part in (each.start, each.end) if part]
    dates = [text for part in parts for text in distinct(part["date"])[0]]
    if padded := [text for text in dates if re.search(r"(?:^|[-/.])00[1-6]\d(?:$|[-/.])", text)]:
        file.warn(f"the year in dates such as '{padded[0]}' is read as one after 2000.")
    order, swap = file.source.date_order, file.source.swap_day_month
    if swap is None:
        refuse_half_converted(dates)
    if not order and (order := order_of(dates, " ".join(each.header for each in written))):
        file.note(f"dates are {ORDER_NAMES[order]}")
    days = unswapped([_midnights(each.start, order) for each in written], swap, file)
    for stamps, day in zip(written, days, strict=True):
        clock_s, end = _clock_s(stamps.start), stamps.end
        if end and filled(end["date"]).any():
            days_s = _midnights(end, order) - _midnights(stamps.start, order)
            stamps.length_s = days_s + _clock_s(end) - clock_s
        elif end:
            stamps.length_s = (_clock_s(end) - clock_s - 1) % DAY_S + 1
        if stamps.counted_s is not None:
            clock_s = np.where(clock_s == 0, stamps.counted_s, np.nan)
        stamps.wall = day + clock_s
    return written


def holds_dates(column: Column) -> bool:
    """Whether a column holds dates: as text, or as numbers under a header that says so."""
    if column.kind is not Kind.NUMBER:
        return column.kind is Kind.DATE
    name = column.name
    if headers.says(name, headers.TIME) or headers.side_of(name) or name == "column 1":
        some = cells_of(sample(column.cells))
        return _from_numbers(some) is not some
    return False


def _write(file: OpenFile, columns: Sequence[Column], step_s: float | None) -> Stamps:
    header = " ".join(column.name for column in columns)
    tags = [column for column in columns if is_zone_column(column)]
    rest = [column for column in columns if column not in tags]
    dates = [column for column in rest if holds_dates(column) or len(rest) == 1]
    clocks = [column for column in rest if column not in dates]
    counted_s, yearless = None, False
    written = joined(*(column.cells for column in rest))
    if pattern := file.source.time_format:
        # The pattern is that of the date's column, or else of all columns together.
        dates = [column for column in rest if column.time_format]
        clocks = [column for column in rest if dates and column not in dates]
        text = mapped(dates[0].cells if dates else written, lambda t: by_pattern(t, pattern))
    elif dates:
        text = _from_numbers(dates[0].cells, among_text=dates[0].kind is not Kind.NUMBER)
    else:
        text, clocks, yearless = _from_parts(file.table, rest)
    if len(dates) > 1 or len(clocks) > 3:
        raise InputError(
            f"the columns {file.table.quoted(columns)} do not make up one time. Name a column of "
            "stamps, a date and a time of day, or year, month, day, hour and minute."
        )
    if clocks:
        text = replaced(text, _MIDNIGHT, "")
        counted_s = _counted(clocks, step_s)
        if counted_s is None:
            # A date whose time of day is missing is not midnight.
            clock = replaced(_clock_text(clocks), f"^(?:{MISSING})$", "?")
            text = joined(text, clock)
    start, end = _split_range(text)
    zones = replaced(start["zone"], r"^[a-z ]*([+-]\d\d:?\d\d)[a-z_/ ]*$", r"\1")
    if tags and not filled(zones).any():
        zones = replaced(tags[0].cells, f"^(?:{MISSING})$", "")
    return Stamps(header, written if pattern else text, start, end, zones, counted_s, yearless)


def _from_numbers(cells: Cells, among_text: bool = False) -> Cells:
    """Unix times and serial days as ISO 8601, 20240131 as it is; else the same `cells`."""
    numbers = plain_numbers(cells)
    if among_text:
        # A spreadsheet leaves a serial day where a cell has lost its format.
        numbers[(numbers < _SERIAL_DAYS[0]) | (numbers > _SERIAL_DAYS[1])] = np.nan
    if np.isnan(numbers).all():
        return cells
    whole = replaced(cells, r"[.,]0*$", "")
    if matches(whole, _COMPACT)[~np.isnan(numbers)].mean() > 0.9:
        return whole
    typical, suffix = float(np.nanmedian(numbers)), "Z"
    per_second = next((p for p in (1, 1e3, 1e6, 1e9) if _UNIX_S[0] < typical / p < _UNIX_S[1]), 0)
    if per_second:
        seconds = numbers / per_second
    elif _SERIAL_DAYS[0] < typical < _SERIAL_DAYS[1]:
        seconds, suffix = _snapped((numbers - _SERIAL_1970) * DAY_S), ""
    else:
        return cells
    valid = np.abs(seconds) < _UNIX_S[1]
    stamps = np.rint(np.where(valid, seconds, 0)).astype(np.int64).astype("datetime64[s]")
    texts = zip(stamps.astype(str).tolist(), valid, cells.to_pylist(), strict=True)
    return cells_of([stamp + suffix if ok else cell for stamp, ok, cell in texts])


def _snapped(seconds: Floats) -> Floats:
    """Fractions of a day that were saved with four decimals miss whole minutes by up to 5 s."""
    minutes = np.rint(seconds / 60) * 60
    return np.asarray(np.rint(seconds) if (np.abs(minutes - seconds) > 5).any() else minutes)


def _from_parts(table: Table, columns: Sequence[Column]) -> tuple[Cells, list[Column], bool]:
    """Dates from year, month and day; the columns that remain; and whether the year is lacking."""
    parts = {headers.date_part(column.name): column for column in columns}
    if "month" not in parts or "day" not in parts:
        if len(columns) < 3:
            sides = " and ".join(f"'{column.text(0)}'" for column in columns)
            raise InputError(
                f"the columns {table.quoted(columns)} hold no date that can be read: they begin "
                f"with {sides}. Name other columns, or write dates like 2024-01-31."
            )
        parts = dict(zip(("year", "month", "day"), columns, strict=False))
    used = [parts[part] for part in ("year", "month", "day") if part in parts]
    fields = [replaced(column.cells, r"[.,]0*$", "") for column in used]
    if "year" not in parts:
        # A leap year, so that 29 February may be there.
        fields.insert(0, cells_of(["2000"] * len(fields[0])))
    text = replaced(replaced(joined(*fields), " ", "-"), r"^(\d\d)-", r"20\1-")
    return text, [column for column in columns if column not in used], "year" not in parts


def _whole_numbers(column: Column) -> Floats | None:
    numbers = plain_numbers(replaced(column.cells, r"^(?:h|he|hour) ?", ""))
    known = numbers[~np.isnan(numbers)]
    return numbers if len(known) * 2 > len(numbers) and not (known % 1).any() else None


def _counted(clocks: Sequence[Column], step_s: float | None) -> Floats | None:
    """Seconds from midnight to the end of numbered hours or periods; None for times of day."""
    numbers = _whole_numbers(clocks[0])
    if numbers is None or np.nanmax(numbers) > _PERIODS_PER_DAY[-1] + 12:
        return None
    name, least, most = clocks[0].name, np.nanmin(numbers), np.nanmax(numbers)
    if len(clocks) > 1:
        within = _whole_numbers(clocks[1])
        if within is None or not headers.says(clocks[1].name, headers.PERIOD):
            return None
        from_one = least >= 1 and (most >= 24 or headers.side_of(name) == "end")
        if not from_one and least > 0:
            raise InputError(
                f"'{name}' has neither hour 0 nor hour 24, so it may count from either 0 or 1. "
                "Give whole days."
            )
        within = within + (np.nanmin(within) == 0)
        step_s = step_s or HOUR_S / float(np.nanmax(within))
        return np.asarray((numbers - from_one) * HOUR_S + within * step_s)
    if most <= 25 and not headers.says(name, headers.PERIOD):
        return numbers * HOUR_S if least >= 1 and most >= 23 + (least > 1) else None
    numbers = numbers + (least == 0)
    if step_s is None:
        fits = [n for n in _PERIODS_PER_DAY if abs(np.nanmax(numbers) - n) in (0, n // 24)]
        if not fits:
            raise InputError(
                f"'{name}' numbers periods up to {most:g}, which does not tell their length. "
                "Set `step_minutes`."
            )
        step_s = DAY_S / fits[0]
    return np.asarray(numbers * step_s)


def _clock_text(clocks: Sequence[Column]) -> Cells:
    """A time of day from text, hours and minutes, 1330, or a fraction of a day."""
    first = clocks[0]
    if len(clocks) > 1:
        ranked = {headers.date_part(column.name): column for column in clocks}
        if None not in ranked and len(ranked) == len(clocks):
            clocks = [ranked[part] for part in headers.DATE_PARTS if part in ranked]
        if any(column.kind is not Kind.NUMBER for column in clocks):
            return joined(*(column.cells for column in clocks))
        sizes = zip(clocks, (HOUR_S, 60, 1), strict=False)
        seconds = np.sum([plain_numbers(column.cells) * size for column, size in sizes], axis=0)
    elif first.kind is not Kind.NUMBER:
        return first.cells
    else:
        numbers = plain_numbers(first.cells)
        most = np.nanmax(numbers, initial=0)
        if _whole_numbers(first) is not None:
            seconds = (
                numbers * HOUR_S if most <= 25 else numbers // 100 * HOUR_S + numbers % 100 * 60
            )
        elif most <= 1:
            seconds = _snapped(numbers * DAY_S)
        elif matches(first.cells, rf"\d\d?\.[0-5]\d|{MISSING}").all():
            return first.cells
        else:
            raise InputError(
                f"'{first.name}' holds fractions that may be of an hour or may be minutes. "
                "Write times of day like 13:30."
            )
    return cells_of(
        [
            f"{s // HOUR_S:02.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}" if s == s else ""
            for s in seconds
        ]
    )


def _split_range(text: Cells) -> tuple[dict[str, Cells], dict[str, Cells] | None]:
    """The parts of each stamp, and those of the range's end if the cells are ranges."""
    some = cells_of(sample(text))
    for pattern in (*_RANGES, _TIGHT_RANGE):
        found = groups(some, pattern)
        if filled(found["start"]).sum() * 2 <= len(some):
            continue
        if pattern is _TIGHT_RANGE:
            # 07:00-08:00 may be a range or an offset; only a range's end follows its start.
            hours = {key: plain_numbers(found[key]) for key in ("from", "to")}
            follows = (hours["to"] - hours["from"]) % 24 <= 1
            if len(set(hours["to"])) <= 2 or follows.mean() < 0.8:
                continue
        elif not (
            filled(groups(found["start"], STAMP)["hour"]).any()
            or filled(groups(found["end"], STAMP)["date"]).any()
        ):
            continue
        sides = groups(text, pattern)
        end = groups(sides["end"], STAMP)
        if not filled(end["date"]).any():
            end |= groups(sides["end"], CLOCK)
        return groups(sides["start"], STAMP), end
    return groups(text, STAMP), None


def _midnights(parts: dict[str, Cells], order: DateOrder | None) -> Floats:
    """When each stamp's date begins; NaN if the word before it is no weekday."""
    texts, codes = distinct(parts["date"])
    days = np.array([midnight(text, order or "ymd") for text in texts], float)[codes]
    # A weekday's name, in any language, keeps to one day of the week. A zone's name does not.
    names, words = distinct(parts["weekday"])
    on_each_day = [np.bincount(words, days // DAY_S % 7 == day) for day in range(7)]
    scattered = np.max(on_each_day, axis=0) * 2 <= np.sum(on_each_day, axis=0)
    scattered |= np.array([name.isupper() and bool(tag_in(name)) for name in names], bool)
    return np.where(filled(parts["weekday"]) & scattered[words], np.nan, days)


def _clock_s(parts: dict[str, Cells]) -> Floats:
    """Seconds past midnight, up to 24:00; NaN for a time that no clock shows."""
    hour, minute, second = (
        np.nan_to_num(floats(parts[key], filled(parts[key])))
        for key in ("hour", "minute", "second")
    )
    halved, afternoon = filled(parts["half"]), matches(parts["half"], "p")
    valid = (minute < 60) & (second <= 60) & ~(halved & ~afternoon & (hour > 12))
    hour = np.where(halved & (hour <= 12), hour % 12 + 12 * afternoon, hour)
    seconds = hour * HOUR_S + minute * 60 + second
    return np.where(valid & (seconds <= DAY_S), seconds, np.nan)
