"""Where each row of a series lies in time, through clock changes and in any row order."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Literal

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import guess, headers
from parkwatt.inputs.readers.cells import matches
from parkwatt.inputs.readers.clock_changes import beside_local_times, check_clock
from parkwatt.inputs.readers.dates import why_unreadable
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.readings import is_rare, iso
from parkwatt.inputs.readers.stamps import Stamps, holds_dates, read_stamps
from parkwatt.inputs.readers.table import Table
from parkwatt.inputs.readers.zones import Clock, changes_with, clock_of, standard_time, wall_clock
from parkwatt.inputs.schema.files import FileSource, zone_named

Position = Literal["start", "middle", "end"]


@dataclass(frozen=True)
class Timeline:
    """An instant for each row of a table."""

    unix: Floats
    """NaN for a row that has no usable time."""
    position: Position
    zone: tzinfo
    zone_label: str
    length_s: Floats | None = None
    """As the file states it."""
    unordered: Bools | None = None
    """Rows in a repeated hour that could belong to either of its two."""

    @cached_property
    def step_s(self) -> float:
        """The usual time between rows."""
        spacing = np.diff(np.unique(self.unix[~np.isnan(self.unix)]))
        return float(np.median(spacing)) if len(spacing) else DAY_S

    def spans_of(self, rows: Ints) -> tuple[Floats, Floats]:
        """About when some rows start and end."""
        starts = (
            self.unix[rows] - self.step_s * {"start": 0, "middle": 0.5, "end": 1}[self.position]
        )
        return starts, starts + self.step_s

    def holes_at(self, rows: Ints) -> tuple[Floats, Floats]:
        """The time that the neighbours of rows without a time leave open for them, if any."""
        known = np.flatnonzero(~np.isnan(self.unix))
        after = np.searchsorted(known, rows)
        starts = self.spans_of(known)[0]
        # In a very short file, the damage itself widens the usual spacing.
        step_s = self.step_s / np.median(np.diff(known)) if len(known) == 2 else self.step_s
        beyond_s = 2 * step_s * (1 if starts[-1] >= starts[0] else -1)
        starts = np.concatenate([[starts[0] - beyond_s], starts, [starts[-1] + beyond_s]])
        one, other = starts[after], starts[after + 1]
        return np.minimum(one, other) + step_s, np.maximum(one, other)


def unstamped(file: SeriesFile) -> Timeline:
    """Rows that follow each other from `first`."""
    table, source = file.table, file.source
    assert source.first is not None and source.step_minutes is not None
    skips = np.flatnonzero((np.diff(table.rows) > 1) & (np.diff(table.part) == 0))
    double_spaced = len(skips) >= max(len(table) - len(table.parts), 3)
    if len(table.columns) == 1 and len(skips) and not double_spaced:
        raise InputError(
            f"the row after {table.at(skips[0])} is empty. Without stamps it may be a missing "
            "value or nothing at all. Write NA in it, or delete it."
        )
    if len(skips) and not double_spaced:
        file.warn(
            f"an empty row or a heading after {table.at(skips[0])} takes up no time. If it stands "
            "for missing values, write NA in it."
        )
    zone = zone_named(source.timezone or "") or file.site
    first = source.first if source.first.tzinfo else source.first.replace(tzinfo=zone)
    unix = first.timestamp() + np.arange(len(table)) * source.step_minutes * 60
    if unix[0] < -2.2e9 or unix[-1] > 7.3e9:
        raise InputError("its rows pass the years 1900 to 2200. Correct `first` or `step_minutes`.")
    own = first.tzinfo or zone
    file.typical_in = own if source.typical_year else None
    return Timeline(unix, "start", own, str(own))


def time_columns(table: Table, source: FileSource) -> tuple[guess.Time, guess.Time | None]:
    """The columns of the time, and those of the interval's end if there are any."""
    time = guess.named_time(table, source.time, "time") if source.time else guess.series_time(table)
    if len(time) == 2 and all(map(holds_dates, time)):
        first, last = time[::-1] if guess.side_of(time[:1]) == "end" else time
        return (first,), (last,)
    end = guess.end_time(table, time) if source.stamp in (None, "start") else None
    return time if source.timezone else guess.with_zone(table, time), end


