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
from parkwatt.inputs.readers.cells import (
    MISSING,
    replaced,
)
from parkwatt.inputs.readers.files import Fingerprint, fingerprint, load_table
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.readings import FileReport, LogReading, Remarks, blaming, iso
from parkwatt.inputs.readers.stay_times import Moments, local_arrivals, read_moments, stay_times
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.units import Unit, shared_unit, units_in
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import SessionLog

_CACHED_LOGS = 8
_SUSPECT_KWH, _IMPOSSIBLE_KWH = 1_000, 10_000
_SUSPECT_DAYS = 60
_KWH = Unit("kWh (assumed)", Quantity.POWER, per_interval=True)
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
    named = (log.arrive, log.depart, log.duration, log.energy, log.stated_depart, log.stated_energy)
    others = (
        log.meter_start,
        log.meter_stop,
        log.capacity,
        log.owner,
        log.charger,
        *log.stated_where,
    )
    table, digest = load_table(files, log, (*named, *others), keep_broken=True)
    remarks = Remarks(notes=list(table.notes))
    columns = _columns(table, log)
    times = read_moments(table, columns, log, local, remarks)
    energy, unit, unreadable = _energy(table, columns["energy"], log, remarks)
    arrive, depart, faults = stay_times(table, columns, times, log, remarks)
    faults |= {
        "unreadable energy": unreadable,
        "no energy": np.isnan(energy),
        "negative energy": energy < 0,
        f"energy over {_IMPOSSIBLE_KWH:,} kWh": energy > _IMPOSSIBLE_KWH,
        "also in an earlier file or sheet": _repeats(table, arrive, depart, energy, remarks),
    }
    reason = np.select(list(faults.values()), list(faults), "")
    good = reason == ""
    for each in faults:
        if (which := reason == each).any():
            remarks.warnings.append(f"{which.sum():,} set aside, {each}: {table.at_each(which)}.")
    if not good.any():
        raise InputError(
            f"no row is a usable session. {' '.join(remarks.warnings)} Check the columns."
        )
    suspect = good & ((energy > _SUSPECT_KWH) | (depart - arrive > _SUSPECT_DAYS * DAY_S))
    if suspect.any():
        remarks.warnings.append(
            f"sessions of over {_SUSPECT_KWH:,} kWh or {_SUSPECT_DAYS} days are kept, but look "
            f"wrong: {table.at_each(suspect)}. Correct or delete them."
        )
    stays = pd.DataFrame(
        {"row": _running_rows(table), "arrive": arrive, "depart": depart, "energy_kwh": energy}
        | _statements(table, columns, times, log, unit, (depart, energy), remarks)
        | _vehicles(table, columns, log, remarks)
    )[good].sort_values(["arrive", "depart", "energy_kwh"], kind="stable")
    order = stays.index.to_numpy()
    stays = stays.astype({"arrive": np.int64, "depart": np.int64}).reset_index(drop=True)
    set_aside = pd.DataFrame(
        {"file": np.array(table.parts)[table.part], "row": table.rows, "reason": reason}
        | {"arrive": arrive, "energy_kwh": energy}
    )[~good].reset_index(drop=True)
    report = FileReport(
        key="",
        file=log.file,
        columns={role: guess.header_of(each) for role, each in columns.items()}
        | {"energy": " - ".join(column.name for column in columns["energy"])},
        unit=unit.name,
        timezone=times["arrive"].zone,
        first=iso(stays["arrive"].min(), local),
        last=iso(stays["depart"].max(), local),
        rows=len(table),
        mean=float(stays["energy_kwh"].mean()),
        sha256=digest,
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        notes=tuple(dict.fromkeys(remarks.notes)),
    )
    return LogReading(stays, set_aside, report, local_arrivals(table, times["arrive"], log, order))


def _columns(table: Table, log: SessionLog) -> dict[str, guess.Time]:
    """The columns by their role: those that the case names, and those that need no naming."""
    roles = ("arrive", "depart", "duration", "energy", "stated_depart", "stated_energy")
    every_role = (*roles, "capacity", "owner", "charger")
    found = {
        role: guess.named_time(table, names, role)
        for role in every_role
        if (names := getattr(log, role))
    }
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
    if log.meter_start and log.meter_stop:
        start, stop = (table.column(getattr(log, k), k) for k in ("meter_start", "meter_stop"))
        if start is stop:
            raise InputError(f"`meter_start` and `meter_stop` both name '{stop.name}'. Name two.")
        found["energy"] = (stop, start)
    if "energy" not in found:
        found["energy"] = (guess.energy_column(table),)
    for role, name in zip(roles[-2:], _ACN_STATEMENTS, strict=True):
        if role not in found and table.named(name):
            found[role] = (table.column(name, role),)
    if log.stated_where and not found.keys() & set(roles[-2:]):
        raise InputError("`stated_where` needs statements. Set `stated_depart` or `stated_energy`.")
    if not log.timezone:
        for role in found.keys() & {"arrive", "depart", "stated_depart"}:
            found[role] = guess.with_zone(table, found[role])
    return {role: found[role] for role in every_role if role in found}


