"""A price, meter or weather file as the mean of each step."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import lru_cache, partial
from zoneinfo import ZoneInfo

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import guess, timeline
from parkwatt.inputs.readers.cells import NUMBER, Kind, distinct, matches
from parkwatt.inputs.readers.coverage import Coverage
from parkwatt.inputs.readers.damage import Damage, is_rare
from parkwatt.inputs.readers.files import Fingerprint, fingerprint, load_table, names_in
from parkwatt.inputs.readers.intervals import SLACK, Intervals, spans, strays
from parkwatt.inputs.readers.numbers import Numbers, read_numbers
from parkwatt.inputs.readers.plausible import check_power_unit, check_running_total, check_values
from parkwatt.inputs.readers.publishers import with_conventions
from parkwatt.inputs.readers.readings import (
    FileReport,
    Remarks,
    SeriesReading,
    blaming,
    iso,
    listed,
)
from parkwatt.inputs.readers.registers import Part, choose_with_where, registers_of, summed
from parkwatt.inputs.readers.running_total import rises_of
from parkwatt.inputs.readers.sun import check_noon, longitude_in
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.units import Unit, shared_unit
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import FileSource

_LEAST_DAY_ROWS = 23
_PV_KEY = r"pv\.|.*\.pv_kw"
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
    run = (float(edges[needed_from]), float(edges[-1]))
    is_solar = quantity is Quantity.IRRADIANCE or bool(re.match(_PV_KEY, key))
    with blaming(f"{key}: {source.file}"):
        files, keys = fingerprint(source.file), source.model_dump_json()
        coverage, report = _understand(files, keys, zone, quantity, is_solar, run, units_per_dollar)
        values, warnings = coverage.means(edges, needed_from, source, ZoneInfo(zone))
    report = report.under(key, warnings)
    if coverage.typical_in:
        local = ZoneInfo(zone)
        report = replace(report, first=iso(edges[0], local), last=iso(edges[-1], local))
    return SeriesReading(values, report)


@lru_cache(_CACHED_SERIES)
def _understand(
    files: Fingerprint,
    keys: str,
    zone: str,
    quantity: Quantity,
    is_solar: bool,
    run: tuple[float, float],
    units_per_dollar: float,
) -> tuple[Coverage, FileReport]:
    """Cached by the source's keys as JSON, since a table of keys cannot be hashed."""
    source, local = FileSource.model_validate_json(keys), ZoneInfo(zone)
    table, digest = load_table(files, source, (source.column, source.time), keep_broken=True)
    remarks = Remarks(notes=list(table.notes))
    damage = Damage(*run, remarks)
    times = None if source.first else timeline.time_columns(table, source)
    columns = _value_columns(table, source, quantity, times or ())
    column = columns[0]
    if times:
        source = with_conventions(source, table, times[0], column, local, remarks)
    numbers = [_numbers(table, each, source) for each in columns]
    unit = shared_unit(table, columns, numbers, source.unit, quantity, remarks)
    registers = registers_of(table, source.where)
    if times:
        given = np.array([each.values for each in numbers])
        totals = np.where(np.isnan(given).all(axis=0), np.nan, np.nansum(given, axis=0))
        line = timeline.stamped(table, source, times, totals, registers, local, damage)
    else:
        _check_one_series(table, remarks)
        line = timeline.unstamped(table, source, local, remarks)
        damage.typical_in = line.zone if line.typical_year else None
    usable = _undamaged(table, columns, numbers, line, local, damage)
    parts = [
        Part(each, np.where(usable & (registers == register), read.values, np.nan))
        for each, read in zip(columns, numbers, strict=True)
        for register in np.unique(registers[usable])
    ]
    rows, values = summed(table, parts, line, source, local, damage)
    if np.isnan(values).all():
        raise InputError("no time has a usable value. Check `column` and `where`.")
    if source.cumulative:
        longest_s = source.max_gap_hours * HOUR_S
        intervals, rows = rises_of(table, rows, line.unix[rows], values, longest_s, local, damage)
        span = (intervals.starts[0], intervals.ends[-1])
    else:
        intervals, rows, span = _intervals(line, rows, values, source, is_solar, remarks)
    if quantity is Quantity.POWER:
        if source.cumulative is None:
            check_running_total(column, unit, intervals, remarks)
        check_power_unit(column, unit, intervals, source, remarks)
    if source.cumulative and not (quantity is Quantity.POWER and unit and unit.per_interval):
        raise InputError("`cumulative` is for a meter's energy. Set `unit` to kWh, Wh or MWh.")
    converted = _converted(intervals, unit or Unit("", quantity))
    converted = check_values(
        table, column, rows, converted, quantity, unit, source, damage, units_per_dollar
    )
    if is_solar:
        longitude = longitude_in(table) if source.longitude is None else source.longitude
        remarks.warnings += check_noon(converted, line, longitude, local)
    elif source.longitude is not None:
        raise InputError("`longitude` checks irradiance or PV output against the sun. Remove it.")
    _note_spacing(converted, line.typical_year, remarks)
    label = f"{quantity.value} (assumed)" if unit is None else unit.name
    report = FileReport(
        key="",
        file=source.file,
        columns={
            "time": guess.header_of(times[0]) if times else "(from first and step_minutes)",
            "value": guess.header_of(columns),
        },
        unit=label + " per row" * bool(unit and unit.per_interval and not source.cumulative),
        timezone=line.zone_label,
        first=iso(converted.starts[0], local),
        last=iso(converted.ends[-1], local),
        rows=len(converted.values),
        mean=float(np.average(converted.values, weights=converted.ends - converted.starts)),
        sha256=digest,
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        notes=tuple(dict.fromkeys(remarks.notes)),
    )
    return Coverage(converted, *span, damage.typical_in), report


