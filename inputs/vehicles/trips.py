"""Each day's real trips, from bookings, a fleet or a log. Only their owners ever see them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import time
from functools import cache

import numpy as np
import pandas as pd

from parkwatt.common.streams import stream, uniform
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.schema.lot import Lot, Vehicle
from parkwatt.inputs.schema.schedule import When
from parkwatt.inputs.vehicles.fleet import allows_discharge, draw_trips, within_lot_rules
from parkwatt.inputs.vehicles.offers import Offer
from parkwatt.inputs.vehicles.stays import Stay, Stays

UNLOGGED_CAPACITY_KWH = (40.0, 80.0)
_EARLIEST_S = 6 * HOUR_S
"""A scripted arrival up to so long before an early booking is on the evening before."""
_FREE = Offer()


@dataclass(frozen=True, slots=True)
class Trip:
    """One visit as its owner knows it. Times are seconds from the run's start."""

    owner: str
    """Empty where a log does not say who it was."""
    stay: Stay
    """The vehicle, its true need, and the times that the owner intends."""
    arrive_s: int
    depart_s: int
    """When the owner really comes and goes."""
    stated_depart_s: int | None
    stated_kwh: float | None
    """What the owner would say: a departure, and energy to put into the battery."""
    comes: bool = True
    offer: Offer = _FREE
    """The lot's terms for the times that the owner intends."""
    listed: Stay | None = None
    """For a vehicle on a timetable: the stay as that has it."""

    @classmethod
    def of(cls, stay: Stay, owner: str = "") -> "Trip":
        """A trip that goes as planned, and is stated truly."""
        need_kwh, listed = stay.target_kwh - stay.arrival_kwh, stay if stay.vehicle else None
        times = stay.arrive_s, stay.depart_s, stay.depart_s
        return cls(stay.vehicle or owner, stay, *times, need_kwh, listed=listed)

    def arriving_with(self, level_kwh: float | None) -> "Trip":
        """The trip of a vehicle on a timetable, once its level is known."""
        if level_kwh is None or self.listed is None:
            return self
        stay = replace(self.stay, arrival_kwh=level_kwh)
        return replace(self, stay=stay, stated_kwh=self.listed.target_kwh - level_kwh)

    @property
    def id(self) -> str:
        """Unique within the run."""
        return self.stay.id

    @property
    def need_kwh(self) -> float:
        """What the battery lacks of its target on arrival."""
        return max(self.stay.target_kwh - self.stay.arrival_kwh, 0.0)

    def taking(self, kwh: float) -> "Trip":
        """The trip of an owner who wants so much in the battery, and accepts no more."""
        stay, need_kwh = self.stay, self.need_kwh
        full_kwh = max(min(stay.arrival_kwh + kwh, stay.max_kwh), stay.arrival_kwh)
        target_kwh = full_kwh if kwh > 0 else min(stay.target_kwh, full_kwh)
        stay = replace(
            stay, target_kwh=target_kwh, min_kwh=min(stay.min_kwh, full_kwh), max_kwh=full_kwh
        )
        stated_kwh, taken_kwh = self.stated_kwh, target_kwh - stay.arrival_kwh
        if stated_kwh is not None:
            stated_kwh = stated_kwh * taken_kwh / need_kwh if need_kwh else taken_kwh
        return replace(self, stay=stay, stated_kwh=stated_kwh)


def owner_names(lot: Lot) -> list[str]:
    """The owners of a booked lot or a fleet. Those of a log are met as they come."""
    count = lot.fleet.owners if lot.fleet else len(lot.vehicles or ())
    return [f"{lot.name}/{number}" for number in range(1, count + 1)]


def booked_trips(lot: Lot, calendar: Calendar, day: int, seed: int) -> list[Trip]:
    """The bookings on one day, with their scripted surprises."""
    assert lot.vehicles is not None
    owners, date = owner_names(lot), str(calendar.date(day))
    terms, at = cache(lot.per_visit), cache(calendar.at)
    stays = Stays.of(
        _booked_stay(terms, vehicle, f"{owner}/{date}", at, day)
        for owner, vehicle in zip(owners, lot.vehicles, strict=True)
    )
    allowed = allows_discharge(lot, len(owners), seed)
    stays = within_lot_rules(lot, replace(stays, discharge_kw=stays.discharge_kw * allowed))
    trips = []
    for owner, vehicle, stay in zip(owners, lot.vehicles, stays.rows(), strict=True):
        if vehicle.days and calendar.weekday(day) not in When(days=vehicle.days).weekdays:
            continue
        arrive_s, depart_s = _real_times(vehicle, stay, calendar, day)
        need = stay.target_kwh - stay.arrival_kwh
        trips.append(
            Trip(owner, stay, arrive_s, depart_s, stay.depart_s, need, not vehicle.no_show)
        )
    return trips


