"""How an owner decides: the protocol, and the behaviour that a case file describes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from parkwatt.agents.messages import Statement
from parkwatt.common.rounding import NOTHING
from parkwatt.common.streams import stream, uniform
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.offers import Receipt
from parkwatt.inputs.vehicles.trips import Trip


class Population:
    """Picks exactly a share of a group, and the same members again when the share grows."""

    def __init__(self, seed: int, group: str, members: Sequence[str]) -> None:
        self.seed = seed
        self._group, self._members = group, members
        self._ranks: dict[str, dict[str, float]] = {}

    def has(self, member: str, trait: str, share: float) -> bool:
        """Whether a member is among the `share` with a trait; in an open group, by chance."""
        if share in (0, 1):
            return bool(share)
        if not self._members:
            # A stranger is named after its trip, whose own draws must not be this one.
            return uniform(self.seed, "trait", trait, member) < share
        if trait not in self._ranks:
            order = stream(self.seed, "trait", self._group, trait).permutation(len(self._members))
            self._ranks[trait] = dict(zip(self._members, (order + 0.5) / len(order), strict=True))
        return bool(self._ranks[trait][member] < share)


@dataclass(frozen=True)
class Person:
    """Who an owner is, and its own sources of chance."""

    name: str
    lot: Lot
    population: Population

    def has(self, trait: str, share: float) -> bool:
        """Whether it is among the `share` of the lot's owners who have this trait all run long."""
        return bool(share) and self.population.has(self.name, trait, share)

    def chance(self, trip: Trip, purpose: str) -> float:
        """A draw from [0, 1) that is the same for this trip and purpose in every variant."""
        return uniform(self.population.seed, purpose, trip.id)

    @cached_property
    def rng(self) -> np.random.Generator:
        """Its own seeded generator."""
        return stream(self.population.seed, "owner", self.name)


class Behaviour(Protocol):
    """One owner's decisions and memory. It is made from a `Person`, once for each owner.

    It may also have the methods `comes` and `after_session` of `CaseBehaviour`.
    """

    trust: float

    def decide(self, trip: Trip) -> Trip:
        """What the owner will really do, with `dataclasses.replace`."""

    def books(self, trip: Trip) -> bool:
        """Whether it announces the trip."""

    def state_needs(self, trip: Trip) -> Statement:
        """What it tells the lot, on booking and on plugging in."""

    def patience_minutes(self, trip: Trip) -> float:
        """How long it waits in the queue; it never waits past its departure."""

    def after_visit(self, need_kwh: float, missing_kwh: float) -> None:
        """It has left, or has given up."""

    def after_bill(self, bill: float, gained_kwh: float) -> None:
        """Its bill has come."""

    def after_complaint(self, trust_lost: float) -> None:
        """A neighbour has told it of a bad visit."""


