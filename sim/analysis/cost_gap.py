"""Why realised cost differs from forecast cost: the same plans, replayed in mixed worlds."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from parkwatt.agents.behaviour import CaseBehaviour, Person
from parkwatt.agents.community import Planner
from parkwatt.agents.messages import Statement
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.behaviour import Habits
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.stays import Stay, Stays
from parkwatt.inputs.vehicles.trips import Trip
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan
from parkwatt.sim.record.record import Record
from parkwatt.sim.results.ledger import Ledger
from parkwatt.sim.world.actuals import REAL_TIME, World

SOURCES = ("prices", "site", "vehicles")
_TYPICAL = "expected vehicle"


class PlanRecorder:
    """Stands in for a planner, and notes which vehicles each day's plan counted on."""

    def __init__(self, calendar: Calendar, planner: Planner) -> None:
        self._calendar, self.planner = calendar, planner
        self._stays: dict[tuple[str, int], tuple[list[Stay], list[Stay]]] = {}
        """By lot and day: the known vehicles, and whole ones that stand for the expected."""

    def __call__(self, problem: Problem) -> Plan:
        """Plan as usual."""
        if problem.position_kw is None:
            window = problem.window
            day = self._calendar.day_of(window.first)
            for lot, outlook in problem.lots.items():
                arrive_s = outlook.expected.arrive_s
                # Stays cut to begin at the window's start arrived on the day before.
                others = outlook.expected.take(
                    (arrive_s > window.start_s) & (arrive_s < window.midnight_s)
                )
                typical = _typical(others, f"{lot}/{day}/{_TYPICAL}")
                self._stays[lot, day] = list(outlook.known.rows()), typical
        return self.planner(problem)

    def trips(self, world: World, booked: set[str]) -> dict[tuple[str, int], list[Trip]]:
        """By lot and day. The world is met only now, because an operator holds the recorder."""
        lots, trips, due = {lot.name: lot for lot in world.case.lot}, {}, set[str]()
        for (lot, day), (known, typical) in self._stays.items():
            todays = {trip.id for trip in world.trips(lots[lot], day)}
            stays = [stay for stay in known if stay.id in todays or stay.id in due] + typical
            # A booking that queues beyond its own day's window is in a later day's plan.
            due = (due | (todays & booked)) - {stay.id for stay in stays}
            trips[lot, day] = [Trip.of(stay) for stay in stays]
        return trips


def explain_gap(
    ledger: Ledger,
    world: World,
    plans: Mapping[int, Plan],
    recorder: PlanRecorder,
    live: Callable[..., Record],
) -> dict[str, Floats]:
    """By day, each source's mean effect over all orders, and what is left with none of them."""
    booked = {session.stay.id for session, _ in ledger.visits() if session.booked}
    forecasts, trips = _forecast_series(world), recorder.trips(world, booked)
    certain = {source for source in ("prices", "site") if not forecasts[source]}
    if not world.case.lot:
        certain.add("vehicles")

    def same_plans(problem: Problem) -> Plan:
        if problem.position_kw is None:
            return plans[world.calendar.day_of(problem.window.first)]
        return recorder.planner(problem)

    @cache
    def cost(as_forecast: frozenset[str]) -> Floats:
        if not as_forecast:
            return ledger.realised_cost
        mixed = copy.copy(world)
        mixed.actual = {name: dict(table) for name, table in world.actual.items()}
        for source in as_forecast - {"vehicles"}:
            for (name, field), values in forecasts[source].items():
                mixed.actual[name][field] = values
        if "vehicles" in as_forecast:
            record = live(_PlannedTraffic(mixed, trips), same_plans, behaviour=_Exact)
        else:
            record = live(mixed, same_plans)
        return Ledger(record).realised_cost

    gap = {source: np.zeros(ledger.calendar.days) for source in SOURCES}
    for order in permutations(SOURCES):
        for index, source in enumerate(order):
            before, after = (frozenset(order[cut:]) - certain for cut in (index, index + 1))
            gap[source] += (cost(after) - cost(before)) / math.factorial(len(SOURCES))
    return gap | {"model": cost(frozenset(SOURCES) - certain) - ledger.forecast_cost}


def _forecast_series(world: World) -> dict[str, dict[tuple[str, str], Floats]]:
    """By source, the series that turned out otherwise, as they were forecast."""
    found: dict[str, dict[tuple[str, str], Floats]] = {"prices": {}, "site": {}}
    for name, table in world.signals.items():
        for field, signal in table.items():
            # A plan takes the real-time price to be the buy price.
            issued = (
                world.signals[GRID]["buy_price"].issued if field == REAL_TIME else signal.issued
            )
            values = np.broadcast_to(issued, signal.actual.shape)
            if not np.array_equal(values, signal.actual):
                found["prices" if signal.quantity is Quantity.PRICE else "site"][name, field] = (
                    values
                )
    return found


def _typical(expected: Stays, prefix: str) -> list[Stay]:
    """Whole vehicles that stand for an expected day, sized so that its energy is the same."""
    stays = expected.thinned(max(round(expected.weight.sum()), 1))
    sized = {key: getattr(stays, key) * stays.weight for key in vars(stays) if "_kw" in key}
    rows = replace(stays, **sized).rows()
    return [replace(stay, id=f"{prefix} {n}", weight=1.0) for n, stay in enumerate(rows, 1)]


class _PlannedTraffic(World):
    """A world whose vehicles are the ones that the plans counted on."""

    def __init__(self, world: World, trips: Mapping[tuple[str, int], list[Trip]]) -> None:
        vars(self).update(vars(world))
        self._trips = trips
        # The planned stays end where the margin put them already.
        control = world.case.control.model_copy(update={"margin_hours": 0.0})
        self.case = world.case.model_copy(update={"control": control})

    def trips(self, lot: Lot, day: int) -> list[Trip]:
        return self._trips.get((lot.name, day), [])

    def owners(self, lot: Lot) -> list[str]:
        return []


class _Exact(CaseBehaviour):
    """An owner who does just what the plan assumed."""

    def __init__(self, person: Person) -> None:
        super().__init__(person)
        self.habits = Habits()

    def books(self, trip: Trip) -> bool:
        return _TYPICAL not in trip.id

    def state_needs(self, trip: Trip) -> Statement:
        return replace(super().state_needs(trip), quick_kwh=trip.stay.quick_kwh)
