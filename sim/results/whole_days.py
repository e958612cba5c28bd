"""A run cut to the days between two midnights, so that it reads like a whole run of those days."""

import copy
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from parkwatt.agents.messages import Statement
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.vehicles.stays import Stay
from parkwatt.inputs.vehicles.trips import Trip
from parkwatt.optim.problem import State
from parkwatt.optim.schedule import Plan
from parkwatt.sim.physics.carpark import CarPark, Session
from parkwatt.sim.physics.site import Site
from parkwatt.sim.post import Entry
from parkwatt.sim.world.actuals import World

if TYPE_CHECKING:
    from parkwatt.sim.model import Model

T = TypeVar("T")
_Timed = TypeVar("_Timed", Session, Stay, Statement, Trip)
_METERS = ("gained_kwh", "charged_kwh", "discharged_kwh", "paid", "credited")


@dataclass(frozen=True)
class _LotAtMidnight:
    sessions: int
    present: dict[str, Session]
    no_shows: int


@dataclass(frozen=True)
class Midnight:
    """What the next day will change or add to, as it stood when a day ended."""

    days: int
    lots: list[_LotAtMidnight]
    messages: int
    messages_lost: int
    unread: int
    fallbacks: int

    @classmethod
    def of(cls, run: "Model") -> Self:
        """Take note, at a day's end."""
        lots = [
            _LotAtMidnight(
                len(park.sessions),
                {id: copy.copy(session) for id, session in park.present.items()},
                park.no_shows,
            )
            for park in run.lot_supply.parks
        ]
        post, days = run.post, len(run.day_end_states)
        return cls(days, lots, len(post.log), post.lost, len(post.unread), run.fallbacks)


@dataclass(frozen=True)
class Opening:
    """What the first day that counts takes over from a warm-up."""

    states: Mapping[str, State] = field(default_factory=dict)
    """By device. Without a warm-up there are none, and each begins as the case says."""
    sessions: Mapping[str, Sequence[Session]] = field(default_factory=dict)
    """By lot, the vehicles that are there."""


def whole_days(run: "Model", last: Midnight, first: Midnight | None = None) -> "Model":
    """A copy to read results from, whose days, steps and times count from the `first` midnight.

    It shares the agents with `run`, and must not be stepped.
    """
    first = first or Midnight(0, [_LotAtMidnight(0, {}, 0)] * len(last.lots), 0, 0, 0, 0)
    days, post, market, supply = range(first.days, last.days), run.post, run.market, run.lot_supply
    steps = slice(run.calendar.day_steps(days[0]).start, run.calendar.day_steps(days[-1]).stop)
    world, start_s = _world(run.world, days, steps), steps.start * run.calendar.step_s
    houses = [
        replace(house, parts={part: _cut(device, steps) for part, device in house.parts.items()})
        for house in run.site.houses
    ]
    lots = list(zip(supply.parks, first.lots, last.lots, strict=True))
    before = {"fallbacks": first.fallbacks, "messages_lost": first.messages_lost}
    return _with(
        run,
        world=world,
        case=world.case,
        calendar=world.calendar,
        tariff=run.tariff_of(world),
        site=Site([_cut(device, steps) for device in run.site.own], houses),
        connection=_with(
            run.connection, record={key: kw[steps] for key, kw in run.connection.record.items()}
        ),
        lot_supply=_with(
            supply,
            parks=[_park(*each, steps, start_s) for each in lots],
            breakers=[_with(each, steps=each.steps[steps]) for each in supply.breakers],
        ),
        market=_with(
            market,
            plans={
                day - days[0]: _plan(plan, steps.start)
                for day, plan in market.plans.items()
                if day in days
            },
            requests=[
                replace(each, first=each.first - steps.start, stop=each.stop - steps.start)
                for each in market.requests
            ],
            resolves=[(day - days[0], *rest) for day, *rest in market.resolves if day in days],
        ),
        post=_with(
            post,
            log=[_entry(entry, start_s) for entry in post.log[first.messages : last.messages]],
            lost=last.messages_lost - first.messages_lost,
            fallbacks=last.fallbacks - first.fallbacks,
            unread=post.unread[first.unread : last.unread],
        ),
        day_end_states=run.day_end_states[days.start : days.stop],
        daily={
            name: [values[day] - before.get(name, 0) for day in days]
            for name, values in run.daily.items()
        },
        opening=Opening(
            run.day_end_states[days[0] - 1] if days[0] else {},
            {
                park.lot.name: [_session(each, each, start_s) for each in then.present.values()]
                for park, then, _ in lots
            },
        ),
    )