def _energy(
    table: Table, columns: guess.Time, log: SessionLog, remarks: Remarks
) -> tuple[Floats, Unit, Bools]:
    """From one column of energy, or from the meter's last and first readings."""
    column, numbers = columns[0], [read_numbers(table, each, log) for each in columns]
    unit = shared_unit(table, columns, numbers, log.unit, Quantity.POWER, remarks) or _KWH
    if not unit.per_interval:
        raise InputError(
            f"column '{column.name}' is in {unit.name}, which is power. Set `energy` to a column "
            'of energy, or `unit` to "kWh" or "Wh".'
        )
    metered = numbers[0].values
    if log.meter_start:
        # The difference of two large readings is not exact in floats.
        metered = (metered - numbers[1].values).round(6)
    kwh = metered / (1 / unit.factor)
    huge = kwh > _SUSPECT_KWH
    if log.unit is None and huge.sum() * 2 > (kwh > 0).sum():
        raise InputError(
            f"most values in column '{column.name}' are too large for a session, such as "
            f'{kwh[huge][0]:g} kWh. Set `unit` to "Wh" or "kWh".'
        )
    if unit.factor < 1 and (kwh > 0).any() and np.median(kwh[kwh > 0]) < 0.1:
        remarks.warnings.append(
            f"a typical session has {np.median(kwh[kwh > 0]):.2g} kWh, which looks a thousand "
            "times too small. Check `unit` and `decimal`."
        )
    return kwh, unit, np.any([each.unreadable for each in numbers], axis=0)


def _other_kwh(
    table: Table, column: Column, log: SessionLog, default: Unit, remarks: Remarks
) -> Floats:
    numbers = read_numbers(table, column, log)
    own = [unit for unit in units_in(f"{column.name} {numbers.unit}") if unit.per_interval]
    kwh = numbers.values / (1 / (own[0] if own else default).factor)
    unusable = numbers.unreadable | (kwh < 0) | (kwh > _IMPOSSIBLE_KWH)
    _warn_of_unusable(table, column.name, unusable, remarks)
    return np.where(unusable, np.nan, kwh)


def _warn_of_unusable(table: Table, header: str, unusable: Bools, remarks: Remarks) -> None:
    if unusable.any():
        remarks.warnings.append(
            f"'{header}' is unreadable or impossible, and counts as not given, in "
            f"{table.at_each(unusable)}."
        )


def _statements(
    table: Table,
    columns: dict[str, guess.Time],
    times: dict[str, Moments],
    log: SessionLog,
    unit: Unit,
    real: tuple[Floats, Floats],
    remarks: Remarks,
) -> dict[str, Floats]:
    depart = energy = np.full(len(table), np.nan)
    stated = table.matching(log.stated_where, "stated_where")
    if said_end := times.get("stated_depart"):
        depart = np.where(stated, said_end.early, np.nan)
        unusable = stated & np.isnan(depart) & ~said_end.stamps.missing
        _warn_of_unusable(table, said_end.stamps.header, unusable, remarks)
    if "stated_energy" in columns:
        kwh = _other_kwh(table, columns["stated_energy"][0], log, unit, remarks)
        energy = np.where(stated, kwh, np.nan)
    said = ~np.isnan(depart) | ~np.isnan(energy)
    copied = said & ~(np.abs(depart - real[0]) > 0) & ~(np.abs(energy - real[1]) > 0)
    if copied.sum() > max(0.01 * said.sum(), 5):
        remarks.warnings.append(
            f"in {copied.sum():,} rows the statement is exactly what happened, which lets "
            "operators see the future. If those are copies, leave them out with `stated_where`."
        )
    return {"stated_depart": depart, "stated_energy_kwh": energy}


def _vehicles(
    table: Table, columns: dict[str, guess.Time], log: SessionLog, remarks: Remarks
) -> dict[str, object]:
    found: dict[str, object] = {"capacity_kwh": np.nan, "owner": "", "charger": ""}
    if "capacity" in columns:
        found["capacity_kwh"] = _other_kwh(table, columns["capacity"][0], log, _KWH, remarks)
    for role in columns.keys() & {"owner", "charger"}:
        names = replaced(columns[role][0].cells, rf"^(?:{MISSING})$", "")
        found[role] = replaced(names, r"^(\d+)[.,]0$", r"\1").to_pylist()
    return found


def _repeats(
    table: Table, arrive: Floats, depart: Floats, energy: Floats, remarks: Remarks
) -> Bools:
    """Stays that overlapping exports hold twice. Within one file they may be two vehicles."""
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
        remarks.warnings.append(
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
