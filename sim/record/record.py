"""The record of a run: its days, and its series by step. Any span of its days is a record too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.cases.data import CaseData
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.tariffs.requests import Request
from parkwatt.optim.problem import State
from parkwatt.optim.schedule import Plan
from parkwatt.sim.record.members import Member
from parkwatt.sim.record.session import Session


@dataclass(slots=True)
class Sent:
    """One message. Its times are those of the whole run, warm-up included."""

    time_s: int
    sender: str
    recipient: str
    kind: str
    body: dict[str, Any]
    delivered_s: int | None
    built_in: bool
    """Only in a built-in message's body are the keys that end in `_s` times."""


class Solve(NamedTuple):
    """How a solve within a day ended."""

    status: str
    gap: float | None
    cause: str


class Reading(NamedTuple):
    """Some sessions' net energy at the plug within a step, and their levels at its end."""

    places: Ints
    moved_kwh: Floats
    level_kwh: Floats


@dataclass(frozen=True, eq=False)
class Day:
    """What happened between two midnights."""

    plan: Plan | None
    solves: Sequence[Solve]
    sessions: Mapping[str, Mapping[str, Session]]
    """By lot and id: every visit of the day, as it stood at the day's end."""
    end_states: Mapping[str, State]
    messages: Sequence[Sent]
    unread: Sequence[str]
    """For each message that nobody could act on, what happened to it."""
    messages_lost: int
    fallbacks: int
    no_shows: int
    mean_trust: float
    refill_cost: float = 0.0
    """Where a record ends: what filling the timetables' vehicles beyond their targets costs."""


@dataclass(frozen=True, eq=False)
class DeviceRecord:
    """What one device did in each step."""

    name: str
    yields: Mapping[Carrier, float]
    power_kw: Floats
    shed_kw: Floats | None
    """For customers' demand, the part that was not served."""
    level_kwh: Floats | None
    details: Mapping[str, Floats]
    costs: Mapping[str, Floats]

    def during(self, steps: slice) -> "DeviceRecord":
        """Those steps alone."""
        return replace(
            self,
            power_kw=self.power_kw[steps],
            shed_kw=None if self.shed_kw is None else self.shed_kw[steps],
            level_kwh=None if self.level_kwh is None else self.level_kwh[steps],
            details=_during(self.details, steps),
            costs=_during(self.costs, steps),
        )


@dataclass(frozen=True, eq=False)
class LotRecord:
    """What one lot's meters read in each step."""

    totals: Mapping[str, Floats]
    """`charge_kwh`, `discharge_kwh`, `owners`, `energy_kwh`, `plugged_in` and `waiting`."""
    circuit_kw: Floats
    """The charging, and then the discharging, by circuit and step."""
    readings: Sequence[Sequence[Reading]]
    ids: Sequence[str]
    """The sessions, by their places in a reading."""
    lost: Sequence[tuple[int, float]]
    """The arrival and the need of each trip whose owner had stopped coming."""

    def during(self, steps: slice, step_s: int) -> "LotRecord":
        """Those steps alone."""
        start_s, end_s = steps.start * step_s, steps.stop * step_s
        return replace(
            self,
            totals=_during(self.totals, steps),
            circuit_kw=self.circuit_kw[..., steps],
            readings=self.readings[steps],
            lost=[(at_s - start_s, kwh) for at_s, kwh in self.lost if start_s <= at_s < end_s],
        )


@dataclass(frozen=True, eq=False)
class Record:
    """Whole days of a run. Days, steps and seconds count from its own first midnight."""

    case: Case
    data: CaseData
    actual: Mapping[str, Mapping[str, Floats]]
    """The series as they came, by table and field: a row for each home."""
    days: Sequence[Day]
    grid: Mapping[str, Floats]
    """The connection's meters, the prices, and the levels that it held."""
    devices: Mapping[str, DeviceRecord]
    lots: Mapping[str, LotRecord]
    members: Sequence[Member]
    requests: Sequence[Request]
    message_calendar: Calendar
    opening_states: Mapping[str, State] = field(default_factory=dict)
    """What a warm-up left in the devices. Without one, each begins as the case says."""
    opening_sessions: Mapping[str, Sequence[Session]] = field(default_factory=dict)
    """By lot, the vehicles that a warm-up left there."""
    opening_refill_cost: float = 0.0

    @cached_property
    def calendar(self) -> Calendar:
        """Its days and steps."""
        return Calendar(self.case.time)

    @cached_property
    def sessions(self) -> dict[str, list[Session]]:
        """By lot, each visit as it last stood, in order of arrival."""
        return {
            lot: list({k: v for day in self.days for k, v in day.sessions[lot].items()}.values())
            for lot in self.lots
        }

    def between(self, first: int, stop: int) -> "Record":
        """The days from `first` up to `stop`, which then read like a whole run."""
        calendar = self.calendar
        steps = slice(calendar.day_steps(first).start, calendar.day_steps(stop - 1).stop)
        start_s = steps.start * calendar.step_s
        span = {"start": calendar.date(first), "days": stop - first, "warmup_days": 0}
        case = self.case.model_copy(update={"time": self.case.time.model_copy(update=span)})
        begins = calendar.history_steps - Calendar(case.time).history_steps + steps.start
        with_history = slice(begins, calendar.history_steps + steps.stop)
        data = replace(self.data, sources=_during(self.data.sources, with_history))
        eve = self.days[first - 1] if first else None
        left = {
            lot: {id: each for id, each in sessions.items() if each.depart_s is None}
            for lot, sessions in (eve.sessions.items() if eve else ())
        }

        def counted_anew(day: Day) -> Day:
            plan = day.plan
            if plan is not None:
                window = replace(plan.window, first=plan.window.first - steps.start)
                plan = replace(plan, window=window)
            sessions = {
                lot: {id: s.counted_from(start_s, left[lot].get(id)) for id, s in own.items()}
                for lot, own in day.sessions.items()
            }
            return replace(day, plan=plan, sessions=sessions)

        return replace(
            self,
            case=data.completed(case),
            data=data,
            actual={name: _during(table, steps) for name, table in self.actual.items()},
            days=[counted_anew(day) if first else day for day in self.days[first:stop]],
            grid=_during(self.grid, steps),
            devices={name: each.during(steps) for name, each in self.devices.items()},
            lots={name: each.during(steps, calendar.step_s) for name, each in self.lots.items()},
            requests=[
                replace(each, first=each.first - steps.start, stop=each.stop - steps.start)
                for each in self.requests
                if each.first < steps.stop and each.stop > steps.start
            ],
            opening_states=eve.end_states if eve else {},
            opening_refill_cost=eve.refill_cost if eve else 0.0,
            opening_sessions={
                lot: [each.counted_from(start_s, each) for each in own.values()]
                for lot, own in left.items()
            },
        )


def _during(series: Mapping[str, Floats], steps: slice) -> dict[str, Floats]:
    return {name: values[..., steps] for name, values in series.items()}
