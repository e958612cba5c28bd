"""The owner of an electric vehicle."""

import math
from dataclasses import replace
from typing import Protocol

import simpy

from parkwatt.agents import messages as m
from parkwatt.agents.base import Agent, Society
from parkwatt.agents.behaviour import Behaviour
from parkwatt.agents.timing import Phase, Process
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.billing import without_discount
from parkwatt.inputs.vehicles.offers import Receipt
from parkwatt.inputs.vehicles.stays import Stay
from parkwatt.inputs.vehicles.trips import Trip


class Forecourt(Protocol):
    """The lot, as an owner meets it."""

    lot: Lot
    operator: str
    chargers: simpy.Resource

    def stay_away(self) -> None:
        """Do not come."""

    def go_elsewhere(self, trip: Trip) -> None:
        """Do not come, having stopped being a customer."""

    def enter(self, trip: Trip, owner: str, booked: bool) -> None:
        """Drive in."""

    def plug_in(self, trip: Trip, statement: m.Statement) -> None:
        """Connect to the charger whose turn has come."""

    def level_kwh(self, trip: Trip) -> float:
        """What the battery holds."""

    def leave(self, trip: Trip) -> Receipt:
        """Drive out, from a charger or from the queue."""


class Owner(Agent):
    """The only agent that knows its own trips."""

    def __init__(self, model: Society, name: str, lot: Forecourt, behaviour: Behaviour) -> None:
        super().__init__(model, name)
        self.lot = lot
        self.behaviour = behaviour
        self.neighbours: list[str] = []
        self.has_come = False
        self._at_lot: list[Trip] = []
        """More than one only if a stay outlasts the next trip's arrival. The first is shown."""
        self._on_charger: set[str] = set()
        self._listed: list[Trip] = []
        """On a timetable: the stays that have not ended yet, in order."""
        self._back_kwh: float | None = None
        self._expected_kwh: float | None = None
        """The level after its latest tour: really, and by the timetable."""

    @property
    def plugged_in(self) -> bool:
        """Whether the vehicle is at a charger."""
        return bool(self._on_charger)

    @property
    def level_kwh(self) -> float:
        """The energy in the battery; NaN while the vehicle is away."""
        return self.lot.level_kwh(self._at_lot[0]) if self._at_lot else math.nan

    @property
    def state_of_charge(self) -> float:
        """`level_kwh` as a share of the battery's capacity."""
        capacity_kwh = self._at_lot[0].stay.capacity_kwh if self._at_lot else 0.0
        return self.level_kwh / capacity_kwh if capacity_kwh else math.nan

    @property
    def trust(self) -> float:
        """From 1, which is full trust in the lot, down to 0."""
        return self.behaviour.trust

    def receive(self, message: m.Message | m.Reading) -> None:
        """Set out on a trip, or take note of a bill or a complaint."""
        match message:
            case m.TripPlanned(trip):
                self.clock.process(self._visit(self.behaviour.decide(trip)))
            case m.Billed(visit, bill, gained_kwh):
                trust = self.behaviour.trust
                self.behaviour.after_bill(bill, gained_kwh)
                self._tell_neighbours(visit, trust)
            case m.Complained(_, trust_lost):
                self.behaviour.after_complaint(trust_lost)
            case _:
                super().receive(message)

    def _visit(self, trip: Trip) -> Process:
        if trip.listed:
            self._listed.append(trip)
        booked = self._comes(trip) and self.behaviour.books(trip) and self._book(trip)
        yield self.clock.until(trip.arrive_s)
        if not trip.comes:
            self.lot.stay_away()
            return
        if not self._comes(trip):
            self.lot.go_elsewhere(trip)
            return
        self.has_come, trip = True, trip.arriving_with(self._back_kwh)
        self._at_lot.append(trip)
        self.lot.enter(trip, self.name, booked)
        with self.lot.chargers.request() as turn:
            if not turn.triggered:
                patience_s = self.behaviour.patience_minutes(trip) * 60
                limit_s = min(self.clock.now_s + patience_s, trip.depart_s)
                yield turn | self.clock.until(limit_s, Phase.GIVE_UP)
                if not turn.triggered or self.clock.now_s >= trip.depart_s:
                    self.send(self.lot.operator, m.GaveUp(trip.id))
                    self._leave(trip)
                    return
            statement = self._statement(trip)
            self.lot.plug_in(trip, statement)
            self._on_charger.add(trip.id)
            self.send(self.lot.operator, m.PluggedIn(trip.id, statement))
            yield self.clock.until(trip.depart_s, Phase.LEAVE)
            self.send(self.lot.operator, m.Unplugged(trip.id, self._leave(trip)))

    def _comes(self, trip: Trip) -> bool:
        comes = getattr(self.behaviour, "comes", None)
        return comes is None or bool(comes(trip))

    def _statement(self, trip: Trip) -> m.Statement:
        said = self.behaviour.state_needs(trip)
        if not said.at_once:
            return said
        need_kwh = max(trip.need_kwh, said.need_kwh or 0.0)
        quick_kwh = need_kwh / self.lot.lot.charge_efficiency
        return replace(said, allow_discharge=False, quick_kwh=quick_kwh)

    def _book(self, trip: Trip) -> bool:
        """Announce the trip as it would be stated, if there is a departure and a need to state."""
        if trip.listed:
            level_kwh = self._expected_kwh if trip is self._listed[0] else None
            trip = replace(trip, stay=trip.listed).arriving_with(level_kwh)
        said = self._statement(trip)
        stay = without_discount(self.lot.lot, trip.stay) if said.at_once else trip.stay
        if said.depart_s is None or said.need_kwh is None:
            return False
        booking = replace(
            stay,
            depart_s=max(said.depart_s, stay.arrive_s),
            target_kwh=stay.arrival_kwh + said.need_kwh,
            discharge_kw=stay.discharge_kw if said.allow_discharge else 0.0,
            quick_kwh=said.quick_kwh,
            charger=-1,
        )
        self.send(self.lot.operator, m.Booked(trip.id, booking))
        return True

    def _leave(self, trip: Trip) -> float:
        """Drive off and remember it. Returns what the battery lacks."""
        stay, trust = trip.stay, self.behaviour.trust
        self._at_lot = [each for each in self._at_lot if each.id != trip.id]
        self._on_charger.discard(trip.id)
        receipt = self.lot.leave(trip)
        if trip.listed:
            self._set_out(stay, trip.listed, stay.arrival_kwh + receipt.gained_kwh)
        self.behaviour.after_visit(stay.target_kwh - stay.arrival_kwh, receipt.missing_kwh)
        if after_session := getattr(self.behaviour, "after_session", None):
            after_session(trip, receipt)
        self._tell_neighbours(trip.id, trust)
        return receipt.missing_kwh

    def _set_out(self, stay: Stay, listed: Stay, level_kwh: float) -> None:
        """Go on a tour, and book the next stay again with the level that is now expected."""
        self._back_kwh = stay.after_tour_kwh(level_kwh)
        self._expected_kwh = listed.after_tour_kwh(level_kwh)
        self._listed = [each for each in self._listed if each.id != stay.id]
        if self._listed:
            self._book(self._listed[0])

    def _tell_neighbours(self, visit: str, trust_before: float) -> None:
        if self.behaviour.trust < trust_before:
            complaint = m.Complained(visit, 1 - self.behaviour.trust / trust_before)
            for neighbour in self.neighbours:
                self.send(neighbour, complaint)
