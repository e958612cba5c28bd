"""The one list of the limits on a lot's chargers: the lot's own, and then each circuit's."""

import heapq
from dataclasses import dataclass

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.inputs.vehicles.stays import Stays


@dataclass(frozen=True, eq=False)
class LotLimits:
    """A row for each limit."""

    lot: Lot
    names: tuple[str, ...]
    members: Bools
    """A column for each charger."""
    limit_kw: Floats
    """A column for each step."""

    @classmethod
    def of(cls, lot: Lot, calendar: Calendar) -> "LotLimits":
        """A lot without a limit of its own has an infinite one."""
        circuits, own_kw = circuits_of(lot), limit_by_step(lot.limit_kw, calendar)
        members = np.vstack([np.ones(lot.chargers, dtype=bool), circuits.members])
        limit_kw = np.vstack([own_kw, np.outer(circuits.limit_kw, np.ones(len(own_kw)))])
        return cls(lot, (lot.name, *circuits.names), members, limit_kw)

    def behind(self, stays: Stays) -> Floats:
        """A column for each stay: the share of it that each limit holds."""
        return np.vstack([np.ones(len(stays)), behind_circuits(self.lot, stays)])


def behind_circuits(lot: Lot, stays: Stays) -> Floats:
    """By circuit and stay: the share of the stay that the circuit holds."""
    members = circuits_of(lot).members.astype(float)
    if not len(members) or (stays.charger >= 0).all():
        return members[:, stays.charger]
    wiring, group = np.unique(members, axis=1, return_inverse=True)
    return np.asarray(wiring @ seats(lot, stays, group.ravel()).T)


def seats(lot: Lot, stays: Stays, group: Ints) -> Floats:
    """By stay, its share at each group of chargers, if the stays come in turn.

    One whose charger is not known takes the first that is free, or where drivers choose, any that
    is. A weighted stay takes so much of a charger, or of several.
    """
    drivers_choose = bool(lot.sessions and lot.sessions.charger)
    free, found = np.ones(len(group)), np.zeros((len(stays), group.max() + 1))
    parked: list[tuple[int, int, Floats]] = []
    rows = stays.rows()
    for index in np.lexsort((stays.charger < 0, stays.arrive_s)).tolist():
        stay = rows[index]
        while parked and parked[0][0] <= stay.arrive_s:
            free += heapq.heappop(parked)[2]
        share = np.where(free > NOTHING, free, 0.0)
        if stay.charger >= 0:
            share = (np.arange(len(free)) == stay.charger).astype(float)
        elif not share.any():
            share = np.ones(len(free))
        elif not drivers_choose:
            share = np.diff(np.minimum(share.cumsum(), stay.weight), prepend=0.0)
        share /= share.sum()
        found[index] = np.bincount(group, share)
        free -= share * stay.weight
        heapq.heappush(parked, (stay.depart_s, index, share * stay.weight))
    return found
