"""Numbers as people and spreadsheets write them."""

from dataclasses import dataclass

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import (
    MISSING,
    NUMBER,
    Cells,
    Kind,
    distinct,
    filled,
    floats,
    groups,
    joined,
    matches,
    replaced,
    tidy_text,
)
from parkwatt.inputs.readers.open_file import OpenFile
from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.readers.table import Column, Table

_WITH = {
    ".": r"(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:e[-+]?\d+)?|\.\d+",
    ",": r"(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:e[-+]?\d+)?|,\d+",
}


@dataclass(frozen=True)
class Numbers:
    """A column's numbers, NaN where a cell is missing or unreadable."""

    column: Column
    values: Floats
    unreadable: Bools
    mark: str
    """The decimal mark."""
    unit: str
    """What is written beside the numbers, if anything."""


def read_numbers(file: OpenFile, column: Column) -> Numbers:
    """A column's numbers, under the one decimal mark that the file or the case settles."""
    parts = groups(column.cells, NUMBER)
    digits, fits = _digits(parts)
    mark = file.source.decimal or _decimal_mark(file.table, column, digits, fits)
    plain = replaced(digits, "," if mark == "." else r"\.", "")
    opened, closed = filled(parts["open"]), filled(parts["close"])
    values = floats(replaced(plain, ",", "."), fits[mark] & (opened == closed))
    values[np.isinf(values)] = np.nan
    minus = matches(parts["sign"], "-") | filled(parts["inner"]) | filled(parts["trailing"])
    values = np.where(minus | opened, -values, values) + 0.0
    missing = matches(column.cells, MISSING)
    for sign in file.source.missing:
        if isinstance(sign, str):
            texts, codes = distinct(column.cells)
            missing |= np.array([t.casefold() == tidy_text(sign).casefold() for t in texts])[codes]
        else:
            missing |= values == sign
    values[missing] = np.nan
    units = sorted(set(distinct(joined(parts["before"], parts["after"]))[0]) - {""})
    if len({unit.lower() for unit in units}) > 1:
        raise InputError(
            f"column '{column.name}' mixes the units {listed(units)}. Convert it to one of them."
        )
    return Numbers(column, values, np.isnan(values) & ~missing, mark, "".join(units[:1]))


def plain_numbers(cells: Cells) -> Floats:
    """Numbers that are never grouped, such as hours and serial dates; NaN for other cells."""
    return floats(replaced(cells, ",", "."), matches(cells, r"\d+(?:[.,]\d*)?(?:e[-+]?\d{1,2})?"))


def _digits(parts: dict[str, Cells]) -> tuple[Cells, dict[str, Bools]]:
    """The digits without spaces, and which of them are valid under each decimal mark."""
    digits = replaced(parts["digits"], "[ ']", "")
    fits = {mark: matches(digits, pattern) for mark, pattern in _WITH.items()}
    # Nobody groups thousands before an exponent.
    for mark, grouped in ((".", r".*,.*e.*"), (",", r".*\..*e.*")):
        fits[mark] &= ~matches(digits, grouped)
    return digits, fits


def _shown_marks(fits: dict[str, Bools]) -> dict[str, int]:
    """Each mark that some cell requires, with the first such cell."""
    only = {".": fits["."] & ~fits[","], ",": fits[","] & ~fits["."]}
    return {mark: int(cells.argmax()) for mark, cells in only.items() if cells.any()}


def _decimal_mark(table: Table, column: Column, digits: Cells, fits: dict[str, Bools]) -> str:
    shown = _shown_marks(fits)
    if len(shown) > 1:
        # A stray cell with the other mark is unreadable, and leaves the rest of the column alone.
        points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
        if min(points, commas) * 20 <= max(points, commas):
            return "." if points > commas else ","
        cells = " and ".join(f"'{column.text(i)}' in {table.at(i)}" for i in shown.values())
        raise InputError(
            f"column '{column.name}' has both decimal marks: {cells}. Use one mark throughout."
        )
    doubtful = np.flatnonzero(fits["."] & matches(digits, r".*[.,].*"))
    if shown or not len(doubtful):
        return next(iter(shown), ".")
    marks = {
        mark
        for other in table.columns
        if other.kind is Kind.NUMBER
        for mark in _shown_marks(_digits(groups(other.cells, NUMBER))[1])
    }
    if len(marks) == 1:
        return marks.pop()
    if not marks and table.comma_separated and not matches(digits, ".*,.*").any():
        return "."
    text = digits[int(doubtful[0])].as_py()
    with_point = float(text.replace(",", ""))
    with_comma = float(text.replace(".", "").replace(",", "."))
    raise InputError(
        f"'{column.text(doubtful[0])}' in {table.at(doubtful[0])} of column '{column.name}' may "
        "have a decimal mark or a thousands mark, and no other cell tells. Set `decimal` to "
        f'"." to read {with_point:.10g}, or to "," to read {with_comma:.10g}.'
    )
