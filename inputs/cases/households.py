"""`[households]` written out as one `[[prosumer]]` for each home."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from parkwatt.inputs.cases.paths import path_in
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import timeline
from parkwatt.inputs.readers.cells import Kind, cells_of, matches
from parkwatt.inputs.readers.files import fingerprint, load_table
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.open_file import OpenFile
from parkwatt.inputs.readers.readings import blaming, listed
from parkwatt.inputs.readers.roster import place_of_name, read_roster
from parkwatt.inputs.readers.table import Column, single
from parkwatt.inputs.schema.files import DataFile, FileSource
from parkwatt.inputs.schema.households import Households
from parkwatt.inputs.schema.size_limits import MAX_HOMES

NAME = "name"
_CELL = re.compile(r"\{([^{}]+)\}")
_OF_THE_TABLE = {"file", "sheet", "encoding", "decimal"}
_TEXT_KEYS = {*DataFile.model_fields, "column", "time", "stamp", "first"} - {"header_row"}
_TEXT_KEYS |= {"ageing"}
_SIZED_BY = {
    "battery": ("capacity_kwh",),
    "roof": ("rated_kw",),
    "building": ("heat_pump", "max_kw"),
}
"""A home has none of these where that key is empty or 0."""
_SUMS = r"(?i)(?:grand )?total|sum|summe|gesamt|totaal|mean|average"
_NO_HOME = rf"{_SUMS}|year|month|day|hour|minute|index|unnamed.*"


class _EmptyCellError(Exception):
    """A pattern uses a cell that this home leaves empty."""


def household_tables(households: Households, folder: Path) -> list[dict[str, Any]]:
    """Each home as a prosumer of its own. Paths stay as they were written."""
    pattern = households.model_dump(exclude_none=True, exclude=_OF_THE_TABLE)
    with blaming(f"households: {households.file}" if households.file else "households"):
        if households.file is None:
            file, with_pv = _columns_as_homes(pattern, folder)
        else:
            keys = households.model_copy(update={"file": path_in(folder, households.file)})
            lacks = "it has no column 'name'. Add one, with a name for each home."
            file, _ = read_roster(keys, place_of_name, MAX_HOMES, "homes", lacks)
            with_pv = [True] * len(file.table)
        rows = _Rows(file)
        homes = [rows.home(pattern, row) for row in range(len(file.table))]
    for home, has_pv in zip(homes, with_pv, strict=True):
        if not has_pv:
            del home["pv_kw"]
    return homes


class _Rows:
    """Fills a pattern from a table's rows."""

    def __init__(self, file: OpenFile) -> None:
        self._file, self._table = file, file.table
        self._numbers: dict[str, list[float]] = {}

    def home(self, pattern: Mapping[str, Any], row: int) -> dict[str, Any]:
        """One home's table. What it does not have is left out."""
        home: dict[str, Any] = {}
        for key, value in {NAME: "{name}", **pattern}.items():
            try:
                if key not in _SIZED_BY or self._has(key, value, row):
                    home[key] = self._filled(value, key, row, as_text=key == NAME)
            except _EmptyCellError as column:
                if key in (NAME, "load_kw", *_SIZED_BY):
                    raise InputError(
                        f"{self._table.at(row)} leaves '{column}' empty, which `{key}` needs. "
                        "Fill it in."
                    ) from None
        if re.fullmatch(_SUMS, home[NAME]):
            raise InputError(f"{self._table.at(row)}, '{home[NAME]}', is no home. Remove that row.")
        return home | {"homes": [home[NAME]]}

    def _has(self, key: str, size: Any, row: int) -> bool:
        for inner in _SIZED_BY[key]:
            size = size.get(inner, 1) if isinstance(size, dict) else 1
        try:
            return bool(self._filled(size, key, row) != 0)
        except _EmptyCellError:
            return False

    def _filled(self, value: Any, key: str, row: int, as_text: bool = False) -> Any:
        if isinstance(value, dict):
            return {
                inner: self._filled(item, f"{key}.{inner}", row, as_text or inner in _TEXT_KEYS)
                for inner, item in value.items()
            }
        if isinstance(value, list):
            return [self._filled(item, key, row, as_text) for item in value]
        if not isinstance(value, str):
            return value
        if not as_text and (whole := _CELL.fullmatch(value)):
            return self._number(self._table.column(whole[1], key), row)
        return _CELL.sub(lambda cell: _text(self._table.column(cell[1], key), row), value)

    def _number(self, column: Column, row: int) -> float:
        if column.name not in self._numbers:
            numbers = read_numbers(self._file, column)
            for at in np.flatnonzero(numbers.unreadable)[:1]:
                raise InputError(
                    f"{self._table.at(at)} has '{column.text(at)}' in '{column.name}'. "
                    "Write a number, or leave the cell empty."
                )
            if numbers.unit and not column.name.casefold().endswith(numbers.unit.casefold()):
                raise InputError(
                    f"'{column.name}' has the unit '{numbers.unit}' in its cells. Write plain "
                    "numbers, in the unit of the key that uses them."
                )
            if (errors := matches(column.cells, "#.+")).any():
                warnings.warn(
                    f"households: a spreadsheet's error in '{column.name}' counts as an empty "
                    f"cell: {self._table.at_each(errors)}. Correct it, or clear the cell.",
                    RuntimeWarning,
                    stacklevel=1,
                )
            self._numbers[column.name] = numbers.values.tolist()
        if math.isnan(number := self._numbers[column.name][row]):
            raise _EmptyCellError(column.name)
        return number


