"""A table of tours: a vehicle, when it leaves and returns, and its energy or distance."""

import re
from contextlib import suppress
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.clock import DAY_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import CLOCK, STAMP, as_names, cells_of, matches
from parkwatt.inputs.readers.headers import folded, says
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.open_file import OpenFile
from parkwatt.inputs.readers.readings import FileReport, blaming
from parkwatt.inputs.readers.roster import read_roster
from parkwatt.inputs.readers.stamps import read_stamps
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.zones import clock_of, wall_clock
from parkwatt.inputs.schema.schedule import When
from parkwatt.inputs.schema.size_limits import MAX_VEHICLES
from parkwatt.inputs.schema.timetable import Tour, Tours

_MOST_ROWS = 10 * MAX_VEHICLES
_ANY_DATE, _ANY_DATE_S = "1970-01-13", 12 * DAY_S
"""Stands before a bare time of day. After the 12th, day and month cannot be taken as swapped."""
_FIRST_REAL_DATE_S = 365 * DAY_S
"""Programs put 1900-01-01 or 1970-01-01 before a time of day that has no date."""
_HEADERS = {
    "km": r"^(?!.*(wh|odo|speed)).*\bkm\b|^distance$",
    "kwh": r"^(?!.*(capa|batt|km|mi\b|mile)).*\bk ?wh\b|^(energy|consumption)$",
    "leaves": r"\b(leaves?|depart(s|ure)?|start|out|from|abfahrt)\b",
    "returns": r"\b(returns?|arriv(es?|al)|end|back|to|ruckkehr|ankunft)\b",
    "days": r"^((week)?days?|(wochen)?tage?)$",
    "date": r"^(date|datum)$",
    "vehicle": r"\b(vehicle|van|bus|truck|car|ev|name|fahrzeug)\b",
}


def read_timetable(
    source: Tours, *, key: str, zone: ZoneInfo
) -> tuple[tuple[Tour, ...], FileReport]:
    """The tours in a file."""
    with blaming(f"{key}: {source.file}"):
        lacks = (
            "no row names the columns vehicle, leaves, returns, and kWh or km, each once. "
            'Name them so, or say which they are, as in columns = { vehicle = "Plate" }.'
        )
        file, columns = read_roster(source, partial(_places, source), _MOST_ROWS, "tours", lacks)
        table = file.table
        if unused := [each for each in table.columns if each not in columns.values()]:
            file.warn(f"these columns are not used: {table.quoted(unused)}.")
        kwh, (leaves_s, returns_s, dated) = _kwh(file, columns, source), _times(file, columns, zone)
        vehicles = _vehicles(table, columns["vehicle"])
        tours = tuple(
            Tour(
                table.rows.item(row),
                vehicles[row],
                int(leaves_s[row]),
                int(returns_s[row]),
                kwh.item(row),
                () if dated[row] else _weekdays(table, columns.get("days"), row, source),
            )
            for row in range(len(table))
        )
    names = {role: column.name for role, column in columns.items()}
    return tours, file.report(names, "kWh", float(kwh.mean())).under(key)


def _places(source: Tours, header: list[str]) -> dict[str, int]:
    """Where each column stands; nowhere unless all that are needed are there once."""
    names, places = list(map(folded, header)), dict[str, int]()
    for named, name in source.columns.items():
        if names.count(folded(name)) != 1:
            return {}
        places[named] = names.index(folded(name))
    for role, pattern in _HEADERS.items():
        fits = [n for n, x in enumerate(header) if says(x, pattern) and n not in places.values()]
        if len(fits) == 1:
            places.setdefault(role, fits[0])
    if "kwh" in places:
        places.pop("kwh" if "km" in source.columns else "km", None)
    is_whole = {"vehicle", "leaves", "returns"} <= places.keys() and places.keys() & {"kwh", "km"}
    return places if is_whole else {}


def _refuse(table: Table, column: Column, faulty: Bools, remedy: str) -> None:
    for row in np.flatnonzero(faulty)[:1]:
        raise InputError(
            f"{table.at(row)} has '{column.text(row)}' under '{column.name}'. {remedy}, "
            "or delete the row if it is no tour."
        )


