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
        self._in_lot = np.eye(len(lots))[owner]
        self._efficiency = self._in_lot @ [lot.charge_efficiency for lot in lots]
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
        window, stays, count = self._window, self._stays, len(room_kw)
        room_kwh, left_kwh = room_kw * window.step_hours, np.tile(self._need_kwh, (count, 1))
        drawn_kwh, revenue = np.zeros((2, count, self._in_lot.shape[1], window.steps))
        output_kwh, stored_kwh = np.zeros(room_kwh.shape), np.full(count, buffer.energy_kwh)
        most_kwh, here = buffer.power_kw * window.step_hours, np.empty(0, dtype=np.int64)
        for step, (start_s, end_s) in enumerate(pairwise(window.edges_s.tolist())):
            if step in self._arriving:
                here = np.concatenate((here, self._arriving[step]))
                if self._carries:
                    self._carry_over(left_kwh, np.array(self._arriving[step]))
            if len(here):
                free_kwh = np.tile(self._limit_kwh[:, step], (count, 1))
                free_kwh[:, 0] = room_kwh[:, step] + np.minimum(stored_kwh, most_kwh)
                before_kwh = left_kwh[:, here]
                for times_s in pairwise(sorted({start_s, end_s, *self._events_s.get(step, ())})):
                    limits = Limits(self._members[:, here], free_kwh)
                    got_kwh = self._charge(rule, here, left_kwh[:, here], limits, *times_s, end_s)
                    left_kwh[:, here] -= got_kwh
                    free_kwh = free_kwh - got_kwh @ limits.members.T
                got_kwh = before_kwh - left_kwh[:, here]
                drawn_kwh[..., step] = got_kwh @ self._in_lot[here]
                revenue[..., step] = (got_kwh * stays.charge_price[here]) @ self._in_lot[here]
                here = here[(stays.depart_s[here] > end_s) & (left_kwh[:, here].max(axis=0) > TINY)]
            if most_kwh:
                over_kwh = drawn_kwh[..., step].sum(axis=1) - room_kwh[:, step]
                empty_kwh = (buffer.energy_kwh - stored_kwh) / buffer.round_trip
                given = over_kwh.clip(-empty_kwh, stored_kwh).clip(-most_kwh, most_kwh)
                stored_kwh -= np.where(given > 0, given, given * buffer.round_trip)
                output_kwh[:, step] = given
        hours = window.step_hours
        lacking_kwh = (left_kwh - self._spare_kwh).clip(min=0) * self._efficiency
        return Trials(drawn_kwh / hours, revenue, output_kwh / hours, lacking_kwh)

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
        run_hours = np.maximum(np.minimum(depart_s, next_s) - from_s, 0) / HOUR_S
        step_hours = np.where(run_hours > 0, (np.minimum(depart_s, end_s) - from_s) / HOUR_S, 0.0)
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