def _value_columns(
    table: Table, source: FileSource, quantity: Quantity, times: Sequence[guess.Time | None]
) -> tuple[Column, ...]:
    if source.column:
        return tuple(
            dict.fromkeys(table.column(name, "column") for name in names_in(source.column))
        )
    used = [each for time in times for each in time or ()]
    used += [table.column(name, "where") for name in source.where]
    return (guess.value_column(table, quantity, used),)


def _numbers(table: Table, column: Column, source: FileSource) -> Numbers:
    numbers = read_numbers(table, column, source)
    # Many numbers that cannot be read show a wrong decimal mark, under which the rest are wrong.
    misread = numbers.unreadable & matches(column.cells, NUMBER)
    is_empty = np.isnan(numbers.values).all()
    if (is_empty and numbers.unreadable.any()) or not is_rare(misread):
        first = (misread if misread.any() else numbers.unreadable).argmax()
        raise InputError(_not_a_number(table, column, numbers, int(first)))
    if is_empty:
        raise InputError(f"column '{column.name}' has no values. Set `column` to another.")
    return numbers


def _not_a_number(table: Table, column: Column, numbers: Numbers, row: int) -> str:
    text = column.text(row)[:60]
    mark = (
        f' with `decimal` = "{numbers.mark}"' if re.fullmatch(r"\W*\d+[.,][\d.,]+\W*", text) else ""
    )
    return (
        f"'{text}' in {table.at(row)} of column '{column.name}' is not a number{mark}. Correct "
        "it, list it in `missing`, or set `column` to another."
    )


def _check_one_series(table: Table, remarks: Remarks) -> None:
    """Without stamps, rows follow each other in time. Rows with names of their own may not."""
    for column in table.columns:
        if column.kind is not Kind.WORD:
            continue
        texts, codes = distinct(column.cells)
        if sum(not re.fullmatch(_DAY_NAME, text) for text in texts) < 2:
            continue
        doubt = (
            "its rows seem to be different series for the same times, not times that follow each "
            f"other. {choose_with_where(column)}"
        )
        if column.name in table.row_names:
            raise InputError(f"{doubt} If each row is a day, delete '{column.name}'.")
        counts = np.bincount(codes)
        if counts.min() == counts.max() >= _LEAST_DAY_ROWS:
            remarks.warnings.append(doubt)


