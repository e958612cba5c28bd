"""A charger log as stays, and the rows that cannot be one."""

from dataclasses import replace
from datetime import tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import DAY_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import guess
from parkwatt.inputs.readers.cells import MISSING, as_names, replaced
from parkwatt.inputs.readers.files import Fingerprint, fingerprint, load_table
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.open_file import LogFile
from parkwatt.inputs.readers.readings import LogReading, blaming, iso
from parkwatt.inputs.readers.stay_times import (
    Moments,
    Roles,
    local_arrivals,
    read_moments,
    stay_times,
)
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.units import Unit, shared_unit, units_in
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import SessionLog

_CACHED_LOGS = 8
_SUSPECT_KWH, _IMPOSSIBLE_KWH = 1_000, 10_000
_SUSPECT_DAYS = 60
_KWH = Unit("kWh (assumed)", Quantity.POWER, per_interval=True)
_STATED = ("stated_depart", "stated_energy")
_ROLES: tuple[str, ...] = ("arrive", "depart", "duration", "energy", "meter_start", "meter_stop")
_ROLES += (*_STATED, "capacity", "owner", "charger")
# ACN-Data lists each edit of a driver's statement. Only the first was known at plug-in.
_ACN_STATEMENTS = ("userInputs.0.requestedDeparture", "userInputs.0.kWhRequested")


def read_sessions(
    log: SessionLog, *, key: str, zone: str, chargers: int | None = None
) -> LogReading:
    """A log's stays, sorted by arrival, and the rows that were set aside with their reasons."""
    with blaming(f"{key}: {log.file}"):
        reading = _understand(fingerprint(log.file), log.model_dump_json(), zone)
    crowding = [] if chargers is None else _crowding(reading.stays, chargers, ZoneInfo(zone))
    report = reading.report.under(key, crowding)
    stays, set_aside = reading.stays.copy(), reading.set_aside.copy()
    return replace(reading, stays=stays, set_aside=set_aside, report=report)


@lru_cache(_CACHED_LOGS)
def _understand(files: Fingerprint, keys: str, zone: str) -> LogReading:
    log, local = SessionLog.model_validate_json(keys), ZoneInfo(zone)
    named = (*(getattr(log, role) for role in _ROLES), *log.stated_where)
    table = load_table(files, log, named, keep_broken=True)
    file = LogFile(table, log, local)
    columns = _columns(table, log)
    times = read_moments(file, columns)
    energy, unit, unreadable = _energy(file, columns)
    arrive, depart, faults = stay_times(file, columns, times)
    faults |= {
        "unreadable energy": unreadable,
        "no energy": np.isnan(energy),
        "negative energy": energy < 0,
        f"energy over {_IMPOSSIBLE_KWH:,} kWh": energy > _IMPOSSIBLE_KWH,
        "also in an earlier file or sheet": _repeats(file, arrive, depart, energy),
    }
    reason = np.select(list(faults.values()), list(faults), "")
    good = reason == ""
    for each in faults:
        if (which := reason == each).any():
            file.warn(f"{which.sum():,} set aside, {each}: {table.at_each(which)}.")
    if not good.any():
        raise InputError(
            f"no row is a usable session. {' '.join(file.warnings)} Check the columns."
        )
    suspect = good & ((energy > _SUSPECT_KWH) | (depart - arrive > _SUSPECT_DAYS * DAY_S))
    if suspect.any():
        file.warn(
            f"sessions of over {_SUSPECT_KWH:,} kWh or {_SUSPECT_DAYS} days are kept, but look "
            f"wrong: {table.at_each(suspect)}. Correct or delete them."
        )
    stays = pd.DataFrame(
        {"row": _running_rows(table), "arrive": arrive, "depart": depart, "energy_kwh": energy}
        | _statements(file, columns, times, unit, (depart, energy))
        | _vehicles(file, columns)
    )[good].sort_values(["arrive", "depart", "energy_kwh"], kind="stable")
    order = stays.index.to_numpy()
    stays = stays.astype({"arrive": np.int64, "depart": np.int64}).reset_index(drop=True)
    set_aside = pd.DataFrame(
        {"file": np.array(table.parts)[table.part], "row": table.rows, "reason": reason}
        | {"arrive": arrive, "energy_kwh": energy}
    )[~good].reset_index(drop=True)
    names = {role: guess.header_of(each) for role, each in columns.items()}
    report = replace(
        file.report(names, unit.name, float(stays["energy_kwh"].mean())),
        timezone=times["arrive"].clock.description,
        first=iso(stays["arrive"].min(), local),
        last=iso(stays["depart"].max(), local),
    )
    return LogReading(stays, set_aside, report, local_arrivals(file, times["arrive"], order))


