"""Finding the table among a sheet's titles, units, empty rows, totals and footers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parkwatt.common.arrays import Bools, Ints
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.blocks import Row, blocks
from parkwatt.inputs.readers.cells import (
    CELL_UNIT,
    TOTAL,
    VALUES,
    WORD,
    Cells,
    Kind,
    cells_of,
    distinct,
    filled,
    kind_of,
    matches,
    tidy,
)
from parkwatt.inputs.readers.dates import by_pattern
from parkwatt.inputs.readers.day_rows import day_labels, unfolded
from parkwatt.inputs.readers.readings import is_rare, listed
from parkwatt.inputs.readers.table import Column, Table, Tables, single
from parkwatt.inputs.schema.size_limits import MAX_FILE_BYTES

MAX_CELLS = MAX_FILE_BYTES // 8
"""Each cell costs 8 bytes even when it is empty."""
MAX_COLUMNS = 16_384

_CHUNK_ROWS = 2_000
_HEAD_ROWS = 200
_MOST_FOOTER_ROWS = 200
_MAY_BE_DATE = rf"(?:{WORD}(?:-|[.,]? )){{0,3}}\d.*"
_UNIT_CELL = rf"|-+|[(\[].*[)\]]|{CELL_UNIT}|[dmyhs:/. -]{{5,}}|UTC.*|GMT.*|deg ?[CF]|[CFKVAhs]|min"


@dataclass(frozen=True)
class _Grid:
    columns: list[Cells]
    widths: Ints
    """How many cells each row had, with the empty ones at its end."""
    time_format: str

    def rows(self, which: Sequence[int] | Ints) -> list[Row]:
        """Some rows, with the times that fit `time_format` in a form that is known as a date."""
        index = np.asarray(which, np.int64)
        texts = [cells.take(index).to_pylist() for cells in self.columns]
        if self.time_format:
            texts = [
                [by_pattern(text, self.time_format) or text for text in each] for each in texts
            ]
        return [list(row) for row in zip(*texts, strict=True)]


@dataclass(frozen=True)
class _Shape:
    """Which columns of a typical data row hold values, and which of those hold dates."""

    values: tuple[int, ...]
    dates: tuple[int, ...]

    def count(self, row: Row, kinds: Sequence[Kind] = VALUES) -> int:
        return sum(kind_of(row[index]) in kinds for index in self.values)

    def words(self, row: Row) -> int:
        return self.count(row, (Kind.WORD,))

    def is_dated(self, row: Row) -> bool:
        return any(kind_of(row[index]) is Kind.DATE for index in self.dates)


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that would take too much memory."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"it is over the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns. "
            "Keep only the rows and columns that the run needs."
        )


def find_tables(
    name: str, rows: Iterable[Row], header_row: int | None, time_format: str, delimited: bool
) -> Tables:
    """The table in a sheet's rows, or each of several; None if it has no numbers or dates."""
    grid = _grid(rows, time_format)
    keep = np.zeros(len(grid.widths), bool)
    for cells in grid.columns:
        keep |= filled(cells)
    used = np.flatnonzero(keep)
    shape = _shape(grid.rows(used[:_HEAD_ROWS]))
    parts = {}
    if header_row is None and shape and shape.dates:
        dates = grid.columns[shape.dates[0]].take(used)
        parts = blocks(grid.rows, used, ~matches(dates, _MAY_BE_DATE), distinct(dates)[1])
    if not parts:
        return {name: _table(grid, keep, header_row, delimited)}
    tables: Tables = {}
    titles: tuple[tuple[str, ...], ...] | None = None
    for part, own in parts.items():
        table = _table(grid, np.isin(np.arange(len(keep)), own), None, delimited)
        if table and titles is not None:
            # The lines at the top of the sheet may state the zone or the unit for all its tables.
            table = replace(table, margins=(*titles, *table.margins))
        elif table:
            titles = tuple(row for row in table.margins if part not in " ".join(row))
        tables[f"{name}/{part}" if name else part] = table
    return tables


def _table(grid: _Grid, keep: Bools, header_row: int | None, delimited: bool) -> Table | None:
    above = np.flatnonzero(keep[: header_row or 0])
    used = np.flatnonzero(keep)[len(above) :]
    head = grid.rows(used[:_HEAD_ROWS])
    shape = _shape(head)
    if shape is None:
        return None
    if header_row is None:
        first = _first_data_row(head, shape)
        above, used = used[:first], used[first:]
    elif header_row and not keep[header_row - 1]:
        raise InputError(f"row {header_row} is empty. Correct `header_row`.")
    titles = grid.rows(above[-_HEAD_ROWS:])
    lines = titles[-1:] if header_row is not None else _header_lines(titles, shape)
    keep[above] = False
    footer = _footer(grid, used, shape)
    keep[footer] = False
    totals = _totals(grid, keep, shape)
    keep &= ~totals
    for line in lines:
        keep &= ~_equal_to(grid, line)
    if not keep.any():
        return None
    width = (
        int(grid.widths[above[-len(lines) :]].max()) if lines and delimited else len(grid.columns)
    )
    columns = [
        Column(names[0], cells.filter(keep), names[1:])
        for names, cells in zip(_names(lines, width), grid.columns, strict=False)
    ]
    skipped = np.union1d(footer, np.flatnonzero(totals)) + 1
    table = replace(
        single(columns, np.flatnonzero(keep) + 1),
        broken=_overflowing(grid, keep, width),
        margins=tuple(map(tuple, titles[: len(titles) - len(lines)] + grid.rows(footer))),
        notes=(f"left out as totals or footer: rows {listed(skipped)}",) if len(skipped) else (),
    )
    if times := len(day_labels([column.name for column in columns])):
        check_size(len(table) * times, len(columns) - times + 2)
    return unfolded(table)


