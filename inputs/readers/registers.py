"""One value for each time, from rows that repeat it, contradict it, or hold parts of it."""

import re
from collections.abc import Sequence

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.readers.cells import Kind, distinct
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.readings import iso, listed
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.timeline import Timeline
from parkwatt.inputs.schema.files import Match

Part = tuple[Column, Floats]
"""One column's values in the rows of one register; NaN elsewhere."""


def registers_of(table: Table, where: Match) -> Ints:
    """A number for each row: equal where rows hold the same of the values that `where` lists."""
    codes = np.zeros(len(table), np.int64)
    for name, wanted in where.items():
        if isinstance(wanted, tuple):
            codes *= len(wanted)
            for place, value in enumerate(wanted):
                codes += place * table.holding(name, value, "where")
    return codes


def summed(file: SeriesFile, parts: Sequence[Part], line: Timeline) -> tuple[Ints, Floats]:
    """A row for each time, in order, and the sum of the parts at that time.

    Day and night registers take turns, so a sum is whole if it has as many parts as is usual. A
    running total needs all of them, and any will do where a blank is zero.
    """
    rows = np.flatnonzero(~np.isnan(line.unix))
    valued = np.any([~np.isnan(values) for _, values in parts], axis=0)
    rows = rows[np.lexsort((~valued[rows], line.unix[rows]))]
    rows = rows[np.diff(line.unix[rows], prepend=-np.inf) > 0]
    values = np.array([_at_times(file, part, line, rows) for part in parts])
    counts = (~np.isnan(values)).sum(axis=0)
    usual = np.bincount(counts[counts > 0], minlength=2)[1:].argmax() + 1
    least = len(parts) if file.source.cumulative else 1 if file.source.fill else usual
    return rows, np.where(counts >= least, np.nansum(values, axis=0), np.nan)


def _at_times(file: SeriesFile, part: Part, line: Timeline, wanted: Ints) -> Floats:
    """A part's values at the times of the `wanted` rows; NaN where its own rows disagree."""
    table, unix, (column, values) = file.table, line.unix, part
    rows = np.flatnonzero(~np.isnan(unix) & ~np.isnan(values))
    rows = rows[np.argsort(unix[rows], kind="stable")]
    again = np.diff(unix[rows]) == 0
    differs = again & ~np.isclose(values[rows[1:]], values[rows[:-1]], rtol=1e-9, atol=0)
    ones, others = rows[:-1][differs], rows[1:][differs]

    def describe(index: int) -> str:
        one, other = ones[index], others[index]
        return (
            f"{table.at(one)} and {table.at(other)} give different values, {column.text(one)} and "
            f"{column.text(other)}, for {iso(unix[one], file.site)}. "
            + _remedy(table, column, one, other)
        )

    file.damaged(*line.spans_of(ones), describe)
    if repeats := int((again & ~differs).sum()):
        file.note(f"{repeats:,} rows repeat another's time and value and count once")
    found = np.full(len(wanted), np.nan)
    found[np.searchsorted(unix[wanted], unix[rows[::-1]])] = values[rows[::-1]]
    found[np.searchsorted(unix[wanted], unix[ones])] = np.nan
    return found


def choose_with_where(label: Column) -> str:
    """Advice for a table that holds a series for each value of a column."""
    name = label.name if re.fullmatch(r"[\w-]+", label.name) else f'"{label.name}"'
    texts = [f'"{text}"' for text in distinct(label.cells)[0] if text]
    return (
        f"Choose among {listed(texts, 12)}, as with `where` = {{ {name} = {texts[0]} }}. A list of "
        "several adds them up."
    )


def _remedy(table: Table, values: Column, one: int, other: int) -> str:
    apart = [c for c in table.columns if c is not values and c.text(one) != c.text(other)]
    if labels := [c for c in apart if c.kind is Kind.WORD]:
        return choose_with_where(labels[0])
    if table.part[one] != table.part[other]:
        return f"Choose one of {listed(map(repr, table.parts))} with `sheet` or `file`."
    if labels := [c for c in apart if c.text(one).isdigit()]:
        return (
            f"If '{labels[0].name}' is part of the time, add it to `time`. It may also name a "
            f"series. {choose_with_where(labels[0])}"
        )
    return "Delete the wrong row. If the clock changes then, check `timezone`; else check `time`."