def stamped(
    file: SeriesFile, columns: tuple[guess.Time, guess.Time | None], values: Floats, registers: Ints
) -> Timeline:
    """Rows by their stamps. Rows of different `registers` may share a time."""
    table, source, zone = file.table, file.source, file.site
    stamps, *ends = read_stamps(file, list(filter(None, columns)), file.step_s)
    timeless = ~np.isnan(values) & np.isnan(stamps.wall)
    valued = ~np.isnan(values) & ~timeless
    timeless &= ~_totals(file, stamps, values, timeless)
    if not is_rare(timeless[valued | timeless]) or not valued.any():
        raise InputError(_timeless(file, stamps, int(timeless.argmax())))
    stamps.wall = _with_closing_midnights(stamps.wall)
    length_s = ends[0].wall - stamps.wall if ends else stamps.length_s
    position = _position(stamps, source.stamp, guess.side_of(columns[0]), length_s is not None)
    wall = np.where(valued, stamps.wall, np.nan)
    inside = wall - (position == "end")
    mixed_years = stamps.yearless or _has_months_of_mixed_years(inside[valued])
    default = standard_time(zone) if mixed_years else zone
    clock = clock_of(
        stamps.header,
        stamps.zones,
        wall,
        table.margins,
        source.timezone,
        default,
        file,
        regular=True,
    )
    if source.time and not clock.stated:
        clock = beside_local_times(file, columns[0], wall, clock)
    early, late = _instants(file, stamps, valued, clock, position)
    data = valued | ~np.isnan(early) if source.fill else valued
    check_clock(file, stamps, data, valued & np.isnan(early), clock, position)
    unix, unordered = _settle_repeats(file, early, late, values, registers)
    lacks_repeat = not clock.stated and (late > early).any() and not (unix > early).any()
    if lacks_repeat and not (source.skipped_hour or changes_with(wall[valued], clock.zones[0])[0]):
        file.warn(
            f"it has the autumn's repeated hour only once, so it may not be in {clock.label} "
            "time, as is assumed. Set `timezone` to the file's own."
        )
    if position is None:
        _refuse_doubtful_position(stamps, unix, zone)
    elif position != "start":
        file.note(f"stamps mark the {position} of their interval")
    length_s = length_s if position in (None, "start") else None
    line = Timeline(
        unix, position or "start", clock.zones[0], clock.description, length_s, unordered
    )
    if source.typical_year or (source.typical_year is None and (table.typical_year or mixed_years)):
        file.typical_in = line.zone
    rows = np.flatnonzero(timeless)
    file.damaged(*line.holes_at(rows), lambda i: _timeless(file, stamps, int(rows[i])))
    return line


def _timeless(file: SeriesFile, stamps: Stamps, row: int) -> str:
    text = stamps.text[row].as_py()
    return (
        f"{file.table.at(row)} has a value, but '{text}' in '{stamps.header}' cannot be read as a "
        f"time{why_unreadable(text, file.source)}. Write it like 2024-01-31 13:00, delete the row, "
        "or set `time` or `time_format`."
    )


def _totals(file: SeriesFile, stamps: Stamps, values: Floats, timeless: Bools) -> Bools:
    """Rows without a time that hold the sum of all rows, or of those since the last one."""
    totals = np.zeros(len(values), bool)
    if not timeless.any():
        return totals
    counted = ~np.isnan(values) & ~timeless
    section: Ints = np.cumsum(timeless) - timeless
    sums = np.bincount(section, np.where(counted, values, 0))
    counts = np.bincount(section, counted)
    for total, count in ((sums.sum(), counts.sum()), (sums[section], counts[section])):
        totals |= (count > 1) & np.isclose(values, total, rtol=1e-3)
    totals &= timeless & ~matches(stamps.text, r".*\d.*:.*")
    if totals.any():
        file.note(f"left out as totals: {file.table.at_each(totals)}")
    return totals


def _with_closing_midnights(wall: Floats) -> Floats:
    """Where each day ends 23:45, 00:00 under one date, that 00:00 is the next day's."""
    midnight = wall % DAY_S == 0
    closing = midnight & np.append(False, np.abs(wall[:-1] - wall[1:] - DAY_S) <= HOUR_S)
    moved = wall + DAY_S * closing
    in_order = not (np.diff(moved) < -HOUR_S).any()
    return moved if in_order and (closing == midnight).all() else wall


def _position(
    stamps: Stamps, given: Position | None, side: headers.Side | None, has_ends: bool
) -> Position | None:
    """By the stamps themselves, the `stamp` key, or the header."""
    marks_ends = stamps.marks_ends
    closes_days = marks_ends and bool((stamps.wall % DAY_S == 0).any())
    evident = "end" if closes_days else "start" if has_ends else given
    if given not in (None, evident):
        raise InputError(
            f"'{stamps.header}' shows by itself where each interval lies, and `stamp` = "
            f'"{given}" would shift them all. Remove `stamp`.'
        )
    if given or marks_ends or has_ends:
        return given or ("end" if marks_ends else "start")
    if side == "end" and not stamps.has_clock:
        raise InputError(
            f"'{stamps.header}' holds end dates, which may be the last day of each period or the "
            'day after it. Set `stamp` to "start" if a row is that day, else to "end".'
        )
    return side


