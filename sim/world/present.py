"""The world from a real site's present on: what is plugged in, and all else as it is expected."""

from dataclasses import replace
from datetime import datetime

from parkwatt.inputs.cases.data import CaseData
from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.readers.readings import blaming, listed
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.state import PluggedVehicle, SiteState
from parkwatt.inputs.vehicles.fleet import within_lot_rules
from parkwatt.inputs.vehicles.stays import Stay, Stays
from parkwatt.inputs.vehicles.tours import with_margin
from parkwatt.inputs.vehicles.trips import Trip
from parkwatt.sim.world.actuals import REAL_TIME, World


class PresentWorld(World):
    """Booked vehicles come as booked. Others are expected by the plans, but never come."""

    def __init__(self, case: Case, data: CaseData, state: SiteState, start: datetime) -> None:
        super().__init__(case, data)
        calendar = self.calendar
        self.start_s = self._seconds(start)
        for name, table in self.signals.items():
            for field in table.keys() - {REAL_TIME}:
                is_published = table[field].quantity is Quantity.PRICE
                known_s = calendar.midnight_s(1) if is_published else self.start_s
                self.actual[name][field] = table[field].as_forecast_from(known_s // calendar.step_s)
        self.plugged: list[tuple[Lot, Stay]] = []
        """One for each of the state's vehicles."""
        for number, vehicle in enumerate(state.vehicle, 1):
            with blaming(f"vehicle {number} of the state"):
                self.plugged.append(self._plug_in(vehicle, state.now))

    def trips(self, lot: Lot, day: int) -> list[Trip]:
        """A log's past, the vehicles that are plugged in, and later bookings."""
        if day < 0:
            return super().trips(lot, day)
        here = {stay.id: Trip.of(stay) for own, stay in self.plugged if own.name == lot.name}
        booked = [] if lot.fleet or lot.sessions else super().trips(lot, day)
        later = [Trip.of(x.listed or x.stay, x.owner) for x in booked if x.id not in here]
        later = [trip for trip in later if trip.arrive_s > self.start_s]
        return [*here.values(), *later] if day == 0 else later

    def missing_vehicles(self) -> list[str]:
        """A warning of those that a timetable has at their lot now, and the state does not name."""
        stays, here = Stays.join(list(self._listed.values())), {x.id for _, x in self.plugged}
        due = stays.take((stays.arrive_s <= self.start_s) & (stays.depart_s > self.start_s))
        if missing := [stay.vehicle for stay in due.rows() if stay.id not in here]:
            return [f"The state does not name {listed(missing)}, so they are taken to leave full."]
        return []

    def _seconds(self, time: datetime) -> int:
        local = time if time.tzinfo else time.replace(tzinfo=self.calendar.zone)
        return int(local.timestamp()) - self.calendar.epoch_s

    def _plug_in(self, vehicle: PluggedVehicle, now: datetime) -> tuple[Lot, Stay]:
        lot = next((each for each in self.case.lot if each.name == vehicle.lot), None)
        if lot is None:
            names = listed(each.name for each in self.case.lot) or "none"
            raise InputError(f"there is no lot '{vehicle.lot}'. The case has: {names}.")
        chargers = self.data.wiring[lot.name].charger_names
        if str(vehicle.charger) not in chargers:
            raise InputError(f"there is no charger {vehicle.charger}. Use {listed(chargers)}.")
        stay = self._stated(lot, vehicle, now) if vehicle.name is None else self._next(lot, vehicle)
        stay = replace(
            stay,
            arrive_s=self.start_s,
            depart_s=max(stay.depart_s, self.start_s),
            charge_kw=min(vehicle.charge_kw or stay.charge_kw, stay.charge_kw),
            charger=chargers.index(str(vehicle.charger)),
        )
        if max(stay.arrival_kwh, stay.target_kwh) > stay.capacity_kwh + 1e-9:
            raise InputError(
                f"its battery holds only {stay.capacity_kwh:g} kWh. Correct its level."
            )
        for other_lot, other in self.plugged:
            if other_lot is lot and (other.charger == stay.charger or other.id == stay.id):
                raise InputError("an earlier vehicle has the same charger or name. Correct one.")
        return lot, stay

    def _stated(self, lot: Lot, vehicle: PluggedVehicle, now: datetime) -> Stay:
        assert vehicle.depart is not None and vehicle.need_kwh is not None
        if self._seconds(vehicle.depart) <= self._seconds(now):
            raise InputError("`depart` is not after `now`. Give the time when it will leave.")
        if not (charge_kw := vehicle.charge_kw or lot.charge_kw):
            raise InputError("the lot has no charge_kw. Give the vehicle its own `charge_kw`.")
        level_kwh = vehicle.level_kwh or 0.0
        full_kwh = vehicle.capacity_kwh or level_kwh + vehicle.need_kwh
        stay = Stay(
            id=f"{lot.name}/charger {vehicle.charger}",
            arrive_s=self.start_s,
            depart_s=self._seconds(vehicle.depart),
            arrival_kwh=level_kwh,
            target_kwh=level_kwh + vehicle.need_kwh,
            min_kwh=min(lot.min_kwh, full_kwh),
            max_kwh=full_kwh,
            capacity_kwh=full_kwh,
            charge_kw=charge_kw,
            discharge_kw=lot.discharge_kw * vehicle.allow_discharge,
            charge_price=lot.per_visit("charge_price"),
            discharge_price=lot.per_visit("discharge_price"),
        )
        return within_lot_rules(lot, Stays.of([stay])).rows()[0]

    def _next(self, lot: Lot, vehicle: PluggedVehicle) -> Stay:
        """The stay before its next tour, also if it has come back early."""
        stays, name = with_margin(lot, self._listed[lot.name]), f"{lot.name}/{vehicle.name}"
        own = stays.take((stays.vehicle == name) & (stays.depart_s > self.start_s)).rows()
        if not own:
            hint = did_you_mean(name, set(stays.vehicle), "Give depart and need_kwh instead.")
            raise InputError(f"no timetable has '{name}'. {hint}")
        return replace(own[0], arrival_kwh=vehicle.level_kwh or 0.0)
