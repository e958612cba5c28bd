"""The one model of the lots for an operator's what-ifs: vehicles charge at once, within the limits.

It tells a plan what lots on a simple rule will draw, and the operator what each peak would cost.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from parkwatt.agents.limits import Limits, Rule
from parkwatt.agents.lot.outcomes import Outcomes
from parkwatt.agents.lot.view import OVERDUE_HOURS, topping_up_hours
from parkwatt.common.arrays import Floats, Ints
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import HOUR_S, Calendar, Window
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.limits import LotLimits
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.problem import FixedLoad


class Buffer(NamedTuple):
    """The site's batteries as one, which hold the level. Energy is at the plug."""

    energy_kwh: float = 0.0
    power_kw: float = 0.0
    round_trip: float = 1.0


NO_BUFFER = Buffer()


class _Batteries:
    """A buffer in each trial. It starts full, gives what passes the level, and then refills."""

    def __init__(self, buffer: Buffer, hours: float, shape: tuple[int, ...]) -> None:
        self._buffer, self._most_kwh = buffer, buffer.power_kw * hours
        self._used_kwh, self.given_kwh = np.zeros(shape[1]), np.zeros(shape)
        self.can_give_kwh = np.full(shape[1], min(buffer.energy_kwh, self._most_kwh))

    def hold(self, step: int, headroom_kwh: Floats) -> None:
        """`headroom_kwh` is negative where the import would pass the level."""
        round_trip = self._buffer.round_trip
        can_take_kwh = np.minimum(self._used_kwh / round_trip, self._most_kwh)
        given = np.maximum(np.minimum(-headroom_kwh, self.can_give_kwh), -can_take_kwh)
        if np.count_nonzero(given):
            self.given_kwh[step] = given
            self._used_kwh += np.where(given > 0, given, given * round_trip)
            stored_kwh = self._buffer.energy_kwh - self._used_kwh
            self.can_give_kwh = np.minimum(stored_kwh, self._most_kwh)


class Trials(NamedTuple):
    """A row for each level that was tried."""

    drawn_kw: Floats
    revenue: Floats
    """By lot and step."""
    buffer_kw: Floats
    """By step: the batteries' output."""
    lacking_kwh: Floats
    """By stay: what its battery did not get."""