def _text(column: Column, row: int) -> str:
    if not (text := column.text(row)):
        raise _EmptyCellError(column.name)
    return text


def _columns_as_homes(pattern: Mapping[str, Any], folder: Path) -> tuple[OpenFile, list[bool]]:
    """The homes of a wide meter file, and which of them have a column of PV."""
    loads = _named_columns(pattern["load_kw"], folder)
    if loads is None:
        raise InputError(
            "give `file`, a table with a row for each home. Or read the homes from the columns of "
            'a meter file: load_kw = { file = "meters.csv", column = "{name}" }.'
        )
    panels = _named_columns(pattern.get("pv_kw"), folder)
    if panels is not None and panels.keys() != loads.keys():
        # In one file, a pattern such as "{name}" also fits the other's "{name} PV".
        if panels.keys() < loads.keys():
            loads = {column: name for column, name in loads.items() if column not in panels}
        else:
            panels = {column: name for column, name in panels.items() if column not in loads}
    names = list(loads.values())
    if len(names) > MAX_HOMES:
        raise InputError(f"{len(names):,} homes are over the limit of {MAX_HOMES:,}. Use fewer.")
    if strays := [name for name in (panels or {}).values() if name not in names]:
        raise InputError(
            f"{listed(map(repr, strays))} has a column of PV, but none of load. Spell each home's "
            "name alike in both, or list the homes in a table, as `file`."
        )
    table = single([Column(NAME, cells_of(names))], np.arange(1, len(names) + 1))
    with_pv = [panels is None or name in panels.values() for name in names]
    return OpenFile(table, DataFile(file="")), with_pv


def _named_columns(series: Any, folder: Path) -> dict[tuple[str, str], str] | None:
    """By file and column, the name that fits a series' `column`; None if that has no {name}."""
    keys = next(_wide_sources(series), None)
    if keys is None:
        return None
    source = FileSource.model_validate(keys | {"file": path_in(folder, keys["file"])})
    before, _, after = keys["column"].partition("{name}")
    fits = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
    with blaming(keys["file"]):
        table = load_table(fingerprint(source.file), source, (source.time,))
        times = () if source.first else timeline.time_columns(table, source)
        used = [column for time in times for column in time or ()]
        used += [table.column(name, "where") for name in source.where]
        found = {
            (f"{source.file}/{source.sheet}", column.name): match[1]
            for column in table.columns
            if column not in used and column.kind in (Kind.NUMBER, Kind.MISSING)
            if (match := fits.fullmatch(column.name))
            and (column.kind is Kind.NUMBER or not re.fullmatch(r"column \d+", column.name))
        }
        if not found:
            raise InputError(f"no column of numbers fits '{keys['column']}'. It has {table.names}.")
        for name in found.values():
            if re.fullmatch(_NO_HOME, name):
                raise InputError(
                    f"the column of '{name}' does not look like a home. Remove it, or list the "
                    "homes in a table, as `file`."
                )
    return found


def _wide_sources(series: Any) -> Iterator[dict[str, Any]]:
    if isinstance(series, dict):
        if "file" in series and "{name}" in str(series.get("column")):
            yield series
        for side in ("actual", "forecast"):
            yield from _wide_sources(series.get(side))
