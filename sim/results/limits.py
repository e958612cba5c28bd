"""How far each limit on charging was loaded, and which of them held charging back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.schema.case import GRID
from parkwatt.sim.physics.carpark import CarPark
from parkwatt.sim.results.by_event import unmet_kwh
from parkwatt.sim.results.ledger import Ledger

AT_LIMIT = 0.999
_NOTHING_KW = 1e-6


@dataclass(frozen=True, eq=False)
class _Visits:
    """For each session that was plugged in: its charger, its steps and its unmet energy."""

    charger: Ints
    first: Ints
    stop: Ints
    unmet_kwh: Floats


def limits_summary(ledger: Ledger) -> list[dict[str, Any]]:
    """The connection, each lot's own limit and each circuit; nothing for a site without lots."""
    return [_row(ledger, *limit) for limit in _limits(ledger)] if ledger.lots else []


def displaced_warnings(ledger: Ledger) -> list[str]:
    """A clash in a log moves one session, which may take the charger of another."""
    warnings = []
    for park in ledger.run.lot_supply.parks:
        logged = (s for s in park.sessions.values() if s.stay.charger >= 0 and s.charger >= 0)
        if moved := [s.stay.id for s in logged if s.charger != s.stay.charger]:
            warnings.append(
                f"{len(moved):,} of the sessions at '{park.lot.name}' found the logged charger "
                f"taken, and used the first free one: {listed(moved, 5)}."
            )
    return warnings


def _limits(ledger: Ledger) -> Iterator[tuple[str, str, Floats, Floats, list[_Visits]]]:
    """Each limit's name and kind, its load and value by step, and the visits behind it."""
    supply, world, calendar = ledger.run.lot_supply, ledger.run.world, ledger.calendar
    visits = [_visits(park, ledger) for park in supply.parks]
    import_kw = world.series(GRID)["import_limit_kw"]
    yield GRID, "connection", ledger.grid_kw, import_kw, visits
    for park, breakers, own in zip(supply.parks, supply.breakers, visits, strict=True):
        lot, circuits = park.lot, breakers.circuits
        if lot.limit_kw is not None:
            limit_kw = world.series(lot.name)["limit_kw"]
            yield lot.name, "lot", ledger.lot_kw(lot.name), limit_kw, [own]
        for index, load_kw in enumerate(breakers.loads_kw(calendar.steps)[0]):
            behind = _on(own, circuits.members[index, own.charger])
            limit_kw = np.full(calendar.steps, circuits.limit_kw[index])
            yield breakers.names[index], "circuit", load_kw, limit_kw, [behind]


def _visits(park: CarPark, ledger: Ledger) -> _Visits:
    step_s, end_s = ledger.calendar.step_s, ledger.calendar.end_s
    sessions = [s for s in park.sessions.values() if s.plug_s is not None]
    plug_s = np.array([s.plug_s for s in sessions], dtype=int)
    leave_s = np.array([end_s if s.depart_s is None else s.depart_s for s in sessions], dtype=int)
    return _Visits(
        np.array([s.charger for s in sessions], dtype=int),
        plug_s.clip(0, end_s) // step_s,
        -(-leave_s.clip(0, end_s) // step_s),
        np.array([unmet_kwh(s, park.lot) for s in sessions], dtype=float),
    )


def _on(visits: _Visits, which: Bools) -> _Visits:
    return _Visits(**{key: values[which] for key, values in vars(visits).items()})


def _row(
    ledger: Ledger, name: str, kind: str, load_kw: Floats, limit_kw: Floats, behind: list[_Visits]
) -> dict[str, Any]:
    at_limit = load_kw >= AT_LIMIT * limit_kw - _NOTHING_KW
    so_far, edges = np.append(0, at_limit.cumsum()), len(load_kw) + 1
    present = sum(
        np.bincount(v.first, minlength=edges) - np.bincount(v.stop, minlength=edges) for v in behind
    )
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
        "unmet_kwh": float(sum(v.unmet_kwh @ (so_far[v.stop] > so_far[v.first]) for v in behind)),
    }