class WhatIf:
    """Lives some stays. As an operator does, it decides anew when a known vehicle comes or goes."""

    def __init__(
        self,
        lots: Sequence[Lot],
        by_lot: Sequence[Stays],
        calendar: Calendar,
        window: Window,
        outcomes: Outcomes | None = None,
    ) -> None:
        self._window, self._outcomes = window, outcomes
        self._stays = stays = Stays.join(by_lot)
        owner = np.repeat(np.arange(len(lots)), list(map(len, by_lot)))
        in_lot = np.eye(len(lots))[owner]
        self._meters = np.hstack([in_lot, in_lot * stays.charge_price[:, np.newaxis]])
        """What a kWh for each stay adds to each lot's energy, and then to its revenue."""
        self._efficiency = in_lot @ [lot.charge_efficiency for lot in lots]
        need_kwh = (np.minimum(stays.target_kwh, stays.max_kwh) - stays.arrival_kwh).clip(min=0)
        room_kwh = np.where(stays.vehicle != "", stays.max_kwh - stays.arrival_kwh, need_kwh)
        self._need_kwh = room_kwh * stays.weight / self._efficiency
        self._spare_kwh = (
            np.where(stays.vehicle != "", stays.max_kwh - stays.target_kwh, 0) / self._efficiency
        )
        """The part of that which a vehicle on a timetable takes beyond its target."""
        self._previous = stays.previous()
        self._carries = bool((self._previous >= 0).any())
        self._power_kw = stays.charge_kw * stays.weight

        steps = (window.first + np.arange(window.steps)).clip(min=0)
        members, limits_kw = [np.ones((1, len(stays)))], [np.zeros((1, window.steps))]
        for index, (lot, own) in enumerate(zip(lots, by_lot, strict=True)):
            limits = LotLimits.of(lot, calendar)
            finite = np.isfinite(limits.limit_kw).any(axis=1)
            members.append(np.zeros((finite.sum(), len(stays))))
            members[-1][:, owner == index] = limits.behind(own)[finite]
            limits_kw.append(limits.limit_kw[finite][:, steps])
        self._members, self._limit_kwh = (
            np.vstack(members),
            np.vstack(limits_kw) * window.step_hours,
        )
        """The first limit is the site's, which each trial sets."""

        self._arriving: dict[int, list[int]] = defaultdict(list)
        in_play = (self._need_kwh > TINY) & (self._power_kw > 0) & (stays.depart_s > stays.arrive_s)
        for index in np.flatnonzero(in_play).tolist():
            self._arriving[max(self._step_of(stays.arrive_s.item(index)), 0)].append(index)
        self._events_s: dict[int, set[int]] = defaultdict(set)
        known = stays.take(stays.id != "")
        for time_s in [*known.arrive_s.tolist(), *known.depart_s.tolist()]:
            self._events_s[self._step_of(time_s)].add(time_s)

    def run(self, rule: Rule, room_kw: Floats, buffer: Buffer = NO_BUFFER) -> Trials:
        """`room_kw` is what the site leaves for all lots: a row of steps for each trial."""
        window, count, hours = self._window, len(room_kw), self._window.step_hours
        room_kwh, left_kwh = room_kw.T * hours, np.tile(self._need_kwh, (count, 1))
        free_kwh = np.repeat(self._limit_kwh.T[:, np.newaxis], count, axis=1)
        metered = np.zeros((window.steps, count, self._meters.shape[1]))
        batteries, here = _Batteries(buffer, hours, room_kwh.shape), np.empty(0, dtype=np.int64)
        for step, (start_s, end_s) in enumerate(pairwise(window.edges_s.tolist())):
            if step in self._arriving:
                here = np.concatenate((here, self._arriving[step]))
                if self._carries:
                    self._carry_over(left_kwh, np.array(self._arriving[step]))
            headroom_kwh = room_kwh[step]
            if len(here):
                free_kwh[step, :, 0] = headroom_kwh + batteries.can_give_kwh
                limits, left = Limits(self._members[:, here], free_kwh[step]), left_kwh[:, here]
                got_kwh = self._live_step(rule, here, left, limits, start_s, end_s)
                left_kwh[:, here] = left = left - got_kwh
                metered[step] = got_kwh @ self._meters[here]
                headroom_kwh = headroom_kwh - got_kwh.sum(axis=1)
                here = here[(self._stays.depart_s[here] > end_s) & (left.max(axis=0) > TINY)]
            if buffer.power_kw:
                batteries.hold(step, headroom_kwh)
        drawn_kwh, revenue = np.split(np.moveaxis(metered, 0, -1), 2, axis=1)
        lacking_kwh = (left_kwh - self._spare_kwh).clip(min=0) * self._efficiency
        return Trials(drawn_kwh / hours, revenue, batteries.given_kwh.T / hours, lacking_kwh)

    def _live_step(
        self, rule: Rule, here: Ints, left: Floats, limits: Limits, start_s: int, end_s: int
    ) -> Floats:
        """What each vehicle gets in a step."""
        times_s = sorted({start_s, end_s, *self._events_s.get(self._step_of(start_s), ())})
        got = self._charge(rule, here, left, limits, start_s, times_s[1], end_s)
        for now_s, next_s in pairwise(times_s[1:]):
            free = Limits(limits.members, limits.room - got @ limits.members.T)
            got = got + self._charge(rule, here, left - got, free, now_s, next_s, end_s)
        return got

    def _carry_over(self, left_kwh: Floats, arriving: Ints) -> None:
        """A vehicle also lacks what it lacked of full when it last left."""
        back = arriving[self._previous[arriving] >= 0]
        most_kwh = (self._stays.max_kwh - self._stays.min_kwh)[back] / self._efficiency[back]
        lacking_kwh = left_kwh[:, back] + left_kwh[:, self._previous[back]]
        left_kwh[:, back] = np.minimum(lacking_kwh, most_kwh)

    def _step_of(self, time_s: int) -> int:
        return time_s // self._window.step_s - self._window.first

    def _charge(
        self,
        rule: Rule,
        here: Ints,
        left: Floats,
        limits: Limits,
        now_s: int,
        next_s: int,
        end_s: int,
    ) -> Floats:
        """Share out the rest of a step, and charge until the next decision."""
        stays, power_kw = self._stays, self._power_kw[here]
        from_s, depart_s = np.maximum(stays.arrive_s[here], now_s), stays.depart_s[here]
        step_hours = run_hours = np.maximum(np.minimum(depart_s, next_s) - from_s, 0) / HOUR_S
        if next_s < end_s:
            step_hours = np.where(run_hours > 0, np.minimum(depart_s, end_s) - from_s, 0) / HOUR_S
        ordered = np.minimum(power_kw * step_hours, left)
        if (ordered @ limits.members.T > limits.room).any():
            ordered = rule(ordered, self._priority(here, left, now_s, from_s), limits)
        if next_s == end_s:
            return np.asarray(ordered)
        at_full_power = ordered >= left - TINY
        running_kw = np.where(at_full_power, power_kw, ordered / np.maximum(step_hours, TINY))
        return np.asarray(np.minimum(running_kw * run_hours, ordered))

    def _priority(self, here: Ints, left: Floats, now_s: int, from_s: Ints) -> Floats:
        """As in the dispatch: by the chance of being left short, or else by laxity."""
        stays, charged_kwh = self._stays, self._need_kwh[here] - left
        if self._outcomes is not None:
            efficiency, since_s = self._efficiency[here], stays.arrive_s[here].astype(float)
            gained_kwh, gain_kw = charged_kwh * efficiency, self._power_kw[here] * efficiency
            outcomes = Outcomes(*(column[here] for column in self._outcomes))
            return outcomes.priority(now_s, gained_kwh, gain_kw, since_s)
        need = left - self._spare_kwh[here]
        laxity_hours = (stays.depart_s[here] - from_s) / HOUR_S - need / self._power_kw[here]
        laxity_hours = np.where(need < 0, topping_up_hours(left), laxity_hours)
        at_once = charged_kwh < (stays.quick_kwh * stays.weight)[here] - TINY
        return np.asarray(np.where(at_once, OVERDUE_HOURS, 0.0) - laxity_hours)


