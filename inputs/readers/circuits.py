"""A CSV table of circuits: a name, a limit and a list of chargers in each row.

The general reader leaves out what looks like a total or a footer. Here every row must be a circuit,
because a limit that is lost would overload its wire.
"""

import hashlib
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import cells_of, tidy_text
from parkwatt.inputs.readers.files import fingerprint
from parkwatt.inputs.readers.headers import folded
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.readings import FileReport, blaming
from parkwatt.inputs.readers.table import Column, Table, single
from parkwatt.inputs.readers.text import decode, split
from parkwatt.inputs.schema.circuits import Circuit, CircuitFile
from parkwatt.inputs.schema.files import DataFile
from parkwatt.inputs.schema.size_limits import MAX_CASE_BYTES, MAX_CIRCUITS

_HEADERS = {"name": ("circuit", "name"), "limit": ("limit_kw",), "chargers": ("chargers",)}
_HEAD_LINES = 50


def read_circuits(source: CircuitFile, *, key: str) -> tuple[tuple[Circuit, ...], FileReport]:
    """The circuits in a file."""
    with blaming(f"{key}: {source.file}"):
        raw = _bytes(source.file)
        text, notes = decode(raw, source.encoding, ())
        table = _table(text, Path(source.file).name)
        limits = read_numbers(table, table.columns[1], DataFile(**source.model_dump()))
        if limits.unit.lower() not in ("", "kw"):
            raise InputError(f"the limits are in {limits.unit}. Convert them to kW.")
        circuits = tuple(_circuit(table, row, kw) for row, kw in enumerate(limits.values.tolist()))
    return circuits, FileReport(
        key=key,
        file=source.file,
        columns={role: column.name for role, column in zip(_HEADERS, table.columns, strict=True)},
        unit="kW",
        timezone="",
        first="",
        last="",
        rows=len(table),
        mean=float(limits.values.mean()),
        sha256=hashlib.sha256(raw).hexdigest(),
        notes=tuple(notes),
    )


def _bytes(file: str) -> bytes:
    (path, size, _), *others = fingerprint(file)
    if others or size > MAX_CASE_BYTES:
        raise InputError(f"name one file, of at most {MAX_CASE_BYTES // 10**6} MB.")
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}. Check its rights.") from None
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"\xd0\xcf\x11\xe0")):
        raise InputError("circuits are read from plain text. Save the table as CSV.")
    return raw


def _table(text: str, name: str) -> Table:
    """The three columns, from every row below the header."""
    separator, header = _header(text)
    rows = [
        (number, [tidy_text(cell) for cell in row])
        for number, row in enumerate(split(text, separator), 1)
    ]
    start = next((number for number, row in rows if row == header), len(rows))
    rows = [(number, row) for number, row in rows[start:] if any(row) and row != header]
    if not 0 < len(rows) <= MAX_CIRCUITS:
        raise InputError(f"it has {len(rows):,} circuits. Give from 1 to {MAX_CIRCUITS:,}.")
    width = max(place for place, cell in enumerate(header, 1) if cell)
    for number, row in rows:
        if any(row[width:]):
            raise InputError(
                f"row {number} has more cells than the header. Put spaces between its chargers, "
                "and quotes around a cell that holds the separator."
            )
    columns = [
        Column(header[place], cells_of(["".join(row[place : place + 1]) for _, row in rows]))
        for place in _places(header)
    ]
    table = single(name, columns, np.array([number for number, _ in rows]))
    return replace(table, comma_separated=separator == ",")


def _header(text: str) -> tuple[str, list[str]]:
    """The separator and the first row under which each of the three columns is named."""
    for line in islice(text.splitlines(), _HEAD_LINES):
        for separator in ",;\t|":
            with suppress(InputError):  # A title may hold a stray quote.
                cells = [tidy_text(cell) for cell in next(split(line, separator), [])]
                if _places(cells):
                    return separator, cells
    raise InputError(
        "no row names the columns circuit, limit_kw and chargers, each once. Name them so, with "
        "the limits in kW."
    )


def _places(header: list[str]) -> list[int]:
    """Where the name, the limit and the chargers stand; nowhere unless each is there once."""
    keys, places = [folded(cell) for cell in header], []
    for names in _HEADERS.values():
        given = [key for key in map(folded, names) if keys.count(key) == 1]
        if not given:
            return []
        places.append(keys.index(given[0]))
    return places


def _circuit(table: Table, row: int, limit_kw: float) -> Circuit:
    name, limit, cell = (column.text(row) for column in table.columns)
    # Names may hold spaces where the list has another mark between them.
    parts = re.split("[;,|]", cell) if re.search("[;,|]", cell) else cell.split()
    chargers = tuple(filter(None, map(str.strip, parts)))
    if not name:
        raise InputError(f"{table.at(row)} has no circuit's name. Give it one, or delete the row.")
    if not limit_kw >= 0:
        raise InputError(
            f"the limit in {table.at(row)} is '{limit}'. Give it in kW, as a number of 0 or more, "
            "or delete the row if it is no circuit."
        )
    if not chargers:
        raise InputError(f"{table.at(row)} names no chargers. List them with spaces between.")
    return Circuit(name=name, limit_kw=limit_kw, chargers=chargers)
