"""Vehicles' stays, one at a time and in columns."""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from parkwatt.common.arrays import Bools, Floats, Ints

EXPECTED_STAYS = 400
"""How many weighted stays stand for the mean of many days."""


@dataclass(frozen=True, slots=True)
class Stay:
    """One vehicle's time at a charger. Levels are in the battery, powers at the plug."""

    id: str
    arrive_s: int
    depart_s: int
    arrival_kwh: float
    target_kwh: float
    min_kwh: float
    max_kwh: float
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_price: float
    discharge_price: float
    quick_kwh: float = 0.0
    """Energy at the plug to be charged at once; no discharge takes it back."""
    mode: int = 0
    """For a stay under way: 1 if it last charged, -1 if it last discharged."""
    switches: int = 0
    """For a stay under way: the changes of mode so far."""
    weight: float = 1.0
    """How many such vehicles it stands for in an expected lot."""
    charger: int = -1
    """Its charger's index; -1 while that is not known."""
    vehicle: str = ""
    """Named only if its charge carries over to its next stay."""
    tour_kwh: float = 0.0
    """What such a vehicle uses between this stay and its next."""

    def after_tour_kwh(self, level_kwh: float) -> float:
        """The level on coming back. What would take it below its floor is charged on the road."""
        return max(level_kwh - self.tour_kwh, self.min_kwh)


@dataclass(frozen=True, eq=False)
class Stays:
    """Many stays, with a column for each field of `Stay`."""

    id: NDArray[np.object_]
    arrive_s: Ints
    depart_s: Ints
    arrival_kwh: Floats
    target_kwh: Floats
    min_kwh: Floats
    max_kwh: Floats
    capacity_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats
    charge_price: Floats
    discharge_price: Floats
    quick_kwh: Floats
    mode: Ints
    switches: Ints
    weight: Floats
    charger: Ints
    vehicle: NDArray[np.object_]
    tour_kwh: Floats

    @classmethod
    def of(cls, stays: Iterable[Stay] = ()) -> Self:
        """Rows as columns."""
        columns = list(zip(*map(_values, stays), strict=True)) or [()] * len(_TYPES)
        return cls(*map(np.array, columns, _TYPES.values()))

    @classmethod
    def build(cls, count: int, **columns: Any) -> Self:
        """From columns or single values. Stays that are only forecast need no id."""
        given = {"id": "", "quick_kwh": 0, "mode": 0, "switches": 0, "weight": 1, "charger": -1}
        given |= {"vehicle": "", "tour_kwh": 0} | columns
        return cls(**{key: np.full(count, given[key], dtype=_TYPES[key]) for key in given})

    @classmethod
    def join(cls, parts: Sequence["Stays"]) -> Self:
        """Several sets of stays as one."""
        if not parts:
            return cls.of()
        return cls(*map(np.concatenate, zip(*map(_values, parts), strict=True)))

    def __len__(self) -> int:
        return len(self.arrive_s)

    def rows(self) -> list[Stay]:
        """Columns as rows."""
        return list(map(Stay, *(column.tolist() for column in _values(self))))

    def take(self, which: Ints | Bools) -> Self:
        """The stays picked by a mask or by indices."""
        return type(self)(*[column[which] for column in _values(self)])

    @property
    def need_kwh(self) -> Floats:
        """What each battery lacks on arrival."""
        return np.maximum(self.target_kwh - self.arrival_kwh, 0.0)

    def previous(self, scenario: Ints | None = None) -> Ints:
        """For each stay, the place of the one that its charge carries over from; else -1."""
        found, linked = np.full(len(self), -1), np.flatnonzero(self.vehicle != "")
        if len(linked):
            who = np.unique(self.vehicle[linked], return_inverse=True)[1]
            who = who if scenario is None else who + scenario[linked] * len(self)
            order = np.lexsort((self.depart_s[linked], who))
            is_same, places = np.diff(who[order]) == 0, linked[order]
            found[places[1:][is_same]] = places[:-1][is_same]
        return found

    def thinned(self, count: int) -> Self:
        """At most `count` stays that bring the same need at the same times of arrival.

        A stay is picked in proportion to its need, so that each stands for a like amount of energy.
        """
        if len(self) <= count:
            return self
        total_kwh = self.need_kwh @ self.weight
        # One that needs nothing still holds a charger, and may discharge.
        size = self.need_kwh + (total_kwh / self.weight.sum() / 10 or 1.0)
        order = np.argsort(self.arrive_s, kind="stable")
        reach = np.cumsum((size * self.weight)[order])
        picked = order[np.searchsorted(reach, (np.arange(count) + 0.5) / count * reach[-1])]
        weight = reach[-1] / count / size[picked]
        kept_kwh = self.need_kwh[picked] @ weight
        return replace(self.take(picked), weight=weight * (total_kwh / kept_kwh if kept_kwh else 1))

    def queued(self, chargers: int) -> Self:
        """Each arrival moved to when a charger is free. Who never gets one stays for no time."""
        if len(self) <= chargers:
            return self
        arrive, depart = self.arrive_s.tolist(), self.depart_s.tolist()
        free = [min(arrive)] * chargers
        for index in np.argsort(self.arrive_s, kind="stable").tolist():
            arrive[index] = min(max(arrive[index], free[0]), depart[index])
            if arrive[index] < depart[index]:
                heapq.heapreplace(free, depart[index])
        return replace(self, arrive_s=np.array(arrive, dtype=np.int64))


_TYPES: dict[str, type] = {
    field.name: {str: object, int: np.int64, float: np.float64}[field.type]  # type: ignore[index]
    for field in fields(Stay)
}
_values = attrgetter(*_TYPES)
"""A row's values, or the columns of many, in the order of the fields."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely days of a lot, drawn or past. Times count from the day's midnight."""

    stays: Stays
    day: Ints
    """Which day each stay belongs to, from 0. A day may have none."""
    days: int

    def one(self, day: int) -> Stays:
        """The stays of one day."""
        return self.stays.take(self.day == day)

    @cached_property
    def expected(self) -> Stays:
        """The mean day, as weighted stays."""
        return replace(self.stays, weight=self.stays.weight / self.days).thinned(EXPECTED_STAYS)
