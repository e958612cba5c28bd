"""Days drawn from a fleet model. Times are on the local clock, from the day's midnight."""

from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.common.streams import stream
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.schema.fleet import Fleet
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.distributions import draw, draw_by_arrival
from parkwatt.inputs.vehicles.stays import Draws, Stays

_CHANCES_PER_TRIP = 5
_LEAST_CAPACITY_KWH = 1.0


def draw_days(lot: Lot, weekend: bool, days: int, seed: int, stated: bool = False) -> Draws:
    """Possible days, apart from those that really come; `stated` ends stays as owners would say."""
    chance = stream(seed, "fleet forecast", lot.name, weekend)
    stays, index, stated_s = draw_trips(lot, weekend, days, seed, chance)
    assert lot.fleet is not None
    day = index // max(lot.fleet.owners, 1)
    return Draws(replace(stays, depart_s=stated_s) if stated else stays, day, days)


def draw_trips(
    lot: Lot, weekend: bool, days: int, seed: int, chance: np.random.Generator
) -> tuple[Stays, Ints, Ints]:
    """The true stays, each one's `day * owners + owner`, and the departures that owners state."""
    assert lot.fleet is not None
    fleet = lot.fleet.on(weekend)
    assert fleet.arrive_hour is not None
    uniform = chance.random((days * fleet.owners, _CHANCES_PER_TRIP))
    index = np.flatnonzero(uniform[:, 0] < fleet.visit_share)
    _, for_arrival, for_stay, for_need, for_early = uniform[index].T
    hour = draw(fleet.arrive_hour, for_arrival) % 24
    arrive_s = _seconds(hour) % DAY_S
    depart_s = _departure_s(fleet, arrive_s, for_stay, hour)
    early_s = _seconds(draw_by_arrival(fleet.early_hours, for_early, hour))
    cars = {key: column[index % fleet.owners] for key, column in _vehicles(lot, seed).items()}
    cars |= _levels(lot, fleet, cars["capacity_kwh"], for_need, hour)
    stays = Stays.build(len(index), arrive_s=arrive_s, depart_s=depart_s, **cars)
    stays = within_lot_rules(lot, stays)
    if fleet.stay_fits_need:
        stays = replace(stays, depart_s=np.maximum(depart_s, arrive_s + charging_s(stays, lot)))
    return stays, index, np.maximum(stays.depart_s + early_s, arrive_s)


def charging_s(stays: Stays, lot: Lot) -> Ints:
    """How long each need takes at full power."""
    rate = np.where(stays.charge_kw > 0, stays.charge_kw * lot.charge_efficiency, np.inf)
    return np.ceil(stays.need_kwh / rate * HOUR_S).astype(np.int64)


def within_lot_rules(lot: Lot, stays: Stays) -> Stays:
    """The lot's discount, and its limit on a level's change as limits on power."""
    stays = replace(stays, charge_price=stays.charge_price - lot.flexible_discount)
    rate = lot.max_level_change_kwh_per_hour
    if rate is None:
        return stays
    return replace(
        stays,
        charge_kw=np.minimum(stays.charge_kw, rate / lot.charge_efficiency),
        discharge_kw=np.minimum(stays.discharge_kw, rate * lot.discharge_efficiency),
    )


def allows_discharge(lot: Lot, owners: int, seed: int) -> Floats:
    """1 for each of exactly `v2g_share` of a lot's owners, else 0."""
    ranks = stream(seed, "v2g", lot.name).permutation(owners)
    return (ranks + 0.5 < lot.v2g_share * owners).astype(float)


def _seconds(hours: Floats) -> Ints:
    return np.rint(hours * HOUR_S).astype(np.int64)


def _departure_s(fleet: Fleet, arrive_s: Ints, uniform: Floats, hour: Floats) -> Ints:
    if fleet.stay_hours is not None:
        return arrive_s + np.maximum(_seconds(draw_by_arrival(fleet.stay_hours, uniform, hour)), 0)
    assert fleet.depart_hour is not None
    depart_s = _seconds(draw_by_arrival(fleet.depart_hour, uniform, hour)) % DAY_S
    return np.where(depart_s > arrive_s, depart_s, depart_s + DAY_S)


def _vehicles(lot: Lot, seed: int) -> dict[str, Floats]:
    """Each owner's vehicle and contract, the same on every day."""
    fleet = lot.fleet
    assert fleet is not None
    keys = ("capacity_kwh", "charge_kw", "discharge_kw", "charge_price", "discharge_price")
    uniform = stream(seed, "vehicles", lot.name).random((fleet.owners, len(keys)))
    cars = {}
    for key, column in zip(keys, uniform.T, strict=True):
        own = getattr(fleet, key)
        cars[key] = draw(lot.per_visit(key) if own is None else own, column)
    cars["capacity_kwh"] = np.maximum(cars["capacity_kwh"], _LEAST_CAPACITY_KWH)
    cars["charge_kw"] = np.maximum(cars["charge_kw"], 0)
    allowed = allows_discharge(lot, fleet.owners, seed)
    cars["discharge_kw"] = np.maximum(cars["discharge_kw"], 0) * allowed
    return cars


def _levels(
    lot: Lot, fleet: Fleet, capacity: Floats, uniform: Floats, hour: Floats
) -> dict[str, Floats]:
    if fleet.arrival_soc is not None:
        soc = draw_by_arrival(fleet.arrival_soc, uniform, hour)
    elif fleet.distance_km is not None:
        used = np.maximum(draw_by_arrival(fleet.distance_km, uniform, hour), 0) * fleet.kwh_per_km
        soc = fleet.target_soc - used / capacity
    else:
        assert fleet.energy_kwh is not None
        metered = np.maximum(draw_by_arrival(fleet.energy_kwh, uniform, hour), 0)
        need = metered * lot.charge_efficiency
        capacity = np.maximum(capacity, need / (fleet.target_soc or np.inf))
        soc = fleet.target_soc - need / capacity
    floor = lot.min_kwh if fleet.min_soc is None else fleet.min_soc * capacity
    return {
        "capacity_kwh": capacity,
        "arrival_kwh": np.clip(soc, 0, fleet.max_soc) * capacity,
        "target_kwh": fleet.target_soc * capacity,
        "min_kwh": np.minimum(floor, fleet.max_soc * capacity),
        "max_kwh": fleet.max_soc * capacity,
    }
