"""How much each vehicle asks for now, at a given price.

A vehicle waits for the later steps that are cheaper, as far as it could take power then, as far as
they have room, and as far as the saving is worth the risk that it leaves short.
"""

import math
from functools import cached_property

import numpy as np

from parkwatt.agents.limits import Limits, by_priority
from parkwatt.agents.lot.decision import Decision
from parkwatt.agents.lot.risk import Risk
from parkwatt.agents.lot.schedule import LotSchedule, owed_by
from parkwatt.agents.lot.singles import Singles
from parkwatt.common.arrays import Bools, Floats
from parkwatt.common.rounding import ARITHMETIC, SOLVER_NOISE, TINY
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.series.forecast import ERROR_MEMORY_HOURS
from parkwatt.inputs.vehicles.taper import taper_delay_kwh
from parkwatt.optim.margins import MARGIN_SHARE

_QUICK_FIRST = 3.0
"""More than any chance of being left short, which is at most 2 for a session passed over."""


class Waiting:
    """The later steps, as one decision's vehicles meet them. Amounts are as in `Decision`."""

    def __init__(self, now: Decision, schedule: LotSchedule, penalty: float) -> None:
        self._now, self._schedule, self._penalty = now, schedule, penalty
        cars, self._step_s = now.cars, now.known.calendar.step_s
        self.column = column = now.step.step - schedule.first
        steps = max(math.ceil((cars.last_s.max() - now.end_s) / self._step_s), 0)
        self.later = slice(column + 1, min(column + 1 + steps, len(schedule.starts_s)))
        self._starts_s = schedule.starts_s[self.later]

        self.singles = singles = Singles(now, schedule, self.later) if schedule.rows else None
        self.planned: Bools = (
            singles.planned if singles else np.zeros(len(now.chargers), dtype=bool)
        )
        self._in_doubt = (cars.endings > 1) & ~self.planned
        self.until_s, goal_kwh, self.most_kwh = cars.due_s, cars.high, now.wanted
        if self._in_doubt.any():
            goal_kwh = np.where(self._in_doubt, self.risk.need_kwh, goal_kwh)
        if singles:
            goal_kwh = np.where(self.planned, singles.goal_kwh, goal_kwh)
            self.until_s = np.where(self.planned, singles.until_s, self.until_s)
            # A plan may charge a vehicle beyond its need.
            self.most_kwh = np.where(self.planned, now.most, now.wanted)
        self.lacking_kwh = self._at_the_plug(goal_kwh - now.gained)

    @cached_property
    def risk(self) -> Risk:
        """How the sessions may still end."""
        return Risk(self._now, len(self._starts_s), self._penalty)

    @cached_property
    def priority(self) -> Floats:
        """Each vehicle's rank: a promised quick charge, the chance of being left short, laxity."""
        now = self._now
        gain_kw = now.cars.charge_kw * now.lot.charge_efficiency
        chance = now.outcomes.priority(now.now_s, now.gained, gain_kw, now.cars.arrive_s)
        quick = np.where(now.quick > 0, _QUICK_FIRST, 0.0)
        return np.asarray(quick + chance - ARITHMETIC * now.laxity_hours)

    def at_full_power(self, until_s: Floats) -> Floats:
        """By vehicle and later step: what it can take up to a time."""
        inside_s = (until_s[:, np.newaxis] - self._starts_s).clip(0, self._step_s)
        return np.asarray(inside_s * (self._now.cars.charge_kw / HOUR_S)[:, np.newaxis])

    def ask(self, price: float) -> tuple[Floats, Floats]:
        """What each vehicle needs now, and by later step what it counts on taking then."""
        now, singles, saving = self._now, self.singles, price - self._schedule.price[self.later]
        is_cheaper = saving > ARITHMETIC
        later_kwh = np.zeros((len(now.chargers), len(saving)))
        if is_cheaper.any():
            later_kwh = self._expected_reach_kwh * is_cheaper
        if singles:
            own_kwh = singles.counts_on(price, self.at_full_power(singles.leg_ends_s))
            later_kwh = np.where(self.planned[:, np.newaxis], own_kwh, later_kwh)
        later_kwh = self._if_it_can_run(later_kwh)

        needed = self.lacking_kwh - later_kwh.sum(axis=1)
        needed[self._in_doubt] = np.inf
        if (may_wait := self._in_doubt & later_kwh.any(axis=1)).any():
            usable_kwh = self._farthest_reach_kwh * is_cheaper
            least_kwh = self.risk.least_now_kwh(self.lacking_kwh, usable_kwh, saving)
            needed[may_wait] = least_kwh[may_wait]
        # An unread battery that cannot wait at all may want any amount.
        needed[now.open_ended & ~self.planned & (needed >= self.lacking_kwh - TINY)] = np.inf
        missed = self._penalty * now.lot.unmet_per_missing_kwh * now.lot.charge_efficiency
        is_worth_it = price <= missed + now.cars.charge_price
        needed = np.where((needed > TINY) & is_worth_it, needed, 0.0).clip(now.quick, self.most_kwh)
        if singles:
            set_points = singles.set_points.clip(-now.can_give, now.most)
            needed = np.where(singles.keep_set_points(price), set_points, needed)
        return needed, later_kwh

    def make_room(self, price: float, energy: Floats, later_kwh: Floats) -> Floats:
        """What the later steps have no room for is charged now, or is not discharged."""
        now, singles = self._now, self.singles
        gained = np.where(energy > 0, energy, energy / now.lot.round_trip_efficiency)
        need = np.minimum(self.lacking_kwh - gained, later_kwh.sum(axis=1))
        may_move = ~singles.keep_set_points(price) if singles else ~self.planned
        if need[may_move].max(initial=0.0) <= TINY:
            return energy
        room = self.room_kwh(self._counted_on_kw(price))
        if singles:
            room[0] = np.maximum(room[0], np.minimum(later_kwh, singles.later_kwh).sum(axis=0))
        owed, members = owed_by(need, later_kwh), now.limits.members
        others, theirs = self._schedule.arrivals(now.step.step, self.later, price)
        short = shortfall(members @ owed + others, members @ later_kwh + theirs, room)
        excess = short.max(axis=1) - shortfall(others, theirs, room).max(axis=1).clip(min=0)
        added = np.zeros(len(energy))
        for limit in np.flatnonzero(excess > SOLVER_NOISE):
            helps = np.where((members[limit] > 0) & may_move, owed[:, short[limit].argmax()], 0.0)
            reach = np.minimum(helps, self.most_kwh - energy - added).clip(min=0)
            # Holding back a discharge comes before charging another vehicle.
            rank = np.lexsort((self.priority, energy < 0)).argsort().astype(float)
            lacks = Limits.on_all(len(reach), excess[limit] - added @ members[limit])
            added += by_priority(reach, rank, lacks)
        return np.asarray(energy + added)

    def room_kwh(self, lot_kw: Floats) -> Floats:
        """By limit and later step, given the lot's own room."""
        known = self._now.known
        room_kw = np.empty((1 + len(known.circuits), len(lot_kw)))
        room_kw[0], room_kw[1:] = np.maximum(lot_kw, 0.0), known.circuits.limit_kw[:, np.newaxis]
        return room_kw * known.calendar.step_hours

    def _counted_on_kw(self, price: float) -> Floats:
        """By later step: the lot's room at less than a price."""
        now, schedule, later = self._now, self._schedule, self.later
        # As in the plan, the safety margin is given up where keeping it would cost too much.
        keeps_margin = price - schedule.price[later] < MARGIN_SHARE * self._penalty
        room_kw = np.where(
            keeps_margin, schedule.orders.safe_kw[later], schedule.orders.room_kw[later]
        )
        # What the rest of the site now draws beyond its plan is likely to go on for a while.
        fading = np.exp((now.now_s - self._starts_s) / (ERROR_MEMORY_HOURS * HOUR_S))
        room_kw = room_kw - max(now.step.unplanned_kw, 0.0) * fading
        return np.asarray(np.minimum(room_kw, schedule.cheaper_kw(price)[later]))

    def _at_the_plug(self, lacking_kwh: Floats) -> Floats:
        """The time that a taper adds counts as energy at full power."""
        now, cars, lot = self._now, self._now.cars, self._now.lot
        if lot.taper_from_soc < 1:
            tapers = np.isfinite(cars.capacity) & (lacking_kwh > 0)
            room_kwh = (cars.empty - now.gained)[tapers]
            taper_kwh = cars.capacity[tapers] * (1 - lot.taper_from_soc)
            lacking_kwh[tapers] += taper_delay_kwh(room_kwh, lacking_kwh[tapers], taper_kwh)
        return (
            np.where(now.takes, lacking_kwh, np.minimum(lacking_kwh, 0.0)) / lot.charge_efficiency
        )

    def _if_it_can_run(self, later_kwh: Floats) -> Floats:
        """Without the steps in which the lot's room is below a charger's least power."""
        if not self._now.lot.min_charge_kw:
            return later_kwh
        room_kw = self._schedule.orders.room_kw[self.later]
        return np.where(room_kw >= self._now.least_kw[:, np.newaxis] - SOLVER_NOISE, later_kwh, 0.0)

    @cached_property
    def _farthest_reach_kwh(self) -> Floats:
        return self._if_it_can_run(self.at_full_power(self._now.cars.last_s))

    @cached_property
    def _expected_reach_kwh(self) -> Floats:
        cars, until_s = self._now.cars, self._now.cars.due_s
        if self._in_doubt.any():
            has_time = self._in_doubt & (cars.due_s > cars.arrive_s)
            until_s = np.where(has_time, np.minimum(self.risk.depart_s, cars.depart_s), until_s)
        return self.at_full_power(until_s)


def shortfall(owed: Floats, usable: Floats, room: Floats) -> Floats:
    """By the end of this step and of each later one: what is owed, less what can be delivered."""
    short = owed.copy()
    short[..., 1:] -= np.minimum(usable, room).cumsum(axis=-1)
    return short