def _world(world: World, days: range, steps: slice) -> World:
    span = {"start": world.calendar.date(days[0]), "days": len(days), "warmup_days": 0}
    case = world.case.model_copy(update={"time": world.case.time.model_copy(update=span)})
    calendar, history = Calendar(case.time), world.calendar.history_steps
    kept = slice(history + steps.start - calendar.history_steps, history + steps.stop)
    data = replace(world.data, sources={key: v[..., kept] for key, v in world.data.sources.items()})
    return _with(
        world,
        case=data.completed(case),
        data=data,
        calendar=calendar,
        signals={
            name: {key: _cut(signal, steps) for key, signal in table.items()}
            for name, table in world.signals.items()
        },
        actual={
            name: {key: rows[:, steps] for key, rows in table.items()}
            for name, table in world.actual.items()
        },
    )


def _park(
    park: CarPark, first: _LotAtMidnight, last: _LotAtMidnight, steps: slice, start_s: int
) -> CarPark:
    sessions = {id: park.sessions[id] for id in first.present}
    sessions |= dict(islice(park.sessions.items(), first.sessions, last.sessions)) | last.present
    if start_s:
        sessions = {id: _session(s, first.present.get(id), start_s) for id, s in sessions.items()}
    log = park.physics.log
    return _with(
        park,
        sessions=sessions,
        present={id: sessions[id] for id in last.present},
        no_shows=last.no_shows - first.no_shows,
        lost=[_earlier(trip, start_s) for trip in park.lost if trip.arrive_s >= start_s],
        steps=park.steps[steps],
        physics=_with(park.physics, log=_with(log, steps=log.steps[steps])),
    )


def _session(session: Session, then: Session | None, start_s: int) -> Session:
    """A session that was under way as `then` counts only what has happened since."""
    stay, said = _earlier(session.stay, start_s), session.statement
    said = said and _earlier(said, start_s)
    session = replace(_earlier(session, start_s), stay=stay, statement=said)
    if then is None or then.plug_s is None:
        return session
    level_kwh = stay.arrival_kwh + then.gained_kwh
    target_kwh = min(stay.target_kwh, level_kwh + then.reach_kwh)
    since: dict[str, Any] = {key: getattr(session, key) - getattr(then, key) for key in _METERS}
    return replace(
        session, stay=replace(stay, arrival_kwh=level_kwh, target_kwh=target_kwh), **since
    )


def _plan(plan: Plan, start: int) -> Plan:
    return replace(plan, window=replace(plan.window, first=plan.window.first - start))


def _entry(entry: Entry, start_s: int) -> Entry:
    if not start_s:
        return entry
    body = entry.body | _times(entry.body, start_s) if entry.built_in else entry.body
    return entry._replace(body=body, **_times(entry._asdict(), start_s))


def _earlier(record: _Timed, start_s: int) -> _Timed:
    return replace(
        record, **_times({f.name: getattr(record, f.name) for f in fields(record)}, start_s)
    )


def _times(values: Mapping[str, Any], start_s: int) -> dict[str, Any]:
    return {k: v - start_s for k, v in values.items() if k.endswith("_s") and v is not None}


def _cut(holder: T, steps: slice) -> T:
    """The arrays that a device or a series holds have an entry for each step."""
    cut: dict[str, Any] = {}
    for name, values in vars(holder).items():
        if isinstance(values, np.ndarray):
            cut[name] = values[..., steps]
        elif isinstance(values, array):
            cut[name] = values[steps]
    return _with(holder, **cut)


def _with(original: T, **changes: Any) -> T:
    twin = object.__new__(type(original))
    vars(twin).update(vars(original), **changes)
    return twin
