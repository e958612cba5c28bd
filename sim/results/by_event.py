"""The tables with a row for each visit, message or log row that was set aside."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.sim.record.record import Record
from parkwatt.sim.results.ledger import Ledger

_SET_ASIDE_COLUMNS = {"lot": str, "file": str, "row": np.int64, "reason": str, "arrive": float}
SESSION_TIMES = ("arrive", "plug_in", "depart", "stated_depart")


def sessions_table(ledger: Ledger) -> pd.DataFrame:
    """Every vehicle that came, in order of arrival. Columns have their types also without a row."""
    visits = sorted(ledger.visits(), key=lambda visit: visit[0].arrive_s)
    sessions, times = [session for session, _ in visits], ledger.calendar.times
    names = {lot: wiring.charger_names for lot, wiring in ledger.record.data.wiring.items()}
    chargers = [None if s.plug_s is None else names[lot.name][s.charger] for s, lot in visits]
    stated_s = [s.statement and s.statement.depart_s for s in sessions]
    tours_kwh = [s.stay.tour_kwh if s.stay.vehicle else None for s in sessions]
    return pd.DataFrame(
        {
            "id": pd.array([s.stay.id for s in sessions], dtype=str),
            "lot": pd.array([lot.name for _, lot in visits], dtype=str),
            "owner": pd.array([s.owner for s in sessions], dtype=str),
            "status": pd.array([s.status for s in sessions], dtype=str),
            "arrive": times([s.arrive_s for s in sessions]),
            "plug_in": times(np.array([s.plug_s for s in sessions], float)),
            "depart": times(np.array([s.depart_s for s in sessions], float)),
            "stated_depart": times(np.array(stated_s, float)),
            "arrival_kwh": np.array([s.stay.arrival_kwh for s in sessions], float),
            "target_kwh": np.array([s.stay.target_kwh for s in sessions], float),
            "departure_kwh": np.array([s.level_kwh for s in sessions], float),
            "charged_kwh": np.array([s.charged_kwh for s in sessions], float),
            "discharged_kwh": np.array([s.discharged_kwh for s in sessions], float),
            "unmet_kwh": np.array([s.unmet_kwh(lot) for s, lot in visits], float),
            "bill": np.array([s.bill for s in sessions], float),
            "booked": np.array([s.booked for s in sessions], bool),
            "allows_discharge": np.array([s.allows_discharge for s in sessions], bool),
            "at_once": np.array([s.statement and s.statement.at_once for s in sessions], bool),
            "v2g_gain": np.array([s.v2g_gain(lot) for s, lot in visits], float),
            # Before pandas 3, an array of text would spell out None.
            "charger": pd.Series(chargers, dtype=str),
            "capacity_kwh": np.array([s.stay.capacity_kwh for s in sessions], float),
            "tour_kwh": np.array(tours_kwh, float),
            "tour_short_kwh": np.array([s.tour_short_kwh for s in sessions], float),
        }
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
    table = pd.DataFrame(rows, columns=list(_SET_ASIDE_COLUMNS)).astype(_SET_ASIDE_COLUMNS)
    return table.assign(arrive=calendar.times(table["arrive"]))
