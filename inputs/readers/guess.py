"""The columns that a case leaves out, where the file allows only one choice."""

import re
from collections.abc import Sequence

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import headers
from parkwatt.inputs.readers.cells import (
    DURATION,
    STAMP,
    Kind,
    cells_of,
    distinct,
    filled,
    groups,
    joined,
    matches,
    sample,
)
from parkwatt.inputs.readers.dates import by_pattern
from parkwatt.inputs.readers.files import names_in
from parkwatt.inputs.readers.stamps import holds_dates
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.units import units_in
from parkwatt.inputs.readers.zones import is_zone_column, tag_in, tag_in_legend
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import Columns

Time = tuple[Column, ...]
"""The columns that together give one time."""

WEATHER = {
    Quantity.IRRADIANCE: r"ghi|g [hi]|global ?hor\w*.*|shortwave radiation|allsky sfc sw dwn",
    Quantity.TEMPERATURE: r"t ?2m|(?:air |ambient )?temp(?:erature)?(?: air| 2m)?|dry ?bulb.*",
    Quantity.SPEED: r"ws ?\d*m?|wind ?speed.*|wspd",
}
_ENERGY = r"energ|kwh|consum|consomm|verbrauch|delivered|charged|lademenge|geladen"
_NOT_METERED = r"capacity|battery|batterie|\bsoc\b|price|cost|\bper\b|meter ?st|reading|saving"
_NOT_METERED += r"|zahlerstand"
_DURATION = r"duration|duree|dauer|duracion|\bstay\b|dwell|connected|plugged|parking time"
_TIME_PLUGGED = r"(?:plugged(?: in)?|connect\w+|parking|dwell) (?:duration|time)|standzeit"
_NOT_PLUGGED = r"charging|\bcharge\b|idle|inactiv|lade"


def named_time(table: Table, names: Columns, key: str) -> Time:
    """The columns that a key names."""
    return tuple(table.column(name, key) for name in names_in(names))


def header_of(time: Time) -> str:
    """The names of a time's columns as one."""
    return " + ".join(column.name for column in time)


def side_of(time: Time) -> headers.Side | None:
    """Whether a time is a start or an end. "Start date" with "hour ending" is an end."""
    return next(filter(None, (headers.side_of(column.name) for column in reversed(time))), None)


def series_time(table: Table) -> Time:
    """The time that tells the rows apart best; of equals, a start whose zone is best known."""
    times = _times(table)
    if len(times) > 1:
        counts = [len(distinct(joined(*(column.cells for column in time)))[0]) for time in times]
        times = [time for time, n in zip(times, counts, strict=True) if n >= 0.9 * max(counts) - 1]
        ranks = [
            ({"start": 2, None: 1, "end": 0}[side_of(time)], _zone_rank(table, time), -len(time))
            for time in times
        ]
        times = [time for time, rank in zip(times, ranks, strict=True) if rank == max(ranks)]
    if not times:
        raise InputError(
            f"no column holds dates that can be read; the columns are {table.names}. Set `time` "
            "and `time_format` to fit them, or `first` and `step_minutes` if there are no stamps."
        )
    return _only(times, "the time", "time")


def local_twin(table: Table, time: Time) -> Time | None:
    """Another time in the same rows whose header calls it local."""
    others = [each for each in _times(table) if _is_local(each) and side_of(each) == side_of(time)]
    return others[0] if others and not _is_local(time) else None


def end_time(table: Table, start: Time) -> Time | None:
    """The end that goes with a start, if the table has one on the same clock."""
    if side_of(start) == "end":
        return None
    zone = tag_in(header_of(start))
    ends = [t for t in _times(table) if side_of(t) == "end" and tag_in(header_of(t)) == zone]
    return ends[0] if len(ends) == 1 and len(ends[0]) == len(start) else None