def _undamaged(
    table: Table,
    columns: Sequence[Column],
    numbers: Sequence[Numbers],
    line: timeline.Timeline,
    zone: tzinfo,
    damage: Damage,
) -> Bools:
    """The rows that can be used. The others stop the run if it needs them."""
    usable = np.ones(len(table), bool)

    def leave_out(faulty: Bools, describe: Callable[[int], str]) -> None:
        rows = np.flatnonzero(faulty & usable)
        own, open_ = line.spans_of(rows), line.holes_at(rows)
        starts, ends = np.where(np.isnan(line.unix[rows]), open_, own)
        damage.found(starts, ends, lambda index: describe(int(rows[index])))
        usable[rows] = False

    leave_out(table.broken, table.misaligned)
    for column, read in zip(columns, numbers, strict=True):
        leave_out(read.unreadable, partial(_not_a_number, table, column, read))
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
    line: timeline.Timeline,
    rows: Ints,
    values: Floats,
    source: FileSource,
    is_solar: bool,
    remarks: Remarks,
) -> tuple[Intervals, Ints, tuple[float, float]]:
    """The intervals that have a value, their rows, and the time that the file is meant to cover."""
    kept = ~strays(line.unix[rows], ~np.isnan(values))
    rows, values = rows[kept], values[kept]
    if source.fill:
        remarks.notes.append(f"{np.isnan(values).sum():,} rows without a value count as zero")
        values = np.nan_to_num(values)
    valued = ~np.isnan(values)
    apart = np.diff(np.flatnonzero(valued))
    lengths_s = line.length_s
    if not source.step_minutes and len(apart) > 5 and apart.min() == np.median(apart) > 1:
        # An hourly column beside quarter hours: its energy is that of the hour.
        remarks.notes.append(
            f"only one row in {apart.min()} has a value, which lasts to the next; if the others "
            'mean that nothing was used, set `fill` to "zero"'
        )
        rows, values, valued, lengths_s = rows[valued], values[valued], valued[valued], None
    stated_s = None if lengths_s is None else lengths_s[rows]
    step_s = source.step_minutes and source.step_minutes * 60
    starts, ends = spans(line.unix[rows], line.position, stated_s, step_s, line.zone)
    if source.fill and not step_s and stated_s is None:
        shortest_s, longest_s = np.diff(line.unix[rows]).min(), (ends - starts).max()
        if longest_s > shortest_s * SLACK:
            remarks.warnings.append(
                f"rows are taken to last from {shortest_s / 60:g} to {longest_s / 60:g} minutes. "
                "If they all last the same and the rows between are absent, set `step_minutes`."
            )
    # Whole days of stamps from 00:00 stop short of the last midnight if they are not starts.
    last_night_s = (
        ends[-1] - starts[-1] if is_solar and line.position != "start" and values[-1] == 0 else 0
    )
    span = (starts[0], ends[-1] + last_night_s)
    return Intervals(starts, ends, values).take(valued), rows[valued], span


def _converted(intervals: Intervals, unit: Unit) -> Intervals:
    # Dividing by 1000 gives the float that 0.04188 is; multiplying by 0.001 may not.
    values = (
        intervals.values / (1 / unit.factor) if unit.factor < 1 else intervals.values * unit.factor
    )
    if unit.per_interval:
        values = values / ((intervals.ends - intervals.starts) / HOUR_S)
    return replace(intervals, values=values + unit.shift)


def _note_spacing(intervals: Intervals, typical_year: bool, remarks: Remarks) -> None:
    minutes, counts = np.unique((intervals.ends - intervals.starts) / 60, return_counts=True)
    common = [f"{each:g}" for each in minutes[np.argsort(-counts)]]
    remarks.notes.append(f"rows last {listed(common, 3)} minutes")
    starts, ends = intervals.gaps()
    if typical_year:
        remarks.notes.append("a typical year, laid on the case's dates")
    elif len(starts):
        hours = (ends - starts).sum() / HOUR_S
        remarks.notes.append(f"gaps in the whole file: {len(starts):,}, of {hours:.6g} h in all")
