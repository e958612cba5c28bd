"""Lots as places: the queue, the chargers, and the record of every visit."""

from typing import Protocol

import simpy

from parkwatt.agents import messages as m
from parkwatt.agents.charger_link import ChargerLink
from parkwatt.agents.community import lot_operator_name
from parkwatt.agents.timetable import Timetable
from parkwatt.agents.timing import Clock, Phase
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.billing import without_discount
from parkwatt.inputs.vehicles.offers import Receipt
from parkwatt.inputs.vehicles.stays import Stay
from parkwatt.inputs.vehicles.trips import Trip
from parkwatt.sim.physics.chargers import Chargers
from parkwatt.sim.post import PostOffice
from parkwatt.sim.record.session import Session

STEP_COLUMNS = ("charge_kwh", "discharge_kwh", "owners", "energy_kwh", "plugged_in", "waiting")


def battery_as_read(lot: Lot, stay: Stay) -> m.BatteryRead | None:
    """Of a logged vehicle, only a bidirectional charger reads the battery."""
    if lot.sessions and not stay.discharge_kw:
        return None
    return m.BatteryRead(stay.arrival_kwh, stay.min_kwh, stay.max_kwh, stay.capacity_kwh)


class Supply(Protocol):
    """The supply of all lots, as one lot meets it."""

    def advance(self) -> None:
        """Run all chargers up to the present."""

    def expect_orders(self) -> None:
        """An operator is about to set its chargers."""


class CarPark:
    """One lot. Owners use it, and its instruments tell its operator what they sense."""

    def __init__(self, lot: Lot, lot_supply: Supply, clock: Clock, post: PostOffice) -> None:
        self.lot, self._lot_supply, self._clock, self._post = lot, lot_supply, clock, post
        self.operator = lot_operator_name(lot.name)
        self.chargers = simpy.Resource(clock, lot.chargers)
        self.link = ChargerLink(clock, lot.chargers, self._answer_link)
        self.physics = Chargers(lot, self.link)
        self.timetable = Timetable()
        self.sessions: dict[str, Session] = {}
        self.today: dict[str, Session] = {}
        """The sessions that have been at the lot since midnight."""
        self.present: dict[str, Session] = {}
        """The sessions whose vehicles are plugged in or waiting."""
        self.no_shows = 0
        self.lost: list[Trip] = []
        """The trips of owners who had stopped coming."""
        self.steps: list[tuple[float, ...]] = []
        """For each step, the values of `STEP_COLUMNS`."""

    def stay_away(self) -> None:
        """Count a trip that was not made."""
        self.no_shows += 1

    def go_elsewhere(self, trip: Trip) -> None:
        """Count a trip that the lot has lost."""
        self.lost.append(trip)

    def enter(self, trip: Trip, owner: str, booked: bool) -> None:
        """Drive in."""
        session = Session(trip.stay, owner, booked, self._clock.now_s, trip.depart_s)
        session.offered_price = trip.offer.charge_price
        self.sessions[trip.id] = self.today[trip.id] = self.present[trip.id] = session

    def plug_in(self, trip: Trip, statement: m.Statement) -> None:
        """Connect to a free charger."""
        self._lot_supply.advance()
        session, stay = self.sessions[trip.id], trip.stay
        if statement.at_once:
            session.stay = stay = without_discount(self.lot, stay)
        session.plug_s, session.statement = self._clock.now_s, statement
        session.charger = self.physics.connect(stay, statement.allow_discharge)
        sensed = m.Connected(
            session.charger,
            trip.id,
            session.owner,
            stay.charge_kw,
            stay.discharge_kw,
            stay.charge_price,
            stay.discharge_price,
            battery_as_read(self.lot, stay),
        )
        self._post.hand(self.operator, sensed)
        self.link.ask(self._clock.now_s)

    def leave(self, trip: Trip) -> Receipt:
        """Drive out, from a charger or from the queue."""
        session = self.present.pop(trip.id)
        if session.plug_s is not None:
            self._lot_supply.advance()
            self._read_meter(session)
            self.physics.disconnect(session.charger)
            self._post.hand(
                self.operator, m.Disconnected(trip.id, session.gained_kwh, session.bill)
            )
            self.link.ask(self._clock.now_s)
        session.depart_s, session.reach_kwh = self._clock.now_s, 0.0
        return session.receipt(self.lot, self._clock.now_s)

    def level_kwh(self, trip: Trip) -> float:
        """What the battery of a vehicle at the lot held when the chargers were last metered."""
        session = self.present[trip.id]
        gained_kwh = 0.0 if session.plug_s is None else self.link.gained_kwh.item(session.charger)
        return trip.stay.arrival_kwh + gained_kwh

    def read_meters(self) -> None:
        """Bring the sessions that are still plugged in up to date."""
        for session in self.present.values():
            if session.plug_s is not None:
                self._read_meter(session)
                hours_left = (session.leaves_s - self._clock.now_s) / HOUR_S
                session.reach_kwh = session.stay.charge_kw * self.lot.charge_efficiency * hours_left

    def _read_meter(self, session: Session) -> None:
        session.gained_kwh = self.link.gained_kwh.item(session.charger)
        session.charged_kwh = self.physics.charged_kwh.item(session.charger)
        session.discharged_kwh = self.physics.discharged_kwh.item(session.charger)
        session.paid, session.credited = self.physics.money(session.charger)

    def _answer_link(self, time_s: int) -> None:
        self._clock.until(time_s, Phase.SET_CHARGERS).callbacks.append(self._wake_operator)

    def _wake_operator(self, _: simpy.Event) -> None:
        self._lot_supply.advance()
        self._lot_supply.expect_orders()
        self.link.due.discard(self._clock.now_s)
        self._post.hand(self.operator, m.MetersRead())