def stay_time(table: Table, side: headers.Side, key: str) -> Time | None:
    """A log's real arrival or departure; None if no column speaks of it."""
    times = [
        time
        for time in _times(table)
        if side_of(time) == side and not headers.says(header_of(time), headers.STATED)
    ]
    return _only(times, f"the {side} of a session", key) if times else None


def with_zone(table: Table, time: Time) -> Time:
    """A time with the column that gives its zone, unless it states one itself."""
    if _states_zone(time) or any(map(is_zone_column, time)):
        return time
    zones = [column for column in table.columns if is_zone_column(column)]
    side = side_of(time)
    for wanted in (side, None if side else "start"):
        if own := [column for column in zones if headers.side_of(column.name) == wanted]:
            return (*time, *own) if len(own) == 1 else time
    return time


def value_column(table: Table, quantity: Quantity, used: Sequence[Column]) -> Column:
    """The only column of measurements, or the only one with the weather's usual name."""
    numeric = [column for column in _measures(table) if column not in used]
    usual = [
        column
        for column in numeric
        if quantity in WEATHER and is_named(column.name, WEATHER[quantity])
    ]
    fitting = [
        column
        for column in numeric
        if quantity in [unit.quantity for unit in units_in(column.name)]
        or not units_in(column.name)
    ]
    # A column that states no unit is not singled out by those that state another.
    if len(fitting) == 1 and not units_in(fitting[0].name):
        fitting = numeric
    return _only_column(table, usual or fitting or numeric, "the values", "column")


def is_named(header: str, pattern: str) -> bool:
    """Whether a header's words, without its unit, are just those of a pattern."""
    return bool(re.fullmatch(pattern, headers.words(re.sub(r" [(\[].*", "", header))))


def energy_column(table: Table) -> Column:
    """The only column of metered energy."""
    found = [
        column
        for column in _measures(table)
        if not headers.says(column.name, f"{headers.STATED}|{_NOT_METERED}")
        and all(unit.per_interval for unit in units_in(column.name))
        and (units_in(column.name) or headers.says(column.name, _ENERGY))
    ]
    return _only_column(table, found, "the energy", "energy`, or `meter_start` and `meter_stop")


def duration_column(table: Table) -> Column:
    """The only column of the time plugged in."""
    found = [
        column
        for column in table.columns
        if column.kind in (Kind.NUMBER, Kind.CLOCK) or _holds_durations(column)
        if headers.says(column.name, _DURATION) and not headers.says(column.name, _NOT_PLUGGED)
    ]
    return _only_column(table, found, "the end or length of a session", "depart` or `duration")


def refuse_end_of_charging(table: Table, depart: Time) -> None:
    """A vehicle stays on after it is full, and that time is all of its flexibility."""
    if not headers.says(header_of(depart), _NOT_PLUGGED):
        return
    for column in table.columns:
        if column.kind is not Kind.DATE and headers.says(column.name, _TIME_PLUGGED):
            raise InputError(
                f"a session may end at '{header_of(depart)}', or last for '{column.name}'. "
                "Set `depart` or `duration`."
            )


def _holds_durations(column: Column) -> bool:
    texts = sample(column.cells)
    return int(matches(cells_of(texts), DURATION).sum()) * 2 > len(texts)


def _measures(table: Table) -> list[Column]:
    return [
        column
        for column in table.columns
        if column.kind is Kind.NUMBER
        and (units_in(column.name) or not _names_a_label(column.name))
        and not holds_dates(column)
        and not _is_row_number(column)
    ]


def _names_a_label(header: str) -> bool:
    return headers.says(header, headers.NOT_A_MEASURE) or headers.date_part(header) is not None


def _is_row_number(column: Column) -> bool:
    """The unnamed first column that pandas and R write."""
    counts = column.cells.slice(0, 3).to_pylist()
    return column.name == "column 1" and counts in (["0", "1", "2"], ["1", "2", "3"])