class CaseBehaviour:
    """The habits of `[lot.behaviour]`. Subclass it to change one decision."""

    _away_until_s = -math.inf

    def __init__(self, person: Person) -> None:
        self.person = person
        self.habits = person.lot.behaviour
        self.trust = 1.0

    def decide(self, trip: Trip) -> Trip:
        """Come late or not at all; leave early or overstay; take less when it is dear."""
        habits, trip = self.habits, self._for_its_price(trip)
        late_s = self._seconds(trip, "late", habits.late_share, habits.late_hours)
        early_s = self._seconds(trip, "early", habits.early_share, habits.early_hours)
        over_s = self._seconds(trip, "overstay", habits.overstay_share, habits.overstay_hours)
        absent = (
            self.person.has("no show", habits.no_show_share)
            and self.person.chance(trip, "no show") < habits.no_show_chance
        )
        if not (late_s or early_s or over_s or absent):
            return trip
        arrive_s = trip.arrive_s + late_s
        depart_s = max(trip.depart_s - early_s + over_s, arrive_s)
        return replace(trip, arrive_s=arrive_s, depart_s=depart_s, comes=trip.comes and not absent)

    def comes(self, trip: Trip) -> bool:
        """Whether it is still a customer. Asked before booking, and again when it would arrive."""
        return trip.arrive_s >= self._away_until_s

    def books(self, trip: Trip) -> bool:
        """Book if that is its habit and it still trusts the lot."""
        return self.person.has("book", self.person.lot.book_share) and self._trusts(trip, "book")

    def state_needs(self, trip: Trip) -> Statement:
        """State the trip's departure and need, perhaps overstated, and its terms."""
        habits, has = self.habits, self.person.has
        need_kwh = trip.stated_kwh
        if need_kwh is not None and need_kwh > 0 and has("overstate", habits.overstate_share):
            need_kwh *= habits.overstate_factor
        underpaid = trip.offer.discharge_price < habits.own_price
        refuses = underpaid and has("own price", habits.own_price_share)
        return Statement(
            depart_s=trip.stated_depart_s,
            need_kwh=need_kwh,
            allow_discharge=trip.stay.discharge_kw > 0
            and not refuses
            and self._trusts(trip, "v2g"),
            quick_kwh=habits.quick_kwh if has("quick", habits.quick_share) else 0.0,
            at_once=self._charges_at_once(trip),
        )

    def patience_minutes(self, trip: Trip) -> float:
        """The patient wait until they have to leave."""
        impatient = self.person.has("impatient", self.habits.impatient_share)
        return self.habits.patience_minutes if impatient else math.inf

    def after_visit(self, need_kwh: float, missing_kwh: float) -> None:
        """Lose trust by the share of the need that was not met, or regain some."""
        memory = self.habits.trust
        if missing_kwh > NOTHING:
            self.trust *= 1 - memory.unmet_loss * missing_kwh / max(need_kwh, missing_kwh)
        else:
            self.trust += memory.recovery * (1 - self.trust)

    def after_session(self, trip: Trip, receipt: Receipt) -> None:
        """Stop coming if the lot, and not the shortness of the stay, left it short."""
        habits = self.habits
        bearable_kwh = (1 - habits.tolerated_shortfall) * receipt.reachable_kwh
        let_down = receipt.reachable_kwh > 0 and receipt.gained_kwh < bearable_kwh - NOTHING
        if let_down and self.person.has("quit", habits.quit_share):
            self._away_until_s = trip.depart_s + (habits.quit_days or math.inf) * DAY_S

    def after_bill(self, bill: float, gained_kwh: float) -> None:
        """Lose trust over a bill above the fair price."""
        memory = self.habits.trust
        if bill > memory.fair_price * gained_kwh + NOTHING:
            self.trust *= 1 - memory.bill_loss

    def after_complaint(self, trust_lost: float) -> None:
        """Take on part of a neighbour's loss."""
        self.trust *= 1 - self.habits.trust.spread * trust_lost

    def _charges_at_once(self, trip: Trip) -> bool:
        habits, person = self.habits, self.person
        if not person.has("at once", habits.at_once_share):
            return False
        asked = 2 * habits.asked_discount * uniform(person.population.seed, "asked", person.name)
        return trip.offer.at_once_price - trip.offer.charge_price <= asked

    def _for_its_price(self, trip: Trip) -> Trip:
        habits, offer = self.habits, trip.offer
        if not self.person.has("price sensitive", habits.price_sensitive_share):
            return trip
        price = offer.at_once_price if self._charges_at_once(trip) else offer.charge_price
        if price <= habits.reference_price:
            return trip
        share = (habits.reference_price / price) ** habits.price_elasticity
        return trip.taking(share * trip.need_kwh)

    def _trusts(self, trip: Trip, purpose: str) -> bool:
        return self.trust >= 1 or self.person.chance(trip, purpose) < self.trust

    def _seconds(self, trip: Trip, trait: str, share: float, mean_hours: float) -> int:
        if not self.person.has(trait, share):
            return 0
        return round(-math.log1p(-self.person.chance(trip, trait)) * mean_hours * HOUR_S)
