"""A lot's owners, and the trips that life hands them."""

from collections.abc import Callable
from dataclasses import replace

import networkx as nx
import numpy as np

from parkwatt.agents import messages as m
from parkwatt.agents.base import Society
from parkwatt.agents.behaviour import Behaviour, Person, Population
from parkwatt.agents.lot.predicting import unread
from parkwatt.agents.owner import Owner
from parkwatt.inputs.clock import DAY_S, Window
from parkwatt.inputs.series.forecast import MEMORY_DAYS
from parkwatt.inputs.vehicles.billing import PriceList
from parkwatt.inputs.vehicles.trips import Trip
from parkwatt.sim.physics.carpark import CarPark, battery_as_read
from parkwatt.sim.post import PostOffice
from parkwatt.sim.world.actuals import World

BehaviourFactory = Callable[[Person], Behaviour]

_REWIRED_SHARE = 0.1


class Traffic:
    """Tells each owner of its own trips, in time for it to book."""

    def __init__(
        self,
        world: World,
        model: Society,
        post: PostOffice,
        park: CarPark,
        behaviour: BehaviourFactory,
        rng: np.random.Generator,
    ) -> None:
        self._world, self._model, self._park, self._behaviour = world, model, park, behaviour
        self._post, self._clock, self._rng = post, model.commons.clock, rng
        self._lot = lot = park.lot
        self._prices = PriceList(lot, world.series(lot.name), world.calendar)
        park.physics.price_list = self._prices if self._prices.changes else None
        names = world.owners(lot)
        self._population = Population(world.case.seed, lot.name, names)
        self._owners = {name: self._new_owner(name) for name in names}
        self._strangers: dict[str, tuple[Owner, int]] = {}
        self._linked: dict[str, Owner] = {}
        self._ahead: list[Trip] = []
        self._next_day = 0
        self._archive = self._logged_before_run()
        if lot.behaviour.trust.spread and len(names) > 1:
            self._connect(names)

    def hand_out(self, window: Window) -> None:
        """Every trip that is meant to begin before the window ends."""
        calendar = self._world.calendar
        while self._next_day <= calendar.day_of(window.first + window.steps - 1):
            self._ahead += self._world.trips(self._lot, self._next_day)
            self._next_day += 1
        self._dismiss_strangers()
        if self._lot.sessions and self._lot.behaviour.trust.spread:
            self._connect_newcomers()
        for trip in self._ahead:
            if trip.stay.arrive_s < window.end_s:
                if not trip.owner:
                    self._strangers[trip.id] = self._new_owner(trip.id), trip.depart_s
                elif trip.owner not in self._owners:
                    self._owners[trip.owner] = self._new_owner(trip.owner)
                offered = replace(trip, offer=self._prices.offer(trip.stay))
                self._post.hand(trip.owner or trip.id, m.TripPlanned(offered))
        self._ahead = [trip for trip in self._ahead if trip.stay.arrive_s >= window.end_s]

    def open_archive(self) -> None:
        """Give the operator the log's visits from before the run, once each has ended."""
        if not self._archive:
            return
        now_s, calendar = self._clock.now_s, self._world.calendar
        ended = [self._as_recorded(trip) for trip in self._archive if trip.depart_s <= now_s]
        self._archive = [trip for trip in self._archive if trip.depart_s > now_s]
        unfinished = frozenset(calendar.to_wall(trip.arrive_s)[0] for trip in self._archive)
        first_s = self._world.data.logs[self._lot.name].stays["arrive"].iloc[0] - calendar.epoch_s
        read = m.ArchiveRead(ended, calendar.to_wall(int(first_s))[0], unfinished)
        self._post.hand(self._park.operator, read)

    def _new_owner(self, name: str) -> Owner:
        person = Person(name, self._lot, self._population)
        return Owner(self._model, name, self._park, self._behaviour(person))

    def _connect(self, names: list[str]) -> None:
        """A small world: a ring of neighbours, with a few ties moved at random."""
        degree = min(self._lot.behaviour.trust.neighbours, len(names))
        graph = nx.watts_strogatz_graph(len(names), degree, _REWIRED_SHARE, seed=self._rng)
        for node, name in enumerate(names):
            self._owners[name].neighbours = [names[other] for other in graph[node]]

    def _connect_newcomers(self) -> None:
        """A log's network grows: each owner who has come gets ties to some who came before."""
        ties = self._lot.behaviour.trust.neighbours // 2
        for name, owner in self._owners.items():
            if owner.has_come and name not in self._linked:
                earlier = list(self._linked.values())
                for index in self._rng.permutation(len(earlier))[:ties]:
                    owner.neighbours.append(earlier[index].name)
                    earlier[index].neighbours.append(name)
                self._linked[name] = owner

    def _dismiss_strangers(self) -> None:
        """An owner whom the log does not name never comes again."""
        gone_s = self._clock.now_s - DAY_S
        for name, (owner, depart_s) in list(self._strangers.items()):
            session = self._park.sessions.get(name)
            if depart_s < gone_s and session is not None and session.depart_s is not None:
                del self._strangers[name]
                owner.remove()

    def _logged_before_run(self) -> list[Trip]:
        days = range(-MEMORY_DAYS - 1, 0) if self._lot.sessions else ()
        return [trip for day in days for trip in self._world.trips(self._lot, day)]

    def _as_recorded(self, trip: Trip) -> m.PastVisit:
        stay = trip.stay
        if battery_as_read(self._lot, stay) is None:
            stay = unread(stay)
        said = m.Statement(trip.stated_depart_s, trip.stated_kwh, stay.discharge_kw > 0)
        could_book = said.depart_s is not None and said.need_kwh is not None
        books = self._population.has(trip.owner or trip.id, "book", self._lot.book_share)
        return m.PastVisit(stay, said, could_book and books, trip.owner or trip.id)
