"""A file's rows under named columns, all still text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa

from parkwatt.common.arrays import Bools, Ints
from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.readers.cells import Cells, Kind, distinct, kind_of, sample, tidy_text
from parkwatt.inputs.readers.headers import folded
from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.schema.files import Match

_TRUTHS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "yes", "y"), 1.0),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar", "no", "n"), 0.0),
}


@dataclass(frozen=True, eq=False)
class Column:
    """One column."""

    name: str
    cells: Cells
    aliases: tuple[str, ...] = ()
    """Other names that it answers to, such as one line of a two-line header."""
    time_format: str = ""
    """The case's pattern, if most cells fit it."""

    @cached_property
    def kind(self) -> Kind:
        """What most of its cells hold."""
        if self.time_format:
            return Kind.DATE
        counts = Counter(map(kind_of, sample(self.cells)))
        return counts.most_common(1)[0][0] if counts else Kind.MISSING

    def text(self, index: int | np.integer) -> str:
        """One cell."""
        return str(self.cells[int(index)].as_py())


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of one or more files or sheets that have the same columns."""

    columns: tuple[Column, ...]
    rows: Ints
    """Each row's number in its own part, as a spreadsheet shows it."""
    part: Ints
    parts: tuple[str, ...]
    """The names of the files or sheets."""
    broken: Bools
    """The rows whose cells do not line up with the header."""
    margins: tuple[tuple[str, ...], ...] = ()
    """The rows above the header and below the data, which may state a zone or a unit."""
    notes: tuple[str, ...] = ()
    comma_separated: bool = False
    typical_year: bool = False
    row_names: tuple[str, ...] = ()
    """For a table that had a column for each time of day, the columns that label its rows."""
    sha256: str = ""
    """Of the bytes of its files."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> str:
        """The columns, for a message."""
        return self.quoted(self.columns, 30)

    def quoted(self, columns: Sequence[Column], most: int = 20) -> str:
        """Some columns for a message, with the place of each whose name does not single it out."""
        names = Counter(column.name for column in self.columns)
        places = {each: f' ("column {n}")' for n, each in enumerate(self.columns, 1)}
        texts = (f"'{c.name[:80]}'{places[c] if names[c.name] > 1 else ''}" for c in columns)
        return listed(texts, most)

    def at(self, index: int | np.integer) -> str:
        """Where a row is, for a message."""
        part = f" of {self.parts[self.part[index]]}" if len(self.parts) > 1 else ""
        return f"row {self.rows[index]}{part}"

    def at_each(self, which: Bools) -> str:
        """Where some rows are, for a message."""
        found = np.flatnonzero(which)
        if len(self.parts) == 1:
            return f"row{'s' * (len(found) > 1)} {listed(self.rows[found], 12)}"
        return listed(map(self.at, found), 6)

    def misaligned(self, index: int) -> str:
        """The message for a broken row."""
        return (
            f"the cells of {self.at(index)} do not line up with the header, so its columns may "
            "have shifted. Correct that row, and put quotes around cells that hold the separator."
        )

    def named(self, name: str) -> list[Column]:
        """The columns that fit a name best: exactly, in any case or spacing, or without a unit."""
        name, key = tidy_text(name), folded(name)
        for fits in (
            lambda column: column.name == name,
            lambda column: column.name.casefold() == name.casefold(),
            lambda column: key and key in map(folded, (column.name, *column.aliases)),
            lambda column: key and key == folded(re.sub(r"[(\[].*", "", column.name)),
        ):
            if found := list(filter(fits, self.columns)):
                return found
        return []

    def column(self, name: str, key: str) -> Column:
        """The column that a case's `key` names."""
        found = self.named(name)
        place = re.fullmatch(r"(?i)column (\d+)", name)
        if not found and place and 0 < int(place[1]) <= len(self.columns):
            return self.columns[int(place[1]) - 1]
        if len(found) == 1:
            return found[0]
        if found:
            places = listed(f'"column {self.columns.index(each) + 1}"' for each in found)
            raise InputError(
                f"'{name}' fits {len(found)} columns: {listed(repr(c.name) for c in found)}. "
                f"Set `{key}` to a whole name, or by place to one of {places}."
            )
        hint = did_you_mean(name, (c.name for c in self.columns), f"Set `{key}` to one of them.")
        shared = " that every file has" if len(self.parts) > 1 else ""
        raise InputError(
            f"no column '{name}' for `{key}`. The columns{shared} are {self.names}. {hint}"
        )

    def matching(self, match: Match, key: str) -> Bools:
        """The rows whose columns hold the given values, of which there must be some."""
        keep = np.ones(len(self), bool)
        for name, wanted in match.items():
            found = np.zeros(len(self), bool)
            for value in wanted if isinstance(wanted, tuple) else (wanted,):
                rows = keep & self.holding(name, value, key)
                if not rows.any():
                    texts = distinct(self.column(name, key).cells.filter(keep))[0]
                    raise InputError(
                        f"no row has '{value}' in column '{name}', which holds "
                        f"{listed(map(repr, texts))}. Correct `{key}`."
                    )
                found |= rows
            keep = found
        return keep

    def holding(self, name: str, value: object, key: str) -> Bools:
        """The rows that hold a value in the column that a case's `key` names."""
        texts, codes = distinct(self.column(name, key).cells)
        wanted = _comparable(str(value))
        return np.array([_comparable(text) == wanted for text in texts], bool)[codes]

    def take(self, keep: Bools) -> Self:
        """Some of the rows."""
        if keep.all():
            return self
        columns = tuple(replace(each, cells=each.cells.filter(keep)) for each in self.columns)
        rows, part, broken = self.rows[keep], self.part[keep], self.broken[keep]
        return replace(self, columns=columns, rows=rows, part=part, broken=broken)