def fleet_trips(lot: Lot, calendar: Calendar, day: int, seed: int) -> list[Trip]:
    """The fleet's draw for one day."""
    date = calendar.date(day)
    chance = stream(seed, "trips", lot.name, date)
    stays, index, stated_s = draw_trips(lot, calendar.is_weekend(day), 1, seed, chance)
    names, day_name = owner_names(lot), str(date)
    owners = [names[each] for each in index.tolist()]
    arrive_s = calendar.from_wall(day, stays.arrive_s)
    depart_s = np.maximum(calendar.from_wall(day, stays.depart_s), arrive_s)
    stays = replace(
        stays,
        id=np.array([f"{owner}/{day_name}" for owner in owners], dtype=object),
        arrive_s=arrive_s,
        depart_s=np.maximum(calendar.from_wall(day, stated_s), arrive_s),
    )
    return [
        Trip(owner, stay, stay.arrive_s, left_s, stay.depart_s, stay.target_kwh - stay.arrival_kwh)
        for owner, stay, left_s in zip(owners, stays.rows(), depart_s.tolist(), strict=True)
    ]


def logged_trips(
    lot: Lot, log: pd.DataFrame, calendar: Calendar, day: int, seed: int
) -> list[Trip]:
    """The stays of a log that start on one day. Full is each one's target."""
    span = [calendar.epoch_s + calendar.midnight_s(each) for each in (day, day + 1)]
    first, stop = np.searchsorted(log["arrive"].to_numpy(), span)
    if first == stop:
        return []
    rows = {key: log[key].to_numpy()[first:stop] for key in log.columns}
    owners = [f"{lot.name}/{name}" if name else "" for name in rows["owner"]]
    chance = stream(seed, "logged vehicles", lot.name, calendar.date(day)).random((len(owners), 2))
    for index, owner in enumerate(owners):
        if owner:
            chance[index] = uniform(seed, "capacity", owner), uniform(seed, "v2g", owner)
    need = rows["energy_kwh"] * lot.charge_efficiency
    drawn = np.maximum(np.interp(chance[:, 0], (0, 1), UNLOGGED_CAPACITY_KWH), need + lot.min_kwh)
    capacity = np.where(rows["capacity_kwh"] > 0, np.maximum(rows["capacity_kwh"], need), drawn)
    stays = Stays.build(
        len(owners),
        id=[f"{lot.name}/row {row}" for row in rows["row"]],
        arrive_s=rows["arrive"] - calendar.epoch_s,
        depart_s=rows["depart"] - calendar.epoch_s,
        arrival_kwh=capacity - need,
        target_kwh=capacity,
        min_kwh=np.minimum(lot.min_kwh, capacity),
        max_kwh=capacity,
        capacity_kwh=capacity,
        charge_kw=lot.charge_kw,
        discharge_kw=lot.discharge_kw * (chance[:, 1] < lot.v2g_share),
        charge_price=lot.per_visit("charge_price"),
        discharge_price=lot.per_visit("discharge_price"),
        charger=rows["charger_index"],
    )
    said_s = (rows["stated_depart"] - calendar.epoch_s).tolist()
    said_kwh = (rows["stated_energy_kwh"] * lot.charge_efficiency).tolist()
    return [
        Trip(
            owner,
            stay,
            stay.arrive_s,
            stay.depart_s,
            None if np.isnan(time_s) else int(time_s),
            None if np.isnan(kwh) else kwh,
        )
        for owner, stay, time_s, kwh in zip(
            owners, within_lot_rules(lot, stays).rows(), said_s, said_kwh, strict=True
        )
    ]


def _booked_stay(
    terms: Callable[[str], float],
    vehicle: Vehicle,
    id: str,
    at: Callable[[int, time], int],
    day: int,
) -> Stay:
    def given(key: str) -> float:
        own = getattr(vehicle, key)
        return terms(key) if own is None else float(own)

    ceiling = vehicle.capacity_kwh if vehicle.max_kwh is None else vehicle.max_kwh
    arrive_s = at(day, vehicle.arrive)
    return Stay(
        id=id,
        arrive_s=arrive_s,
        depart_s=max(at(day + (vehicle.depart <= vehicle.arrive), vehicle.depart), arrive_s),
        arrival_kwh=vehicle.arrival_kwh,
        target_kwh=vehicle.target_kwh,
        min_kwh=min(given("min_kwh"), ceiling),
        max_kwh=ceiling,
        capacity_kwh=vehicle.capacity_kwh,
        charge_kw=given("charge_kw"),
        discharge_kw=given("discharge_kw"),
        charge_price=given("charge_price"),
        discharge_price=given("discharge_price"),
    )


def _real_times(vehicle: Vehicle, booked: Stay, calendar: Calendar, day: int) -> tuple[int, int]:
    """A scripted time of day falls on the day that brings it nearest to the booked time."""

    def nearest(clock: time, booked_s: int, earliest_s: int) -> int:
        times = [calendar.at(day + later, clock) for later in range(3)]
        return min((t for t in times if t >= earliest_s), key=lambda t: abs(t - booked_s))

    arrive_s, depart_s = booked.arrive_s, booked.depart_s
    if vehicle.actual_arrive is not None:
        arrive_s = nearest(vehicle.actual_arrive, arrive_s, calendar.midnight_s(day))
        if arrive_s >= depart_s:
            eve_s = calendar.at(day - 1, vehicle.actual_arrive)
            on_the_eve = booked.arrive_s - eve_s <= _EARLIEST_S
            arrive_s = max(eve_s, 0) if on_the_eve else calendar.at(day, vehicle.actual_arrive)
    if vehicle.actual_depart is not None:
        depart_s = nearest(vehicle.actual_depart, depart_s, arrive_s)
    return arrive_s, max(depart_s, arrive_s)
