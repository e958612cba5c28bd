"""A table of circuits: a name, a limit and a list of chargers in each row."""

import re
from dataclasses import replace

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.headers import folded
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.readings import FileReport, blaming
from parkwatt.inputs.readers.roster import read_roster
from parkwatt.inputs.readers.table import Table
from parkwatt.inputs.schema.circuits import Circuit, CircuitFile
from parkwatt.inputs.schema.size_limits import MAX_CIRCUITS

_HEADERS = {"name": ("circuit", "name"), "limit": ("limit_kw",), "chargers": ("chargers",)}


def read_circuits(source: CircuitFile, *, key: str) -> tuple[tuple[Circuit, ...], FileReport]:
    """The circuits in a file."""
    with blaming(f"{key}: {source.file}"):
        lacks = (
            "no row names the columns circuit, limit_kw and chargers, each once. Name them so, "
            "with the limits in kW."
        )
        file, columns = read_roster(source, _places, MAX_CIRCUITS, "circuits", lacks)
        file.table = replace(file.table, columns=tuple(columns.values()))
        limits = read_numbers(file, columns["limit"])
        if limits.unit.lower() not in ("", "kw"):
            raise InputError(f"the limits are in {limits.unit}. Convert them to kW.")
        limits_kw = limits.values.tolist()
        circuits = tuple(_circuit(file.table, row, kw) for row, kw in enumerate(limits_kw))
    names = {role: column.name for role, column in columns.items()}
    return circuits, file.report(names, "kW", float(limits.values.mean())).under(key)


def _places(header: list[str]) -> dict[str, int]:
    """Where the name, the limit and the chargers stand; nowhere unless each is there once."""
    keys, places = [folded(cell) for cell in header], {}
    for role, names in _HEADERS.items():
        given = [key for key in map(folded, names) if keys.count(key) == 1]
        if not given:
            return {}
        places[role] = keys.index(given[0])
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
