"""How far each limit on charging was loaded, and which of them held charging back."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.sim.results.ledger import Ledger

AT_LIMIT = 0.999


def limits_summary(ledger: Ledger) -> list[dict[str, Any]]:
    """The connection, each lot's own limit and each circuit; nothing for a site without lots."""
    return [_row(ledger, *limit) for limit in _limits(ledger)] if ledger.lots else []


def displaced_warnings(ledger: Ledger) -> list[str]:
    """A clash in a log moves one session, which may take the charger of another."""
    warnings = []
    for lot, sessions in ledger.record.sessions.items():
        logged = (s for s in sessions if s.stay.charger >= 0 and s.charger >= 0)
        if moved := [s.stay.id for s in logged if s.charger != s.stay.charger]:
            warnings.append(
                f"{len(moved):,} of the sessions at '{lot}' found the logged charger "
                f"taken, and used the first free one: {listed(moved, 5)}."
            )
    return warnings


def _limits(ledger: Ledger) -> Iterator[tuple[str, str, Floats, Floats, pd.DataFrame]]:
    """Each limit's name and kind, its load and value by step, and the visits behind it."""
    actual, visits = ledger.record.actual, _visits(ledger)
    yield GRID, "connection", ledger.grid_kw, actual[GRID]["import_limit_kw"][0], visits
    for lot in ledger.case.lot:
        circuits, own = circuits_of(lot), visits[visits["lot"] == lot.name]
        if lot.limit_kw is not None:
            yield lot.name, "lot", ledger.lot_kw(lot.name), actual[lot.name]["limit_kw"][0], own
        for index, load_kw in enumerate(ledger.record.lots[lot.name].circuit_kw[0]):
            behind = own[circuits.members[index, own["charger"]]]
            limit_kw = np.full(len(load_kw), circuits.limit_kw[index])
            yield f"{lot.name}/{circuits.names[index]}", "circuit", load_kw, limit_kw, behind


def _visits(ledger: Ledger) -> pd.DataFrame:
    """For each session that was plugged in: its charger, its steps and its unmet energy."""
    step_s, end_s = ledger.calendar.step_s, ledger.calendar.end_s
    visits = [(s, lot) for s, lot in ledger.visits() if s.plug_s is not None]
    plug_s = np.array([s.plug_s for s, _ in visits], dtype=int)
    leave_s = np.array([s.until_s(end_s) for s, _ in visits], dtype=int)
    return pd.DataFrame(
        {
            "lot": [lot.name for _, lot in visits],
            "charger": np.array([s.charger for s, _ in visits], dtype=int),
            "first": plug_s.clip(0, end_s) // step_s,
            "stop": -(-leave_s.clip(0, end_s) // step_s),
            "unmet_kwh": np.array([s.unmet_kwh(lot) for s, lot in visits], dtype=float),
        }
    )


def _row(
    ledger: Ledger, name: str, kind: str, load_kw: Floats, limit_kw: Floats, behind: pd.DataFrame
) -> dict[str, Any]:
    at_limit = load_kw >= AT_LIMIT * limit_kw - NOTHING
    so_far, edges = np.append(0, at_limit.cumsum()), len(load_kw) + 1
    first, stop = behind["first"], behind["stop"]
    present = np.bincount(first, minlength=edges) - np.bincount(stop, minlength=edges)
    in_use = np.cumsum(present)[:-1] > 0
    loading = np.divide(load_kw, limit_kw, out=np.zeros(len(load_kw)), where=limit_kw > 0)
    return {
        "name": name,
        "kind": kind,
        "lowest_limit_kw": float(limit_kw.min()),
        "highest_limit_kw": float(limit_kw.max()),
        "peak_kw": float(load_kw.max(initial=0.0)),
        "peak_share": float(loading.max(initial=0.0)),
        "hours_at_limit": float((at_limit & in_use).sum() * ledger.hours),
        "unmet_kwh": float(behind["unmet_kwh"].to_numpy() @ (so_far[stop] > so_far[first])),
    }
