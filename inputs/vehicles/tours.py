"""A timetable on the calendar: each vehicle's stays between its tours."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np

from parkwatt.common.streams import stream
from parkwatt.inputs.clock import DAY_S, Calendar
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.timetable import ReadTours, Tour
from parkwatt.inputs.vehicles.fleet import allows_discharge, within_lot_rules
from parkwatt.inputs.vehicles.stays import Stay, Stays
from parkwatt.inputs.vehicles.trips import Trip

_EPOCH = date(1970, 1, 1)
_DAYS_BEYOND = 50
"""An operator looks six weeks ahead, and the tour after that may be a week away."""


def tours_by_vehicle(rows: tuple[Tour, ...], calendar: Calendar) -> dict[str, list[Tour]]:
    """Every tour with a date, in order. Those that overlap are refused."""
    found: dict[str, list[Tour]] = defaultdict(list)
    days = range(-2, calendar.days + _DAYS_BEYOND)
    midnights = [((calendar.date(x) - _EPOCH).days * DAY_S, calendar.weekday(x)) for x in days]
    for tour in rows:
        shifts = [at_s for at_s, day in midnights if day in tour.weekdays] if tour.weekdays else [0]
        found[tour.vehicle] += [
            tour._replace(leaves_s=tour.leaves_s + by_s, returns_s=tour.returns_s + by_s)
            for by_s in shifts
        ]
    for vehicle, tours in found.items():
        tours.sort(key=lambda tour: tour.leaves_s)
        for first, second in pairwise(tours):
            if second.leaves_s < first.returns_s:
                raise InputError(
                    f"'{vehicle}' leaves in row {second.row} before it has returned from the tour "
                    f"in row {first.row}. Correct the times, or give one tour to another vehicle."
                )
    return found


def check_tours(lot: Lot, rows: tuple[Tour, ...], calendar: Calendar) -> list[str]:
    """Refuse tours that overlap, and warn of what a user may not expect."""
    by_vehicle, warnings = tours_by_vehicle(rows, calendar), []
    days = {tour.leaves_s // DAY_S for tours in by_vehicle.values() for tour in tours}
    if not any((calendar.date(day) - _EPOCH).days in days for day in range(calendar.days)):
        warnings.append(f"{lot.name}: no tour of the timetable leaves on the run's days.")
    if len(by_vehicle) > lot.chargers:
        warnings.append(
            f"{lot.name}: {len(by_vehicle)} vehicles share {lot.chargers} chargers. Each keeps "
            "its charger until it leaves, even when it is full."
        )
    return warnings


def listed_stays(lot: Lot, calendar: Calendar, seed: int) -> Stays:
    """The stays as the timetable has them. Each arrives as if its vehicle had left full.

    The target is the floor unless it must be full. What its tour takes comes on top of that.
    """
    table, stays = lot.timetable, []
    if not isinstance(table, ReadTours):
        return Stays.of()
    full_kwh, floor_kwh = table.capacity_kwh, table.capacity_kwh * table.min_soc
    by_vehicle = tours_by_vehicle(table.rows, calendar)
    consents = allows_discharge(lot, len(by_vehicle), seed).tolist()

    def at(wall_s: int) -> int:
        local = datetime(1970, 1, 1, tzinfo=calendar.zone) + timedelta(seconds=wall_s)
        return int(local.timestamp()) - calendar.epoch_s

    # After its last tour a vehicle stays, and is to be filled again.
    never_s = (calendar.date(calendar.days + _DAYS_BEYOND + 2) - _EPOCH).days * DAY_S
    long_ago, never = Tour(0, "", DAY_S, DAY_S, 0.0, ()), Tour(0, "", never_s, never_s, 0.0, ())
    for (name, tours), consent in zip(by_vehicle.items(), consents, strict=True):
        for last, tour in pairwise([long_ago, *tours, never]):
            back_s, depart_s = at(last.returns_s), at(tour.leaves_s)
            if depart_s <= 0:
                continue
            is_first = tour.leaves_s // DAY_S > last.leaves_s // DAY_S
            must_be_full = is_first or table.full_before == "every_tour"
            stay = Stay(
                id=f"{lot.name}/{name}/{calendar.iso(max(back_s, 0))[:19]}",
                arrive_s=min(max(back_s, 0), depart_s),
                depart_s=depart_s,
                arrival_kwh=full_kwh - last.kwh if back_s > 0 else full_kwh,
                target_kwh=full_kwh if must_be_full else floor_kwh,
                min_kwh=floor_kwh,
                max_kwh=full_kwh,
                capacity_kwh=full_kwh,
                charge_kw=lot.per_visit("charge_kw"),
                discharge_kw=lot.discharge_kw * consent,
                charge_price=lot.per_visit("charge_price"),
                discharge_price=lot.per_visit("discharge_price"),
                vehicle=f"{lot.name}/{name}",
                tour_kwh=tour.kwh,
            )
            stays.append(stay)
    return within_lot_rules(lot, Stays.of(stays))


def with_margin(lot: Lot, stays: Stays) -> Stays:
    """Listed stays as the operator plans them: late by the mean delay, and with safe targets."""
    if (table := lot.timetable) is None:
        return stays
    late_s = np.where(stays.arrive_s > 0, round(table.late_minutes * 60), 0)
    safe_kwh = np.minimum(stays.min_kwh + stays.tour_kwh * (1 + table.margin_share), stays.max_kwh)
    return replace(
        stays,
        arrive_s=np.minimum(stays.arrive_s + late_s, stays.depart_s),
        target_kwh=np.maximum(stays.target_kwh, safe_kwh),
    )


def timetabled_trips(lot: Lot, listed: Stays, seed: int) -> list[Trip]:
    """Listed stays as they really come: later, and before tours that take more or less."""
    table, trips = lot.timetable, []
    assert table is not None
    for stay, booking in zip(listed.rows(), with_margin(lot, listed).rows(), strict=True):
        chance = stream(seed, "tour", stay.id)
        late_s = round(chance.exponential() * table.late_minutes * 60) if stay.arrive_s else 0
        tour_kwh = stay.tour_kwh * max(1 + chance.normal() * table.consumption_error, 0.0)
        target_kwh = min(max(stay.target_kwh, stay.min_kwh + tour_kwh), stay.max_kwh)
        real = replace(stay, tour_kwh=tour_kwh, target_kwh=target_kwh)
        arrive_s = min(stay.arrive_s + late_s, stay.depart_s)
        trips.append(replace(Trip.of(booking), stay=real, arrive_s=arrive_s))
    return trips