def rehearse(
    rule: Rule,
    lots: Sequence[Lot],
    calendar: Calendar,
    window: Window,
    room_kw: Floats,
    stays: Mapping[str, Stays],
) -> dict[str, FixedLoad]:
    """What lots on a simple rule draw, within the room that the connection leaves."""
    lots = [lot for lot in lots if lot.name in stays]
    what_if = WhatIf(lots, [stays[lot.name] for lot in lots], calendar, window)
    trial = what_if.run(rule, room_kw[np.newaxis])
    loads = map(FixedLoad, trial.drawn_kw[0], trial.revenue[0])
    return {lot.name: load for lot, load in zip(lots, loads, strict=True)}


def rehearsed_gain_kwh(
    rule: Rule, lot: Lot, calendar: Calendar, stays: Stays, until_s: int
) -> Floats:
    """What each of one lot's batteries would gain before a step begins."""
    first = int(stays.arrive_s.min()) // calendar.step_s
    steps = until_s // calendar.step_s - first
    what_if = WhatIf(
        [lot], [stays], calendar, Window(first, steps, calendar.step_s, (steps,), (0,))
    )
    lacking_kwh = what_if.run(rule, np.full((1, steps), np.inf)).lacking_kwh[0] / stays.weight
    need_kwh = np.minimum(stays.target_kwh, stays.max_kwh) - stays.arrival_kwh
    return np.asarray(need_kwh.clip(min=0) - lacking_kwh)