def _vehicles(table: Table, column: Column) -> list[str]:
    """A second spelling of a name would be one more vehicle, which starts the run full."""
    names: list[str] = as_names(column.cells).to_pylist()
    first: dict[str, str] = {}
    differs = [first.setdefault(name.casefold().replace(" ", ""), name) != name for name in names]
    _refuse(table, column, matches(column.cells, ""), "Name a vehicle")
    _refuse(table, column, np.array(differs), "Spell it as in the rows above")
    return names


def _kwh(file: OpenFile, columns: dict[str, Column], source: Tours) -> Floats:
    role, per_unit = ("kwh", 1.0) if "kwh" in columns else ("km", source.kwh_per_km)
    if per_unit is None:
        raise InputError(f"'{columns[role].name}' holds distances. Add `kwh_per_km`.")
    numbers = read_numbers(file, columns[role])
    if numbers.unit.lower() not in ("", role):
        raise InputError(f"'{columns[role].name}' is in {numbers.unit}. Convert it to kWh or km.")
    _refuse(file.table, columns[role], ~(numbers.values >= 0), "Give a number of 0 or more")
    kwh, most_kwh = numbers.values * per_unit, source.capacity_kwh * (1 - source.min_soc)
    remedy = f"The battery gives only {most_kwh:g} kWh above min_soc. Split the tour"
    _refuse(file.table, columns[role], kwh.round(9) > round(most_kwh, 9), remedy)
    return kwh


def _times(
    file: OpenFile, columns: dict[str, Column], site: ZoneInfo
) -> tuple[Floats, Floats, Bools]:
    """When each tour leaves and returns on the site's clock, and whether it has a date."""
    table, both = file.table, (columns["leaves"], columns["returns"])
    dates = [""] * len(table)
    if days := columns.get("date"):
        _refuse(table, days, ~matches(days.cells, f"|{STAMP}"), "Write it like 2026-06-01")
        dates = days.cells.to_pylist()
    # A spreadsheet's 0.25 is 06:00, and must not be read as 00:25.
    bare = [matches(x.cells, CLOCK) & ~matches(x.cells, r"0\.\d+|\d{5,}(?:[.,]\d+)?") for x in both]
    stamped = []
    for column, is_bare in zip(both, bare, strict=True):
        cells = zip(column.cells.to_pylist(), dates, is_bare, strict=True)
        texts = [f"{date or _ANY_DATE} {text}" if add else text for text, date, add in cells]
        stamped.append([Column(column.name, cells_of(texts))])
    walls = []
    for column, is_bare, stamps in zip(both, bare, read_stamps(file, stamped), strict=True):
        repeats = is_bare & (np.array(dates) == "")
        is_time = stamps.wall >= np.where(repeats, 0, _FIRST_REAL_DATE_S)
        _refuse(table, column, ~is_time, "Write it like 06:30 or 2026-06-01 06:30")
        clock = clock_of(stamps.header, stamps.zones, stamps.wall, (), None, site, file)
        local = wall_clock(clock.instants(stamps.wall)[0], site)
        local = np.where(np.isnan(local), stamps.wall, local)
        walls.append(np.where(repeats, stamps.wall - _ANY_DATE_S, local))
    leaves_s, returns_s = walls
    _refuse(table, both[1], bare[0] != bare[1], "Give both times a date, or neither")
    returns_s = returns_s + DAY_S * (bare[1] & (returns_s < leaves_s))
    _refuse(table, both[1], returns_s <= leaves_s, "A tour must return after it leaves. Correct it")
    return leaves_s, returns_s, leaves_s > DAY_S


def _weekdays(table: Table, column: Column | None, row: int, source: Tours) -> tuple[int, ...]:
    """From a cell such as `Mon-Fri`, `Sat, Sun` or `weekdays`."""
    text = column.text(row).lower() if column else ""
    if not text:
        return tuple(When(days=source.days).weekdays)
    text = re.sub(r" *(-|\bto\b) *", "-", re.sub("daily|every day|all", "mon-sun", text))
    found: list[int] = []
    with suppress(ValueError):
        for part in re.findall(r"[^\s,;/+&|]+", text):
            ends = [
                day
                for name in part.split("-")
                for day in When(days=name.rstrip(".") or "?").weekdays
            ]
            found += [(ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1)]
        if found:
            return tuple(sorted(set(found)))
    raise InputError(f"{table.at(row)} has the days '{text}'. Write them like Mon-Fri or Sat, Sun.")
