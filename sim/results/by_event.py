"""The tables with a row for each visit, message or log row that was set aside."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.inputs.schema.lot import Lot
from parkwatt.sim.record.record import Record
from parkwatt.sim.record.session import Session

_SESSION_COLUMNS = {
    "id": str,
    "lot": str,
    "owner": str,
    "status": str,
    "arrive": float,
    "plug_in": float,
    "depart": float,
    "stated_depart": float,
    "arrival_kwh": float,
    "target_kwh": float,
    "departure_kwh": float,
    "charged_kwh": float,
    "discharged_kwh": float,
    "unmet_kwh": float,
    "bill": float,
    "booked": bool,
    "allows_discharge": bool,
    "at_once": bool,
    "v2g_gain": float,
    "charger": str,
    "capacity_kwh": float,
    "tour_kwh": float,
    "tour_short_kwh": float,
}
_SET_ASIDE_COLUMNS = {"lot": str, "file": str, "row": np.int64, "reason": str, "arrive": float}
SESSION_TIMES = ("arrive", "plug_in", "depart", "stated_depart")


def sessions_table(record: Record) -> pd.DataFrame:
    """Every vehicle that came, in order of arrival."""
    visits = [(each, lot) for lot in record.case.lot for each in record.sessions[lot.name]]
    visits.sort(key=lambda visit: visit[0].arrive_s)
    rows = [_row(s, lot, record.data.wiring[lot.name].charger_names) for s, lot in visits]
    return _table(record, rows, _SESSION_COLUMNS)


def _row(session: Session, lot: Lot, chargers: tuple[str, ...]) -> tuple[object, ...]:
    stay, said = session.stay, session.statement
    return (
        stay.id,
        lot.name,
        session.owner,
        session.status,
        session.arrive_s,
        session.plug_s,
        session.depart_s,
        said and said.depart_s,
        stay.arrival_kwh,
        stay.target_kwh,
        stay.arrival_kwh + session.gained_kwh,
        session.charged_kwh,
        session.discharged_kwh,
        session.unmet_kwh(lot),
        session.bill,
        session.booked,
        bool(said and said.allow_discharge and stay.discharge_kw),
        bool(said and said.at_once),
        session.v2g_gain(lot),
        None if session.plug_s is None else chargers[session.charger],
        stay.capacity_kwh,
        stay.tour_kwh if stay.vehicle else None,
        session.tour_short_kwh,
    )


def messages_table(record: Record) -> pd.DataFrame:
    """Every message as it was sent. `delivered` is empty for one that was lost."""
    log, calendar = [sent for day in record.days for sent in day.messages], record.message_calendar
    iso = cache(calendar.iso)

    def with_times(body: dict[str, Any]) -> dict[str, Any]:
        shown = body.copy()
        for key, name in _time_keys(*body):
            time_s = shown.pop(key)
            shown[name] = None if time_s is None else iso(time_s)
        return shown

    body = [with_times(entry.body) if entry.built_in else dict(entry.body) for entry in log]
    return pd.DataFrame(
        {
            "time": calendar.times([sent.time_s for sent in log]),
            "sender": pd.array([sent.sender for sent in log], dtype=str),
            "recipient": pd.array([sent.recipient for sent in log], dtype=str),
            "kind": pd.array([sent.kind for sent in log], dtype=str),
            "body": np.array(body, dtype=object),
            "delivered": calendar.times(np.array([sent.delivered_s for sent in log], dtype=float)),
        }
    )


@cache
def _time_keys(*keys: str) -> list[tuple[str, str]]:
    """The keys of a built-in message that hold times, each with the name that the table gives."""
    return [(key, key.removesuffix("_s")) for key in keys if key.endswith("_s")]


def set_aside_table(record: Record) -> pd.DataFrame:
    """The rows of logs that could not be replayed, if they begin in the run or nobody can tell."""
    calendar, rows = record.calendar, []
    for lot, log in record.data.logs.items():
        aside = log.set_aside
        arrive_s = aside["arrive"].to_numpy(dtype=float) - calendar.epoch_s
        for index in np.flatnonzero(~((arrive_s < 0) | (arrive_s >= calendar.end_s))):
            row = aside.iloc[index]
            rows.append((lot, row["file"], row["row"], row["reason"], arrive_s[index]))
    return _table(record, rows, _SET_ASIDE_COLUMNS)


def _table(record: Record, rows: Sequence[Sequence[object]], kinds: dict[str, Any]) -> pd.DataFrame:
    """Each column has its type also without any row, and seconds become local times."""
    columns = list(zip(*rows, strict=True)) or [()] * len(kinds)
    table: dict[str, Any] = {
        name: pd.array(values, dtype=str) if kind is str else np.array(values, dtype=kind)
        for (name, kind), values in zip(kinds.items(), columns, strict=True)
    }
    times = {name: record.calendar.times(table[name]) for name in SESSION_TIMES if name in table}
    return pd.DataFrame(table | times)