def _grid(rows: Iterable[Sequence[str]], time_format: str) -> _Grid:
    rows, widths, width = iter(rows), list[int](), 0
    chunks: list[list[Cells]] = []
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        lengths = list(map(len, chunk))
        widths += lengths
        width = max(width, *lengths, 1)
        check_size(len(widths), width)
        columns = [cells_of(cells) for cells in zip_longest(*chunk, fillvalue="")]
        chunks.append(columns or [cells_of([""] * len(chunk))])
    columns = [
        pa.concat_arrays(
            [each[index] if index < len(each) else cells_of([""] * len(each[0])) for each in chunks]
        )
        for index in range(width)
    ]
    return _Grid([tidy(cells) for cells in columns], np.array(widths, np.int64), time_format)


def _shape_of(row: Row) -> _Shape:
    kinds = [kind_of(cell) for cell in row]
    return _Shape(
        tuple(index for index, kind in enumerate(kinds) if kind in VALUES),
        tuple(index for index, kind in enumerate(kinds) if kind is Kind.DATE),
    )


def _shape(head: list[Row]) -> _Shape | None:
    """The shape that accounts for the most values; rows with a date count for more."""
    counts = Counter(_shape_of(row) for row in head if not day_labels(row))
    best = max(
        counts,
        key=lambda shape: counts[shape] * min(len(shape.values), 5) * (3 if shape.dates else 1),
        default=None,
    )
    return best if best and best.values else None


def _first_data_row(head: list[Row], shape: _Shape) -> int:
    first = next(i for i, row in enumerate(head) if _shape_of(row) == shape and not day_labels(row))
    for index in reversed(range(first)):
        row = head[index]
        values, words = shape.count(row), shape.words(row)
        if day_labels(row):
            break
        if words and not shape.is_dated(row):
            # A row of both words and values is damaged data if there is a better header above.
            named_above = any(shape.words(each) == len(shape.values) for each in head[:index])
            if not values or not named_above or (shape.dates and words > len(shape.dates)):
                break
        # Dashes alone under a header are its units; other marks are missing values.
        if values or any(row[place].strip("-") for place in shape.values):
            first = index
    return first


def _header_lines(titles: list[Row], shape: _Shape) -> list[Row]:
    """The header's lines from the top: one, or two where units or groups have their own."""
    if not titles:
        return []
    lower = titles[-1]
    is_units = all(re.fullmatch(_UNIT_CELL, cell, re.IGNORECASE) for cell in lower)
    if len(titles) > 1:
        upper = titles[-2]
        unnamed = any(not lower[index] for index in shape.values)
        named_above = all(upper[index] for index in shape.values[is_units:])
        has_unit = any(re.fullmatch(CELL_UNIT, cell) and "/" in cell for cell in lower)
        typed = has_unit and len(shape.values) > 2 and shape.words(upper) == len(shape.values)
        if (is_units or unnamed or typed) and named_above:
            return [upper, lower]
        group = ""
        groups = [group := cell or group for cell in upper]
        names = [(each, cell) for each, cell in zip(groups, lower, strict=True) if cell]
        tells_apart = len(set(names)) > len({cell for _, cell in names})
        if tells_apart and sum(map(bool, upper)) > 1:
            return [groups, lower]
    is_title = lower[0] and not any(lower[1:]) and len(shape.values) > 1
    return [] if is_title else [lower]


def _names(lines: list[Row], width: int) -> list[tuple[str, ...]]:
    """Each column's name, then its aliases."""
    names: list[tuple[str, ...]] = []
    for index in range(width):
        parts = [" ".join(line[index].lstrip("#").split()) for line in lines]
        parts = [part for part in parts if part.strip("-")]
        names.append((" ".join(parts) or f"column {index + 1}", *parts[: 2 * (len(parts) > 1)]))
    return names


def _footer(grid: _Grid, used: Ints, shape: _Shape) -> Ints:
    end = len(used)
    for row in reversed(grid.rows(used[-_MOST_FOOTER_ROWS:])):
        values, words = shape.count(row), shape.words(row)
        is_gap = not words and any(row[index] for index in shape.values)
        if shape.is_dated(row) or values > min(words, 1) or is_gap:
            break
        end -= 1
    return used[end:]


def _totals(grid: _Grid, keep: Bools, shape: _Shape) -> Bools:
    """Rows that are labelled as a total and have no date."""
    labelled = np.zeros(len(keep), bool)
    for index in {0, shape.values[0], *shape.dates}:
        found = keep & matches(grid.columns[index], TOTAL)
        # In a column of words, a label that many rows share is a category.
        if index in shape.values or found.sum() == 1:
            labelled |= found
    which = np.flatnonzero(labelled)
    labelled[which] = [not shape.is_dated(row) for row in grid.rows(which)]
    return labelled


def _equal_to(grid: _Grid, line: Row) -> Bools:
    """The rows that repeat a header, as where several exports were pasted together."""
    same = np.ones(len(grid.widths), bool)
    for cells, name in zip(grid.columns, line, strict=True):
        if same.any():
            same &= pc.equal(cells, name).to_numpy(zero_copy_only=False)
    return same


def _overflowing(grid: _Grid, keep: Bools, named: int) -> Bools:
    """The kept rows with more cells than the header. If they are many, the file is misread."""
    overflows = np.zeros(len(keep), bool)
    for cells in grid.columns[named:]:
        overflows |= keep & filled(cells)
    if not is_rare(overflows[keep]):
        index = overflows.argmax()
        raise InputError(
            f"row {index + 1} has {grid.widths[index]} cells, but the header has {named}, so "
            "its columns may have shifted. Put quotes around cells that hold the separator, "
            "such as numbers with a decimal comma, or set `separator` or `header_row`."
        )
    return overflows[keep]