def _refuse_doubtful_position(stamps: Stamps, unix: Floats, zone: tzinfo) -> None:
    """Stamps are starts, unless they sit in a way that starts seldom do."""
    known = ~np.isnan(unix)
    wall, unix = np.unique(stamps.wall[known]), np.unique(unix[known])
    if len(wall) < 3:
        return
    step = float(np.median(np.diff(wall)))
    local = wall_clock(unix, zone)
    # Whole days of UTC begin at 01:00 in a Central European column of local times.
    is_converted = headers.says(stamps.header, r"\blocal\b") and unix[0] % DAY_S == 0
    ends_days = wall[0] % DAY_S == step and wall[-1] % DAY_S == 0 and local[0] % DAY_S
    if step < DAY_S and ends_days and not is_converted:
        looks = "begin one step after midnight and end at midnight, as the ends of intervals do"
    elif step <= HOUR_S and (wall % step == step / 2).all() and (local % step == step / 2).all():
        looks = "lie half-way through each step, as the middles of intervals do"
    else:
        return
    start, middle, end = (
        " to ".join(iso(wall[0] + (edge - share) * step, UTC)[11:16] for edge in (0, 1))
        for share in (0, 0.5, 1)
    )
    raise InputError(
        f"the stamps in '{stamps.header}' {looks}. Set `stamp` to say what the first row covers: "
        f'"start" for {start}, "middle" for {middle}, or "end" for {end}.'
    )


def _has_months_of_mixed_years(wall: Floats) -> bool:
    """Each month of the year once, but not one after the other: a typical year."""
    months = np.unique(wall.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]"))
    numbers = months.astype(np.int64)
    return len(numbers) == len(set(numbers % 12)) == 12 and bool(np.ptp(numbers // 12) > 1)


def _instants(
    file: SeriesFile, stamps: Stamps, valued: Bools, clock: Clock, position: Position | None
) -> tuple[Floats, Floats]:
    readings = [clock.instants(stamps.wall)]
    if position == "end":
        # The hour before a clock change ends at 02:00 by one convention, at 03:00 by the other.
        early, late = clock.instants(stamps.wall - 1)
        readings.insert(0, (early + 1, late + 1))
    if stamps.counted_s is not None and position == "end":
        readings = [_count_on(file, stamps, valued, clock, each) for each in readings]

    def faults(reading: tuple[Floats, Floats]) -> tuple[int, int]:
        early, late = reading
        plain, skipped = early[early == late], np.isnan(early)
        return skipped[valued].sum() + len(plain) - len(np.unique(plain)), skipped.sum()

    return min(readings, key=faults)


def _count_on(
    file: SeriesFile, stamps: Stamps, valued: Bools, clock: Clock, by_label: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """On a day numbered 1 to 23 or 1 to 25, the numbers count hours rather than name them."""
    counted_s = np.asarray(stamps.counted_s)
    days = stamps.wall - counted_s
    begin = clock.instants(days)[0]
    day_s = clock.instants(days + DAY_S)[0] - begin
    early, late = (times.copy() for times in by_label)
    odd_days = [days == day for day in np.unique(days[valued & (np.abs(day_s - DAY_S) > 0)])]
    counts = [counted_s[rows & valued].max() == day_s[rows][0] for rows in odd_days]
    names_spring = any(
        day_s[rows][0] < DAY_S == counted_s[rows & valued].max() for rows in odd_days
    )
    for rows, counts_on in zip(odd_days, counts, strict=True):
        if not counts_on:
            continue
        if day_s[rows][0] > DAY_S:
            day = np.datetime64(int(days[rows][0]), "s").astype("datetime64[D]")
            if names_spring:
                raise InputError(
                    f"'{stamps.header}' skips a number in spring but counts on past 24 hours on "
                    f"{day}, so the place of the extra hour is unknown. Set `time` to a column "
                    "in UTC."
                )
            file.note(f"the 25 hours of {day} follow each other as they are numbered")
        early[rows] = late[rows] = (begin + counted_s)[rows]
    beyond = (counted_s > DAY_S) & (counted_s > day_s)
    early[beyond] = late[beyond] = np.nan
    return early, late


def _settle_repeats(
    file: SeriesFile, early: Floats, late: Floats, values: Floats, registers: Ints
) -> tuple[Floats, Bools]:
    """Tell the autumn's two equal stamps apart: by a flag, the case, or the order of the rows."""
    unix, unordered = early.copy(), np.zeros(len(early), bool)
    repeated, given = late > early, file.source.repeated_hour
    flags = [each for each in file.table.columns if headers.says(each.name, headers.REPEAT_FLAG)]
    if flags and repeated.any() and not given:
        flagged = matches(flags[0].cells, "y|yes|true|1")
        # A flag that is up all summer means something else.
        if flagged.any() and not (flagged & ~repeated).any():
            return np.where(flagged, late, early), unordered
    moves = np.sign(np.diff(early[early == late]))
    direction = moves[moves != 0].mean() if moves.any() else 1.0
    summer_first = given == "summer_first" if given else direction > 0
    for time, register in sorted(set(zip(early[repeated], registers[repeated], strict=True))):
        rows = np.flatnonzero((early == time) & (registers == register))
        rows = rows if summer_first else rows[::-1]
        others = rows[values[rows] != values[rows[0]]]
        others = others[others != rows[0]]
        winter = others if len(others) else rows[1:][-1:]
        unix[winter] = late[winter]
        if len(others) and not given:
            unordered[rows] = abs(direction) < 0.8
            if direction <= -0.8:
                file.warn(
                    "the file runs backwards in time, so of each repeated autumn stamp the lower "
                    "row is taken as the earlier. If a spreadsheet sorted it, set `repeated_hour` "
                    'to "summer_first".'
                )
    return unix, unordered