def _columns(table: Table, log: SessionLog) -> Roles:
    """The columns by their role: those that the case names, and those that need no naming."""
    named = {role: getattr(log, role) for role in _ROLES}
    found = {role: guess.named_time(table, names, role) for role, names in named.items() if names}
    arrive = found.get("arrive") or guess.stay_time(table, "start", "arrive")
    if arrive is None:
        raise InputError(
            f"no column seems to hold the arrival. Set `arrive` to one of {table.names}, and "
            "`time_format` if its times have an unusual form."
        )
    found["arrive"] = arrive
    if "depart" not in found and "duration" not in found:
        depart = guess.stay_time(table, "end", "depart")
        if depart:
            guess.refuse_end_of_charging(table, depart)
        found |= {"depart": depart} if depart else {"duration": (guess.duration_column(table),)}
    if log.meter_start and found["meter_start"] == found["meter_stop"]:
        raise InputError(f"`meter_start` and `meter_stop` both name '{log.meter_stop}'. Name two.")
    if not log.energy and not log.meter_start:
        found["energy"] = (guess.energy_column(table),)
    for role, name in zip(_STATED, _ACN_STATEMENTS, strict=True):
        if role not in found and table.named(name):
            found[role] = (table.column(name, role),)
    if log.stated_where and not found.keys() & set(_STATED):
        raise InputError("`stated_where` needs statements. Set `stated_depart` or `stated_energy`.")
    if not log.timezone:
        for role in found.keys() & {"arrive", "depart", "stated_depart"}:
            found[role] = guess.with_zone(table, found[role])
    return {role: found[role] for role in _ROLES if role in found}


def _energy(file: LogFile, columns: Roles) -> tuple[Floats, Unit, Bools]:
    """From one column of energy, or from the meter's last and first readings."""
    log = file.source
    used = columns.get("energy") or columns["meter_stop"] + columns["meter_start"]
    column, numbers = used[0], [read_numbers(file, each) for each in used]
    unit = shared_unit(file, numbers, Quantity.POWER) or _KWH
    if not unit.per_interval:
        raise InputError(
            f"column '{column.name}' is in {unit.name}, which is power. Set `energy` to a column "
            'of energy, or `unit` to "kWh" or "Wh".'
        )
    metered = numbers[0].values
    if log.meter_start:
        # The difference of two large readings is not exact in floats.
        metered = (metered - numbers[1].values).round(6)
    kwh = unit.converted(metered)
    huge = kwh > _SUSPECT_KWH
    if log.unit is None and huge.sum() * 2 > (kwh > 0).sum():
        raise InputError(
            f"most values in column '{column.name}' are too large for a session, such as "
            f'{kwh[huge][0]:g} kWh. Set `unit` to "Wh" or "kWh".'
        )
    if unit.factor < 1 and (kwh > 0).any() and np.median(kwh[kwh > 0]) < 0.1:
        file.warn(
            f"a typical session has {np.median(kwh[kwh > 0]):.2g} kWh, which looks a thousand "
            "times too small. Check `unit` and `decimal`."
        )
    return kwh, unit, np.any([each.unreadable for each in numbers], axis=0)


def _other_kwh(file: LogFile, column: Column, default: Unit) -> Floats:
    numbers = read_numbers(file, column)
    own = [unit for unit in units_in(f"{column.name} {numbers.unit}") if unit.per_interval]
    kwh = (own[0] if own else default).converted(numbers.values)
    unusable = numbers.unreadable | (kwh < 0) | (kwh > _IMPOSSIBLE_KWH)
    _warn_of_unusable(file, column.name, unusable)
    return np.where(unusable, np.nan, kwh)