Tables = dict[str, Table | None]
"""By the name that `sheet` takes; None for a sheet without data."""


def single(columns: Sequence[Column], rows: Ints) -> Table:
    """The table of one file or sheet. `load_table` gives it its name."""
    part, broken = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
    return Table(tuple(columns), rows, part, ("",), broken)


def stacked(tables: Sequence[Table]) -> Table:
    """Tables one below the other, with the columns that they all have, in whatever order."""
    if len(tables) == 1:
        return tables[0]
    keyed = [_by_key(table) for table in tables]
    shared = list(keyed[0])
    for table, columns in zip(tables, keyed, strict=True):
        shared = [key for key in shared if key in columns]
        if len(shared) < min(2, len(keyed[0])):
            raise InputError(
                f"{tables[0].parts[0]} has the columns {tables[0].names}, but {table.parts[0]} has "
                f"{table.names}. Narrow `file` to files of one kind."
            )
    before = np.cumsum([0, *(len(table.parts) for table in tables)])
    return Table(
        tuple(
            replace(keyed[0][key], cells=pa.concat_arrays([each[key].cells for each in keyed]))
            for key in shared
        ),
        np.concatenate([table.rows for table in tables]),
        np.concatenate([table.part + before[index] for index, table in enumerate(tables)]),
        tuple(part for table in tables for part in table.parts),
        np.concatenate([table.broken for table in tables]),
        tuple(row for table in tables for row in table.margins),
        tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        all(table.comma_separated for table in tables),
        all(table.typical_year for table in tables),
        tables[0].row_names,
    )


def _by_key(table: Table) -> dict[tuple[str, int], Column]:
    columns: dict[tuple[str, int], Column] = {}
    for column in table.columns:
        name, repeat = folded(column.name), 0
        while (name, repeat) in columns:
            repeat += 1
        columns[name, repeat] = column
    return columns


def _comparable(text: str) -> str | float:
    """A spreadsheet saves 7 as 7.0 or 7,0, and True as TRUE or WAHR."""
    text = tidy_text(text).casefold()
    if re.fullmatch(r"-?\d{1,15}(?:[.,]\d+)?", text):
        return float(text.replace(",", "."))
    return _TRUTHS.get(text, text)
