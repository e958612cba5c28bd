"""A lot's circuits as a matrix over its chargers."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.readers.readings import iso, listed
from parkwatt.inputs.schema.circuits import Circuit
from parkwatt.inputs.schema.lot import Lot

_CACHED_LOTS = 64


@dataclass(frozen=True, eq=False)
class Circuits:
    """Each limit holds for the sum of its chargers' charging, and for that of their discharging.

    The two are not set off against each other, because currents of different phases do not cancel.
    """

    names: tuple[str, ...]
    limit_kw: Floats
    members: Bools
    """A row for each circuit, and a column for each charger."""

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Wiring:
    """A lot's chargers and circuits, as its files and its case give them."""

    circuits: tuple[Circuit, ...]
    charger_names: tuple[str, ...]
    logged: Ints
    """For each stay of the log, its charger's index; -1 where it takes a free one."""
    warnings: tuple[str, ...]


def circuits_of(lot: Lot) -> Circuits:
    """The circuits of a lot, in a case whose files have been read."""
    assert isinstance(lot.circuit, tuple)
    return _matrix(lot.circuit, lot.chargers)


@lru_cache(_CACHED_LOTS)
def _matrix(circuits: tuple[Circuit, ...], chargers: int) -> Circuits:
    place = _places([_named_by(circuits)], chargers)
    members = np.zeros((len(circuits), chargers), dtype=bool)
    for row, circuit in zip(members, circuits, strict=True):
        row[[place[name] for name in _named_by([circuit])]] = True
    limit_kw = np.array([circuit.limit_kw for circuit in circuits], dtype=float)
    members.flags.writeable = limit_kw.flags.writeable = False
    return Circuits(tuple(circuit.name for circuit in circuits), limit_kw, members)


def wire(
    circuits: tuple[Circuit, ...], chargers: int, log: pd.DataFrame | None, zone: tzinfo
) -> Wiring:
    """Give each charger that a circuit or the log names its place among the lot's `chargers`."""
    for name, uses in Counter(circuit.name for circuit in circuits).items():
        if uses > 1:
            raise InputError(f"{uses} circuits have the name '{name}'. Give each its own.")
    wired = _named_by(circuits)
    in_log = [] if log is None else log["charger"].tolist()
    if not any(in_log) and (beyond := _beyond(wired, chargers)):
        raise InputError(
            f"a circuit names charger {beyond[0]}, but the lot's chargers have the numbers 1 to "
            f"{chargers}. Correct the number, or raise `chargers`."
        )
    if len(wired) > chargers:
        raise InputError(
            f"the circuits name {len(wired)} chargers, but the lot has {chargers}. Raise "
            f"`chargers`, or correct the names: {listed(_in_order(wired), 60)}."
        )
    place = _places([wired, set(in_log) - wired - {""}], chargers)
    named = {index: name for name, index in place.items()}
    names = tuple(named.get(index, str(index + 1)) for index in range(chargers))
    warnings = _unwired(names, wired, set(in_log)) if circuits else []
    if log is not None and any(in_log):
        warnings += _log_warnings(log, set(place), chargers, zone)
    elif log is not None and circuits:
        warnings.append(
            "the log does not say which charger a session used, so each takes the first free "
            "one. Set `sessions.charger` to that column if the log has it."
        )
    logged = np.array([place.get(name, -1) for name in in_log], dtype=np.int64)
    return Wiring(circuits, names, logged, tuple(warnings))


def _named_by(circuits: Iterable[Circuit]) -> set[str]:
    return {str(each).strip() for circuit in circuits for each in circuit.chargers}


def _in_order(names: Iterable[str]) -> list[str]:
    """A2 comes before A10."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name))


def _beyond(names: set[str], chargers: int) -> list[str]:
    numbers = {str(index + 1) for index in range(chargers)}
    return _in_order(name for name in names - numbers if re.fullmatch(r"-?\d+", name))


def _places(groups: Sequence[set[str]], chargers: int) -> dict[str, int]:
    """A number keeps its own place. Names take the others, as far as those go, group by group."""
    free = {str(index + 1): index for index in range(chargers)}
    place: dict[str, int] = {}
    for names in groups:
        place |= {name: free.pop(name) for name in names & set(free)}
        others = zip(_in_order(names - set(place)), list(free), strict=False)
        place |= {name: free.pop(number) for name, number in others}
    return place


def _unwired(names: Sequence[str], wired: set[str], in_log: set[str]) -> list[str]:
    loose = [name for name in names if name not in wired]
    if not loose:
        return []
    unused = wired - in_log
    hints = (did_you_mean(name, unused, "") for name in loose[:20] if name in in_log)
    return [
        f"no circuit names charger{'s' * (len(loose) > 1)} {listed(loose)}, so only the lot's and "
        f"the connection's limits hold there. {next(filter(None, hints), '')}".strip()
    ]


def _log_warnings(log: pd.DataFrame, placed: set[str], chargers: int, zone: tzinfo) -> list[str]:
    warnings, charger = [], log["charger"]
    if (blank := charger == "").any():
        warnings.append(
            f"{blank.sum():,} of the log's sessions name no charger, and take a free one: "
            f"rows {listed(log['row'][blank])}."
        )
    if extra := _in_order(set(charger) - placed - {""}):
        warnings.append(
            f"the log and the circuits name {len(placed) + len(extra)} chargers, but the lot has "
            f"{chargers}. Sessions at {listed(extra)}, which no circuit names, take a free one. "
            "Raise `chargers`, or correct the names."
        )
    busy_until = log.groupby("charger")["depart"].cummax().groupby(charger).shift()
    if len(clashes := log[~blank & (log["arrive"] < busy_until)]):
        first = clashes.iloc[0]
        warnings.append(
            f"{len(clashes):,} of the log's sessions clash with an earlier one that is still on "
            f"their charger, and take a free one: rows {listed(clashes['row'])}. The first is on "
            f"{first['charger']} at {iso(first['arrive'], zone)}."
        )
    return warnings
