"""A table of circuits: a name, a limit and a list of chargers in each row."""

import hashlib
import re
from dataclasses import replace

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.files import read_one
from parkwatt.inputs.readers.headers import folded
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.readings import FileReport, blaming
from parkwatt.inputs.readers.roster import read_roster
from parkwatt.inputs.readers.table import Table
from parkwatt.inputs.schema.circuits import Circuit, CircuitFile
from parkwatt.inputs.schema.files import DataFile
from parkwatt.inputs.schema.size_limits import MAX_CIRCUITS

_HEADERS = {"name": ("circuit", "name"), "limit": ("limit_kw",), "chargers": ("chargers",)}


def read_circuits(source: CircuitFile, *, key: str) -> tuple[tuple[Circuit, ...], FileReport]:
    """The circuits in a file."""
    with blaming(f"{key}: {source.file}"):
        raw, keys = read_one(source.file), DataFile(**source.model_dump())
        table = read_roster(raw, keys, _places, MAX_CIRCUITS, "circuits")
        if table is None:
            raise InputError(
                "no row names the columns circuit, limit_kw and chargers, each once. Name them so, "
                "with the limits in kW."
            )
        places = _places([column.name for column in table.columns])
        table = replace(table, columns=tuple(table.columns[place] for place in places))
        limits = read_numbers(table, table.columns[1], keys)
        if limits.unit.lower() not in ("", "kw"):
            raise InputError(f"the limits are in {limits.unit}. Convert them to kW.")
        circuits = tuple(_circuit(table, row, kw) for row, kw in enumerate(limits.values.tolist()))
    return circuits, FileReport(
        key=key,
        file=source.file,
        columns={role: column.name for role, column in zip(_HEADERS, table.columns, strict=True)},
        unit="kW",
        rows=len(table),
        mean=float(limits.values.mean()),
        sha256=hashlib.sha256(raw).hexdigest(),
        notes=table.notes,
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