def _times(table: Table) -> list[Time]:
    """Every way to put a time together from the table's columns."""
    dated = [column for column in table.columns if holds_dates(column)]
    clocks = [column for column in table.columns if column not in dated and _holds_clock(column)]
    hours = [column for column in clocks if headers.says(column.name, headers.HOUR)]
    periods = [column for column in clocks if column not in hours and column.kind is Kind.NUMBER]
    times: list[Time] = []
    for date in dated:
        side = headers.side_of(date.name)
        own = [each for each in clocks if side is None or headers.side_of(each.name) == side]
        own = own or [each for each in clocks if headers.side_of(each.name) is None]
        if _has_clock(date) or not own:
            times.append((date,))
            continue
        times += [(date, clock) for clock in own]
        if len(hours) == len(periods) == 1 and hours[0].kind is Kind.NUMBER:
            times.append((date, hours[0], periods[0]))
    parts = {
        headers.date_part(each.name): each for each in table.columns if each.kind is Kind.NUMBER
    }
    named = tuple(parts[part] for part in headers.DATE_PARTS if part in parts)
    if {"month", "day"} <= parts.keys() and not dated:
        times = [named] if "hour" in parts else [(*named, clock) for clock in clocks] or [named]
    elif "hour" in parts and "minute" in parts:
        times += [(date, parts["hour"], parts["minute"]) for date in dated if not _has_clock(date)]
    return times


def _holds_clock(column: Column) -> bool:
    if column.kind is Kind.CLOCK:
        return not headers.says(column.name, _DURATION)
    numbered = column.kind is Kind.NUMBER or bool(matches(column.cells[:1], r"he? ?\d+").all())
    return (
        numbered
        and headers.says(column.name, f"{headers.HOUR}|{headers.PERIOD}")
        and not headers.says(column.name, f"{_DURATION}|length|flag|price")
        and not units_in(column.name)
    )


def _has_clock(column: Column) -> bool:
    """Whether a column of dates holds times of day other than midnight."""
    texts = [*sample(column.cells), *column.cells.slice(0, 3).to_pylist()]
    if column.time_format:
        return any("T" in by_pattern(text, column.time_format) for text in texts)
    if column.kind is Kind.NUMBER:
        return any(not re.fullmatch(r"(?:\d{5}|\d{8})(?:[.,]0*)?|\D*", text) for text in texts)
    midnight = r"(?i)[T ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$"
    return any(
        re.search(r"\d:\d|\d[T ]\d\d?(?:[.h]?\d\d|$)", re.sub(midnight, "", t)[6:]) for t in texts
    )


def _states_zone(time: Time) -> bool:
    written = filled(groups(cells_of(sample(time[0].cells)), STAMP)["zone"]).any()
    return bool(written) or tag_in(header_of(time)) == "UTC"


def _is_local(time: Time) -> bool:
    return headers.says(header_of(time), r"\b(?:lo[ck]ale?|localtime|ortszeit)\b")


def _zone_rank(table: Table, time: Time) -> int:
    """UTC and offsets are never in doubt. A local time is at least known to be the site's."""
    legend = tag_in_legend(header_of(time), table.margins)
    return 2 if _states_zone(time) or legend == "UTC" else int(bool(legend) or _is_local(time))


def _only(times: Sequence[Time], what: str, key: str) -> Time:
    if len(times) > 1:
        names = " or ".join(f"'{header_of(time)}'" for time in times[:8])
        firsts = " and ".join(f"'{' '.join(c.text(0) for c in time)}'" for time in times[:8])
        raise InputError(
            f"{what} may be in {names}. Set `{key}`, and `timezone` if that column is not in the "
            f"site's time. They begin with {firsts}."
        )
    return times[0]


def _only_column(table: Table, found: Sequence[Column], what: str, key: str) -> Column:
    if not found:
        raise InputError(f"no column seems to hold {what}. Set `{key}` to one of {table.names}.")
    if len(found) > 1:
        raise InputError(f"{what} may be in any of {table.quoted(found)}. Set `{key}`.")
    return found[0]