def _warn_of_unusable(file: LogFile, header: str, unusable: Bools) -> None:
    if unusable.any():
        file.warn(
            f"'{header}' is unreadable or impossible, and counts as not given, in "
            f"{file.table.at_each(unusable)}."
        )


def _statements(
    file: LogFile,
    columns: Roles,
    times: dict[str, Moments],
    unit: Unit,
    real: tuple[Floats, Floats],
) -> dict[str, Floats]:
    depart = energy = np.full(len(file.table), np.nan)
    stated = file.table.matching(file.source.stated_where, "stated_where")
    if said_end := times.get("stated_depart"):
        depart = np.where(stated, said_end.early, np.nan)
        unusable = stated & np.isnan(depart) & ~said_end.stamps.missing
        _warn_of_unusable(file, said_end.stamps.header, unusable)
    if "stated_energy" in columns:
        kwh = _other_kwh(file, columns["stated_energy"][0], unit)
        energy = np.where(stated, kwh, np.nan)
    said = ~np.isnan(depart) | ~np.isnan(energy)
    copied = said & ~(np.abs(depart - real[0]) > 0) & ~(np.abs(energy - real[1]) > 0)
    if copied.sum() > max(0.01 * said.sum(), 5):
        file.warn(
            f"in {copied.sum():,} rows the statement is exactly what happened, which lets "
            "operators see the future. If those are copies, leave them out with `stated_where`."
        )
    return {"stated_depart": depart, "stated_energy_kwh": energy}


def _vehicles(file: LogFile, columns: Roles) -> dict[str, object]:
    found: dict[str, object] = {"capacity_kwh": np.nan, "owner": "", "charger": ""}
    if "capacity" in columns:
        found["capacity_kwh"] = _other_kwh(file, columns["capacity"][0], _KWH)
    for role in columns.keys() & {"owner", "charger"}:
        names = replaced(columns[role][0].cells, rf"^(?:{MISSING})$", "")
        found[role] = as_names(names).to_pylist()
    return found


def _repeats(file: LogFile, arrive: Floats, depart: Floats, energy: Floats) -> Bools:
    """Stays that overlapping exports hold twice. Within one file they may be two vehicles."""
    table = file.table
    keys = pd.DataFrame({"arrive": arrive, "depart": depart, "energy": energy}).dropna()
    which = keys.index[keys.duplicated(keep=False)].to_numpy()
    cells = pd.DataFrame([column.cells.take(which).to_pylist() for column in table.columns]).T
    repeats, twins = np.zeros(len(table), bool), np.zeros(len(table), bool)
    if len(which):
        same = cells.groupby(list(cells.columns)).ngroup().to_numpy()
        part = pd.Series(table.part[which])
        repeats[which] = part > part.groupby(same).transform("min")
        twins[which] = pd.Series(same).duplicated()
    if (twins := twins & ~repeats).any():
        file.warn(
            f"rows that equal an earlier one are kept as further sessions: {table.at_each(twins)}."
        )
    return repeats


def _running_rows(table: Table) -> Ints:
    last = np.zeros(len(table.parts), np.int64)
    np.maximum.at(last, table.part, table.rows)
    return np.asarray(table.rows + (np.cumsum(last) - last)[table.part])


def _crowding(stays: pd.DataFrame, chargers: int, zone: tzinfo) -> list[str]:
    arrive, depart = stays["arrive"].to_numpy(), np.sort(stays["depart"].to_numpy())
    present = np.searchsorted(arrive, arrive, "right") - np.searchsorted(depart, arrive, "right")
    if present.max() <= chargers:
        return []
    return [
        f"up to {present.max()} sessions overlap, at {iso(arrive[present.argmax()], zone)}, but "
        f"the lot has {chargers} chargers, so some will queue. Raise `chargers`, or keep one "
        "site's rows with `where`."
    ]
