"""Who gets the power now, under `follow` and `mpc`.

A vehicle waits for a later step only if that step is cheaper than now once the risk is counted,

    price(later) + penalty * P(the vehicle has left by then) < price(now),

and only as far as that step has room. The plan sets the least that the lot draws, and when it
discharges. At a limit, the sessions most likely to be left short go first.
"""

import math
from functools import cached_property

import numpy as np

from parkwatt.agents.limits import Limits, by_priority, within
from parkwatt.agents.lot.decision import Decision
from parkwatt.agents.lot.schedule import LotSchedule, owed_by
from parkwatt.agents.lot.view import StepPlan
from parkwatt.common.arrays import Bools, Floats
from parkwatt.common.rounding import ARITHMETIC, SOLVER_NOISE, TINY
from parkwatt.inputs.clock import HOUR_S

_UNSEEN = 8
"""Where owners differ, so many sessions that may leave at any time join the like ones. The sessions
that are left to wait are just those whose like sessions happened to show too little risk."""


class Dispatch:
    """One decision, held against the schedule. Amounts are as in `Decision`."""

    def __init__(self, now: Decision, schedule: LotSchedule, penalty: float) -> None:
        self._now, self._schedule, self._penalty = now, schedule, penalty
        self._column = column = now.step.step - schedule.first
        step, cars, calendar = now.step, now.cars, now.known.calendar
        self._step_hours, self._step_s = calendar.step_hours, calendar.step_s
        self._per_kwh = 1 / now.lot.charge_efficiency
        self._goal, self._until_s = cars.high, cars.due_s
        self.set_points = np.full(len(now.chargers), np.nan)
        """What keeps each vehicle that was planned singly on its planned level."""
        if schedule.rows:
            self._take_set_points()
        self._free: Bools = np.isnan(self.set_points)
        (awaited_kw, giving_kw), hours, drawn_kwh = (
            now.awaited,
            self._step_hours,
            now.known.link.step_kwh,
        )
        self._peak_kwh = (step.peak_kw + giving_kw) * hours - drawn_kwh
        self._share_kwh = step.share_kw * hours - drawn_kwh
        """The lot's part of the room under the peak, while other lots draw too."""
        net_kw = schedule.net_kw.item(column) - step.reserve_kw - awaited_kw
        if self._free.any():
            net_kw -= step.unplanned_kw * schedule.setpoints["balances"].item(column)
        self._target_kwh = min(net_kw * hours - drawn_kwh, self._peak_kwh)
        self._price = schedule.grid_price.item(column)
        lacking = (self._goal - now.gained) * self._per_kwh
        self._lacking = np.where(now.takes, lacking, np.minimum(lacking, 0.0))
        steps = max(math.ceil((cars.last_s.max() - now.end_s) / self._step_s), 0)
        self._later = slice(column + 1, min(column + 1 + steps, len(schedule.price)))
        self._starts_s = schedule.starts_s[self._later]

    def for_policy(self) -> StepPlan:
        """The schedule as a user's own policy sees it."""
        hours = self._now.hours
        return StepPlan(self._target_kwh / hours, self._peak_kwh / hours, self.set_points / hours)

    def decide(self) -> tuple[Floats, float]:
        """Each vehicle's energy, and how far the peak may rise for it."""
        now, limits = self._now, self._now.limits
        later_kwh = self._worth_waiting_for()
        energy = self._cannot_wait(later_kwh)
        if (more_kwh := self._target_kwh - energy.sum()) > SOLVER_NOISE:
            energy = self._take_more(energy, more_kwh)
        elif more_kwh < -SOLVER_NOISE and now.cars.discharge_kw.any():
            energy, later_kwh = self._give_back(energy, -more_kwh, later_kwh)
        if (energy < now.wanted - TINY).any():
            energy = self._make_room(energy, later_kwh)
        out, room_kwh, rise_kwh = np.minimum(energy, 0.0), limits.room.item(0), 0.0
        if energy.sum() > self._share_kwh + SOLVER_NOISE:
            rise_kwh = self._rise_kw() * self._step_hours
            room_kwh = min(room_kwh, self._peak_kwh + rise_kwh)
        limits, asked = limits.with_total(room_kwh - out.sum() + SOLVER_NOISE), energy
        if (limits.members @ (energy - out) > limits.room).any():
            energy = out + by_priority(energy - out, self.priority, limits)
            now.look_again(energy, asked)
        return within(energy, now.limits.room.item(0), -now.export_kwh), rise_kwh

    @cached_property
    def priority(self) -> Floats:
        """A promised quick charge goes first, and equal chances go by laxity."""
        now = self._now
        gain_kw = now.cars.charge_kw / self._per_kwh
        chance = now.outcomes.priority(now.now_s, now.gained, gain_kw, now.cars.arrive_s)
        return np.asarray(chance + 3.0 * (now.quick > 0) - ARITHMETIC * now.laxity_hours)

    def _take_set_points(self) -> None:
        now, schedule, lot = self._now, self._schedule, self._now.lot
        rows = now.known.rows[now.chargers]
        behind = schedule.gained_kwh[rows, self._column] - now.gained
        energy = np.where(
            schedule.kw[rows, self._column] < 0,
            np.minimum(behind, 0.0) * lot.discharge_efficiency,
            np.maximum(behind, 0.0) * self._per_kwh,
        )
        # An unread battery that has had all that was planned may want more, and joins the rest.
        spent = now.open_ended & (now.gained >= schedule.gained_kwh[rows, -1] - TINY)
        planned = (rows >= 0) & (schedule.until_s[rows] > now.now_s) & ~spent
        self.set_points[planned] = (energy * (np.abs(energy) > TINY))[planned]
        self._goal = np.where(planned, schedule.gained_kwh[rows, -1], self._goal)
        self._until_s = np.where(planned, schedule.until_s[rows], self._until_s)

    def _until(self, time_s: Floats) -> Floats:
        """By vehicle and later step: what it can take at full power, up to a time."""
        inside_s = (time_s[:, np.newaxis] - self._starts_s).clip(0, self._step_s)
        return np.asarray(inside_s * (self._now.cars.charge_kw / HOUR_S)[:, np.newaxis])

    def _worth_waiting_for(self) -> Floats:
        """By vehicle and later step: what it can take where that is cheaper, counting the risk."""
        now, saving = self._now, self._price - self._schedule.price[self._later] - ARITHMETIC
        if saving.max(initial=0.0) <= 0:
            return np.zeros((len(now.chargers), len(saving)))
        cars, outcomes = now.cars, now.outcomes
        if outcomes.weight.shape[1] == 1:
            return np.asarray(self._until(cars.due_s) * (saving > 0))
        weight, doubt = (
            outcomes.still_possible(now.now_s, now.gained),
            _UNSEEN * (cars.doubt > 0)[:, None],
        )
        last_s = np.minimum((outcomes.depart_s * (weight > 0)).max(axis=1), cars.depart_s)
        ends_s = np.minimum(self._starts_s + self._step_s, last_s[:, np.newaxis])
        gone = np.einsum("vk,vks->vs", weight, outcomes.depart_s[..., None] < ends_s[:, None])
        ahead_s = (weight * (outcomes.depart_s - now.now_s)).sum(axis=1) / (
            weight.sum(axis=1) + TINY
        )
        unseen = -np.expm1((now.now_s - ends_s).clip(max=0) / (ahead_s[:, np.newaxis] + 1))
        risk = (gone + doubt * unseen) / (weight.sum(axis=1, keepdims=True) + doubt + TINY)
        waits = (self._penalty * risk < saving) & (cars.due_s > cars.arrive_s)[:, np.newaxis]
        return np.asarray(self._until(last_s) * waits)

    def _cannot_wait(self, later_kwh: Floats) -> Floats:
        now = self._now
        needed = np.maximum(self._lacking - later_kwh.sum(axis=1), now.quick)
        # An unread battery that would pass its high need in this step may want any amount.
        needed[now.open_ended & (needed >= self._lacking - TINY)] = np.inf
        needed = np.minimum(needed * (needed > TINY), now.wanted)
        if self._free.all():
            return np.asarray(needed)
        return np.where(self._free, needed, self.set_points.clip(-now.can_give, now.most))

    def _take_more(self, energy: Floats, more_kwh: float) -> Floats:
        """Up to the plan's power: first needs, then charge that an owner pays for or gives back."""
        now, cars, schedule = self._now, self._now.cars, self._schedule
        reaches = [now.wanted]
        if (now.most > now.wanted).any():
            sales = np.flatnonzero(schedule.later["discharge_kw"][self._later] > SOLVER_NOISE)
            sale_s = self._starts_s[sales[0]] if len(sales) else np.inf
            pays = cars.charge_price > schedule.price[self._column]
            reaches.append(now.most * (pays | ((cars.discharge_kw > 0) & (sale_s < cars.due_s))))
        for reach in reaches:
            room = now.limits.room - now.limits.members @ np.maximum(energy, 0.0)
            limits = Limits(now.limits.members, room).with_total(more_kwh)
            more = np.maximum(reach - energy, 0.0) * self._free
            if (limits.members @ more > limits.room).any():
                more = by_priority(more, self.priority, limits)
            energy, more_kwh = energy + more, more_kwh - more.sum()
        return energy

    def _give_back(
        self, energy: Floats, less_kwh: float, later_kwh: Floats
    ) -> tuple[Floats, Floats]:
        """Down to the plan's power, from vehicles that can be charged again in time at a gain.

        Called reserve, and a peak that the rest of the site would pass, are worth any price.
        """
        now, lot, cars, schedule = self._now, self._now.lot, self._now.cars, self._schedule
        given, column = schedule.setpoints, self._column
        urgent = now.step.reserve_kw or now.step.peak_kw < 0
        if not urgent and given["discharge_kw"][column] <= SOLVER_NOISE:
            return energy, later_kwh
        recharge = self._until(self._until_s)
        if not urgent:
            billed = cars.charge_price + given["charge_price"][column]
            credit = cars.discharge_price + given["discharge_price"][column]
            credit = np.maximum(
                credit + lot.refund_share * billed,
                lot.refund_share * billed / lot.round_trip_efficiency,
            )
            earned = schedule.price[column] + given["charge_price"][column] - lot.wear_cost_per_kwh
            worth = (earned - credit) * lot.round_trip_efficiency + cars.charge_price
            recharge *= schedule.price[self._later] < worth[:, np.newaxis]
        if lot.max_switches is not None:
            link = now.known.link
            used = link.switches[now.chargers] + (link.mode[now.chargers] == 1)
            recharge *= (used < lot.max_switches)[:, np.newaxis]
        spare = (recharge.sum(axis=1) - self._lacking) * lot.round_trip_efficiency
        may = (self._until_s > now.now_s) & (now.quick == 0)
        spare = (
            np.minimum(spare, now.can_give) * may * (self._free | ((energy <= 0) & bool(urgent)))
        )
        reach = np.where(spare > TINY, np.maximum(energy + spare, 0.0), 0.0)
        less = by_priority(reach, -self.priority, Limits.on_all(len(reach), less_kwh))
        return energy - less, np.where((less > 0)[:, np.newaxis], recharge, later_kwh)

    def _make_room(self, energy: Floats, later_kwh: Floats) -> Floats:
        """What the later steps have no room for is charged now, or is not discharged."""
        now, schedule, later = self._now, self._schedule, self._later
        back = np.where(energy > 0, energy, energy / now.lot.round_trip_efficiency)
        need = np.minimum(self._lacking - back, later_kwh.sum(axis=1)) * self._free
        if need.max() <= TINY:
            return energy
        safe_kw = schedule.safe_kw(self._price)[later]
        if not self._free.all():
            planned_kw = schedule.kw[now.known.rows[now.chargers][~self._free], later].sum(axis=0)
            safe_kw = safe_kw - np.pad(planned_kw, (0, len(safe_kw) - len(planned_kw)))
        room = self._room_kwh(safe_kw)
        owed = owed_by(need, later_kwh)
        others, theirs = schedule.arrivals(now.step.step, later, self._price)
        members = now.limits.members
        short = _shortfall(members @ owed + others, members @ later_kwh + theirs, room)
        excess = short.max(axis=1) - _shortfall(others, theirs, room).max(axis=1).clip(min=0)
        added = np.zeros(len(energy))
        for limit in np.flatnonzero(excess > SOLVER_NOISE):
            helps = owed[:, short[limit].argmax()] * members[limit]
            reach = np.minimum(helps, now.wanted - energy - added).clip(min=0)
            # Holding back a discharge comes before charging another vehicle.
            first = self.priority + 10.0 * (energy < 0)
            lacks = Limits.on_all(len(reach), excess[limit] - added @ members[limit])
            added += by_priority(reach, first, lacks)
        return np.asarray(energy + added)

    def _rise_kw(self) -> float:
        """By how much the peak must rise to serve the expected needs, as far as that pays."""
        now, schedule, outcomes = self._now, self._schedule, self._now.outcomes
        weight = outcomes.still_possible(now.now_s, now.gained)
        weight /= weight.sum(axis=1, keepdims=True) + TINY**2
        later_kwh = self._until(
            np.where(self._free, (weight * outcomes.depart_s).sum(axis=1), self._until_s)
        )
        need = ((weight * outcomes.need_kwh).sum(axis=1) - now.gained) * self._per_kwh * now.takes
        # What is out of a vehicle's own reach is no reason to raise the peak.
        need = np.minimum(
            np.where(self._free, need, self._lacking), now.most + later_kwh.sum(axis=1)
        )
        others, theirs = (x[0] for x in schedule.arrivals(now.step.step, self._later, np.inf))
        usable = later_kwh.sum(axis=0) + theirs
        room = self._room_kwh(schedule.later["room_kw"][self._later] + now.step.risen_kw)[0]
        owed = owed_by(need, later_kwh).sum(axis=0) + others
        short = _shortfall(owed, usable, room) - max(self._share_kwh, 0.0)
        hours = self._step_hours * (1 + np.append(0, (usable > room).cumsum()))
        pays = hours * self._penalty > schedule.setpoints["peak_price"][self._column]
        rise_kw = float((short / hours)[pays].max(initial=0.0))
        return rise_kw + max(-self._share_kwh, 0.0) / self._step_hours if rise_kw else 0.0

    def _room_kwh(self, lot_kw: Floats) -> Floats:
        """By limit and later step."""
        room_kw = np.empty((len(self._now.limits.room), len(lot_kw)))
        room_kw[0], room_kw[1:] = (
            np.maximum(lot_kw, 0.0),
            self._now.known.circuits.limit_kw[:, None],
        )
        return room_kw * self._step_hours


def _shortfall(owed: Floats, usable: Floats, room: Floats) -> Floats:
    """By those same times, what is owed less what the later steps can deliver."""
    short = owed.copy()
    short[..., 1:] -= np.minimum(usable, room).cumsum(axis=-1)
    return short
