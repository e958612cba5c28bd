"""A price, meter or weather file as the mean of each step."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from zoneinfo import ZoneInfo

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import guess, timeline
from parkwatt.inputs.readers.cells import NUMBER, Kind, distinct, matches
from parkwatt.inputs.readers.coverage import step_means
from parkwatt.inputs.readers.files import Fingerprint, fingerprint, load_table
from parkwatt.inputs.readers.intervals import SLACK, Intervals, spans, strays
from parkwatt.inputs.readers.numbers import Numbers, read_numbers
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.plausible import checked_values
from parkwatt.inputs.readers.publishers import with_conventions
from parkwatt.inputs.readers.readings import SeriesReading, blaming, is_rare, iso, listed
from parkwatt.inputs.readers.registers import choose_with_where, registers_of, summed
from parkwatt.inputs.readers.running_total import rises_of
from parkwatt.inputs.readers.sun import check_noon
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.units import shared_unit
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import FileSource

_LEAST_DAY_ROWS = 23
_PV_KEY = r"pv\.(?!\d+\.weather)|.*\.pv_kw"
_DAY_NAME = r"(?i)(?:day|tag|jour|dia|dag) ?\d+|(?:mon|tue|wed|thu|fri|sat|sun)(?:\w*day)?|"
_CACHED_SERIES = 32


def read_series(
    source: FileSource,
    *,
    key: str,
    zone: str,
    quantity: Quantity,
    edges: Ints,
    needed_from: int,
    units_per_dollar: float = 1.0,
) -> SeriesReading:
    """The time-weighted mean between each two `edges` (Unix seconds), in the case's unit.

    Before the interval `needed_from`, what the file lacks is NaN; from there on it is an error.
    `units_per_dollar` is the size of the case's money, by which a price is found plausible.
    """
    is_solar = quantity is Quantity.IRRADIANCE or bool(re.match(_PV_KEY, key))
    with blaming(f"{key}: {source.file}"):
        files, keys = fingerprint(source.file), source.model_dump_json()
        steps = np.asarray(edges, np.int64).tobytes(), needed_from
        read = _understand(files, keys, ZoneInfo(zone), quantity, is_solar, steps, units_per_dollar)
    return SeriesReading(read.values.copy(), read.report.under(key), read.row_s)


@lru_cache(_CACHED_SERIES)
def _understand(
    files: Fingerprint,
    keys: str,
    site: ZoneInfo,
    quantity: Quantity,
    is_solar: bool,
    steps: tuple[bytes, int],
    units_per_dollar: float,
) -> SeriesReading:
    """Cached by the keys as JSON and the edges as bytes, since neither can be hashed as it is."""
    source, edges = FileSource.model_validate_json(keys), np.frombuffer(steps[0], np.int64)
    run = float(edges[steps[1]]), float(edges[-1])
    table = load_table(files, source, (source.column, source.time), keep_broken=True)
    file = SeriesFile(table, source, site, quantity, run, units_per_dollar)
    times = None if source.first else timeline.time_columns(table, source)
    columns = _value_columns(file, times or ())
    if times:
        file.source = with_conventions(file, times[0], columns[0])
    numbers = [_numbers(file, each) for each in columns]
    unit = shared_unit(file, numbers, quantity)
    registers = registers_of(table, source.where)
    if times:
        given = np.array([each.values for each in numbers])
        totals = np.where(np.isnan(given).all(axis=0), np.nan, np.nansum(given, axis=0))
        line = timeline.stamped(file, times, totals, registers)
    else:
        _check_one_series(file)
        line = timeline.unstamped(file)
    usable = _undamaged(file, numbers, line)
    parts = [
        (each.column, np.where(usable & (registers == register), each.values, np.nan))
        for each in numbers
        for register in np.unique(registers[usable])
    ]
    rows, values = summed(file, parts, line)
    if np.isnan(values).all():
        raise InputError("no time has a usable value. Check `column` and `where`.")
    if source.cumulative:
        intervals, rows = rises_of(file, rows, line.unix[rows], values)
        span = (intervals.starts[0], intervals.ends[-1])
    else:
        intervals, rows, span = _intervals(file, line, rows, values, is_solar)
    converted = checked_values(file, columns[0], rows, intervals, unit)
    if is_solar:
        check_noon(file, converted, line)
    elif source.longitude is not None:
        raise InputError("`longitude` checks irradiance or PV output against the sun. Remove it.")
    _note_spacing(file, converted)
    means = step_means(file, converted, span, edges)
    first, last = edges[[0, -1]] if file.typical_in else (converted.starts[0], converted.ends[-1])
    label = f"{quantity.value} (assumed)" if unit is None else unit.name
    label += " per row" * bool(unit and unit.per_interval and not source.cumulative)
    time = guess.header_of(times[0]) if times else "(from first and step_minutes)"
    lengths_s = converted.ends - converted.starts
    mean = float(np.average(converted.values, weights=lengths_s))
    report = replace(
        file.report({"time": time, "value": guess.header_of(columns)}, label, mean),
        timezone=line.zone_label,
        first=iso(first, site),
        last=iso(last, site),
        rows=len(converted.values),
    )
    return SeriesReading(means, report, float(np.median(lengths_s)))


def _value_columns(file: SeriesFile, times: Sequence[guess.Time | None]) -> tuple[Column, ...]:
    table, source = file.table, file.source
    if source.column:
        return tuple(dict.fromkeys(guess.named_time(table, source.column, "column")))
    used = [each for time in times for each in time or ()]
    used += [table.column(name, "where") for name in source.where]
    return (guess.value_column(table, file.quantity, used),)


def _numbers(file: SeriesFile, column: Column) -> Numbers:
    numbers = read_numbers(file, column)
    # Many numbers that cannot be read show a wrong decimal mark, under which the rest are wrong.
    misread = numbers.unreadable & matches(column.cells, NUMBER)
    is_empty = np.isnan(numbers.values).all()
    if (is_empty and numbers.unreadable.any()) or not is_rare(misread):
        first = (misread if misread.any() else numbers.unreadable).argmax()
        raise InputError(_not_a_number(file.table, numbers, int(first)))
    if is_empty:
        raise InputError(f"column '{column.name}' has no values. Set `column` to another.")
    if file.source.fill and (errors := matches(column.cells, "#.+")).any():
        file.warn(f"`fill` counts a spreadsheet's errors as zero: {file.table.at_each(errors)}.")
    return numbers


def _not_a_number(table: Table, numbers: Numbers, row: int) -> str:
    text = numbers.column.text(row)[:60]
    mark = (
        f' with `decimal` = "{numbers.mark}"' if re.fullmatch(r"\W*\d+[.,][\d.,]+\W*", text) else ""
    )
    return (
        f"'{text}' in {table.at(row)} of column '{numbers.column.name}' is not a number{mark}. "
        "Correct it, list it in `missing`, or set `column` to another."
    )


def _check_one_series(file: SeriesFile) -> None:
    """Without stamps, rows follow each other in time. Rows with names of their own may not."""
    for column in file.table.columns:
        if column.kind is not Kind.WORD:
            continue
        texts, codes = distinct(column.cells)
        if sum(not re.fullmatch(_DAY_NAME, text) for text in texts) < 2:
            continue
        doubt = (
            "its rows seem to be different series for the same times, not times that follow each "
            f"other. {choose_with_where(column)}"
        )
        if column.name in file.table.row_names:
            raise InputError(f"{doubt} If each row is a day, delete '{column.name}'.")
        counts = np.bincount(codes)
        if counts.min() == counts.max() >= _LEAST_DAY_ROWS:
            file.warn(doubt)


def _undamaged(file: SeriesFile, numbers: Sequence[Numbers], line: timeline.Timeline) -> Bools:
    """The rows that can be used. The others stop the run if it needs them."""
    table, zone = file.table, file.site
    usable = np.ones(len(table), bool)

    def leave_out(faulty: Bools, describe: Callable[[int], str]) -> None:
        rows = np.flatnonzero(faulty & usable)
        own, open_ = line.spans_of(rows), line.holes_at(rows)
        starts, ends = np.where(np.isnan(line.unix[rows]), open_, own)
        file.damaged(starts, ends, lambda index: describe(int(rows[index])))
        usable[rows] = False

    leave_out(table.broken, table.misaligned)
    for each in numbers:
        leave_out(each.unreadable, partial(_not_a_number, table, each))
    if line.unordered is not None:
        leave_out(
            line.unordered,
            lambda row: (
                f"the clock shows {iso(line.unix[row], zone)[:16]} twice, and the rows are in no "
                'order that tells which value is which. Set `repeated_hour` to "summer_first" or '
                '"winter_first", or set `time` to a column in UTC.'
            ),
        )
    return usable


def _intervals(
    file: SeriesFile, line: timeline.Timeline, rows: Ints, values: Floats, is_solar: bool
) -> tuple[Intervals, Ints, tuple[float, float]]:
    """The intervals that have a value, their rows, and the time that the file is meant to cover."""
    kept = ~strays(line.unix[rows], ~np.isnan(values))
    rows, values = rows[kept], values[kept]
    if file.source.fill:
        file.note(f"{np.isnan(values).sum():,} rows without a value count as zero")
        values = np.nan_to_num(values)
    valued = ~np.isnan(values)
    apart = np.diff(np.flatnonzero(valued))
    lengths_s = line.length_s
    if not file.step_s and len(apart) > 5 and apart.min() == np.median(apart) > 1:
        # An hourly column beside quarter hours: its energy is that of the hour.
        file.note(
            f"only one row in {apart.min()} has a value, which lasts to the next; if the others "
            'mean that nothing was used, set `fill` to "zero"'
        )
        rows, values, valued, lengths_s = rows[valued], values[valued], valued[valued], None
    stated_s = None if lengths_s is None else lengths_s[rows]
    starts, ends = spans(line.unix[rows], line.position, stated_s, file.step_s, line.zone)
    if file.source.fill and not file.step_s and stated_s is None:
        _check_one_length(file, Intervals(starts, ends, values))
    # Whole days of stamps from 00:00 stop short of the last midnight if they are not starts.
    last_night_s = (
        ends[-1] - starts[-1] if is_solar and line.position != "start" and values[-1] == 0 else 0
    )
    span = (starts[0], ends[-1] + last_night_s)
    return Intervals(starts, ends, values).take(valued), rows[valued], span


def _check_one_length(file: SeriesFile, rows: Intervals) -> None:
    """Where an absent row is zero, rows far apart need not be long ones."""
    minutes = (rows.ends - rows.starts) / 60
    if minutes.max() > minutes.min() * SLACK:
        doubt = (
            f"its rows seem to last from {minutes.min():g} to {minutes.max():g} minutes. If they "
            "all last the same, and the rows between are absent, set `step_minutes`."
        )
        if len(rows.gaps()[0]):
            raise InputError(doubt)
        file.warn(doubt)


def _note_spacing(file: SeriesFile, intervals: Intervals) -> None:
    minutes, counts = np.unique((intervals.ends - intervals.starts) / 60, return_counts=True)
    common = [f"{each:g}" for each in minutes[np.argsort(-counts)]]
    file.note(f"rows last {listed(common, 3)} minutes")
    starts, ends = intervals.gaps()
    if file.typical_in:
        file.note("a typical year, laid on the case's dates")
    elif len(starts):
        hours = (ends - starts).sum() / HOUR_S
        file.note(f"gaps in the whole file: {len(starts):,}, of {hours:.6g} h in all")
