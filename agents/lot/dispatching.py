"""Who gets the power now, under `follow` and `mpc`.

The site offers the lot power in blocks, the cheapest first. The lot takes blocks as long as its
vehicles ask for more at that price. At a limit, the sessions most likely to be left short go first.
"""

from bisect import bisect, bisect_left

import numpy as np

from parkwatt.agents.limits import Limits, by_priority, within
from parkwatt.agents.lot.decision import Decision
from parkwatt.agents.lot.schedule import LotSchedule, owed_by
from parkwatt.agents.lot.view import StepPlan
from parkwatt.agents.lot.waiting import Waiting, shortfall
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC, SOLVER_NOISE, TINY

_WORTH_LEAVING = 0.0125
"""As a share of the penalty. For a smaller saving, the plan's safety margins are worth more."""


class Dispatch:
    """One decision, held against the schedule. Amounts are as in `Decision`."""

    def __init__(self, now: Decision, schedule: LotSchedule, penalty: float) -> None:
        self._now, self._schedule, self._penalty = now, schedule, penalty
        self.waiting = Waiting(now, schedule, penalty)
        self._column, self._hours = self.waiting.column, now.known.calendar.step_hours
        step, (awaited_kw, awaited_discharge_kw) = now.step, now.awaited
        self._peak_kwh = self._left_kwh(step.peak_kw + awaited_discharge_kw)
        self._share_kwh = self._left_kwh(step.share_kw)
        """The lot's part of the room under the peak, while other lots draw too."""
        self._is_urgent = step.reserve_kw > 0 or step.peak_kw < 0
        planned_kw = schedule.net_kw.item(self._column) - step.reserve_kw - awaited_kw
        self._planned_kwh = min(self._left_kwh(planned_kw), self._peak_kwh)

    def for_policy(self) -> StepPlan:
        """The schedule as a user's own policy sees it."""
        hours, singles = self._now.hours, self.waiting.singles
        set_points = singles.set_points if singles else np.full(len(self._now.chargers), np.nan)
        return StepPlan(self._planned_kwh / hours, self._peak_kwh / hours, set_points / hours)

    def decide(self) -> tuple[Floats, float]:
        """Each vehicle's energy, and how far the peak may rise for it."""
        now, asked = self._now, self._clear()
        giving, room_kwh, rise_kwh = np.minimum(asked, 0.0), now.limits.room.item(0), 0.0
        if asked.sum() > self._share_kwh + SOLVER_NOISE:
            rise_kwh = self._rise_kw() * self._hours
            room_kwh = min(room_kwh, self._peak_kwh + rise_kwh)
        energy, limits = asked, now.limits.with_total(room_kwh - giving.sum() + SOLVER_NOISE)
        if (limits.members @ (asked - giving) > limits.room).any():
            energy = giving + self._shared(asked - giving, limits)
            now.look_again(energy, asked)
        return within(energy, now.limits.room.item(0), -now.export_kwh), rise_kwh

    def _left_kwh(self, mean_kw: float) -> float:
        """What the lot may still draw in this step, for its mean power to be this."""
        return mean_kw * self._hours - self._now.known.link.step_kwh

    def _clear(self) -> Floats:
        """Where the vehicles' demand meets the site's offers."""
        now, paid = self._now, self._schedule.orders.charge_price.item(self._column)
        offers, awaited_kw = now.step.offers, now.awaited[0]
        ends_kwh = [self._left_kwh(kw - awaited_kw) for kw, _ in offers[:-1]] + [np.inf]
        least_kwh = -now.can_give.sum() if now.may_discharge else 0.0
        first = bisect(ends_kwh, least_kwh + SOLVER_NOISE)
        asked: dict[int, Floats] = {}

        def suffices(block: int) -> bool:
            if block not in asked:
                asked[block] = self._asked_at(offers[block][1] - paid)
            return bool(asked[block].sum() <= ends_kwh[block] + SOLVER_NOISE)

        # Vehicles ask for less as the price rises. The search starts at the plan's own block.
        block = bisect_left(ends_kwh, min(self._planned_kwh, now.most.sum()), lo=first)
        while not suffices(block):
            block += 1
        while block > first and asked[block].sum() < ends_kwh[block - 1]:
            if not suffices(block - 1):
                return self._raised(asked[block], asked[block - 1], ends_kwh[block - 1])
            block -= 1
        return asked[block]

    def _asked_at(self, price: float) -> Floats:
        """What cannot wait, what the plan buys or sells beyond that, and what has no room later."""
        waiting = self.waiting
        energy, later_kwh = waiting.ask(price)
        over_plan_kwh = energy.sum() - self._planned_kwh
        if over_plan_kwh < -SOLVER_NOISE and (energy < self._now.most).any():
            energy = self._up_to_plan(price, energy)
        elif over_plan_kwh > SOLVER_NOISE and self._now.may_discharge:
            less, later_kwh = self._down_to_plan(price, energy, later_kwh)
            energy = energy - less
            if less.any():  # It is put back at any price at which giving it still pays.
                pays_until = np.inf if self._is_urgent else self._break_even(price)[less > 0].min()
                price = max(price, pays_until)
        if (energy < waiting.most_kwh - TINY).any():
            energy = waiting.make_room(price, energy, later_kwh)
        return energy

    def _is_dearer(self, price: float) -> bool:
        """Than the plan took its power to be, by enough to leave the plan for."""
        planned = self._schedule.planned_price.item(self._column)
        return price > planned + _WORTH_LEAVING * self._penalty + ARITHMETIC

    def _raised(self, energy: Floats, towards: Floats, total_kwh: float) -> Floats:
        """More for each vehicle, up to a total and within the circuits."""
        limits = self._now.limits
        room = limits.room - limits.members @ np.maximum(energy, 0.0)
        limits = Limits(limits.members, room).with_total(total_kwh - energy.sum())
        more = np.maximum(towards - energy, 0.0)
        if (limits.members @ more > limits.room).any():
            more = self._shared(more, limits, energy)
        return np.asarray(energy + more)

    def _shared(self, wanted: Floats, limits: Limits, already: Floats | float = 0.0) -> Floats:
        """The plan's set-points fit together, so they are served before all else."""
        waiting, first = self.waiting, np.zeros(len(wanted))
        if (singles := waiting.singles) and not self._now.lot.has_uncertain_tours:
            on_plan = np.where(waiting.planned, singles.set_points - already, 0.0).clip(0, wanted)
            first = by_priority(on_plan, waiting.priority, limits)
            limits = Limits(limits.members, limits.room - limits.members @ first)
        return np.asarray(first + by_priority(wanted - first, waiting.priority, limits))

    def _up_to_plan(self, price: float, energy: Floats) -> Floats:
        """Needs, unless now is dearer than planned; then what an owner pays for or gives back."""
        now, cars, free = self._now, self._now.cars, ~self.waiting.planned
        # What one vehicle leaves of the planned power, another can keep for its later tours.
        free = free | (now.lot.has_uncertain_tours & (energy >= 0))
        if not self._is_dearer(price):
            energy = self._raised(energy, np.where(free, now.wanted, energy), self._planned_kwh)
        if not (now.most > now.wanted)[free].any():
            return energy
        sales = np.flatnonzero(
            self._schedule.orders.discharge_kw[self.waiting.later] > SOLVER_NOISE
        )
        sale_s = self._schedule.starts_s[self.waiting.later][sales[0]] if len(sales) else np.inf
        will_give_back = (cars.discharge_kw > 0) & (sale_s < cars.due_s)
        takes_more = free & ((cars.charge_price > price) | will_give_back)
        return self._raised(energy, np.where(takes_more, now.most, energy), self._planned_kwh)

    def _down_to_plan(
        self, price: float, energy: Floats, later_kwh: Floats
    ) -> tuple[Floats, Floats]:
        """How much less each takes, if it can be charged again in time and at a gain, and when.

        Called reserve, and a peak that the rest of the site would pass, are worth any price.
        """
        now, lot, waiting = self._now, self._now.lot, self.waiting
        is_urgent = self._is_urgent
        is_planned = self._schedule.orders.discharge_kw[self._column] > SOLVER_NOISE
        if not (is_urgent or is_planned):
            return np.zeros(len(energy)), later_kwh
        recharge_kwh = waiting.at_full_power(waiting.until_s)
        if not is_urgent:
            pays = self._schedule.price[waiting.later] < self._break_even(price)[:, np.newaxis]
            recharge_kwh = np.where(pays, recharge_kwh, 0.0)
        if lot.max_switches is not None:
            link = now.known.link
            switches = link.switches[now.chargers] + (link.mode[now.chargers] == 1)
            recharge_kwh[switches >= lot.max_switches] = 0.0
        rechargeable_kwh = (
            recharge_kwh.sum(axis=1) - waiting.lacking_kwh
        ) * lot.round_trip_efficiency
        has_time = (waiting.until_s > now.now_s) & (now.quick == 0)
        may_discharge = has_time & (~waiting.planned | (is_urgent & (energy <= 0)))
        spare_kwh = np.where(may_discharge, np.minimum(rechargeable_kwh, now.can_give), 0.0)
        reach = np.where(spare_kwh > TINY, np.maximum(energy + spare_kwh, 0.0), 0.0)
        too_much = Limits.on_all(len(reach), energy.sum() - self._planned_kwh)
        less = by_priority(reach, -waiting.priority, too_much)
        return less, np.where((less > 0)[:, np.newaxis], recharge_kwh, later_kwh)

    def _break_even(self, price: float) -> Floats:
        """By vehicle: the later price at which putting a kWh back costs what it earns now."""
        lot, cars, orders = self._now.lot, self._now.cars, self._schedule.orders
        paid, credited = orders.charge_price[self._column], orders.discharge_price[self._column]
        refund = lot.refund_share * (cars.charge_price + paid)
        credit = np.maximum(
            cars.discharge_price + credited + refund, refund / lot.round_trip_efficiency
        )
        earned = price + paid - lot.wear_cost_per_kwh - credit
        return np.asarray(earned * lot.round_trip_efficiency + cars.charge_price)

    def _rise_kw(self) -> float:
        """By how much the peak must rise to serve the expected needs, as far as that pays."""
        now, waiting, orders = self._now, self.waiting, self._schedule.orders
        depart_s, lacking_kwh = waiting.risk.depart_s, waiting.risk.need_kwh - now.gained
        need_kwh = np.where(now.takes, lacking_kwh / now.lot.charge_efficiency, 0.0)
        later_kwh = waiting.at_full_power(np.where(waiting.planned, waiting.until_s, depart_s))
        # What is out of a vehicle's own reach is no reason to raise the peak.
        reach_kwh = now.most + later_kwh.sum(axis=1)
        need_kwh = np.minimum(np.where(waiting.planned, waiting.lacking_kwh, need_kwh), reach_kwh)

        others, theirs = (
            x[0] for x in self._schedule.arrivals(now.step.step, waiting.later, np.inf)
        )
        owed_kwh, usable_kwh = (
            owed_by(need_kwh, later_kwh).sum(axis=0) + others,
            later_kwh.sum(axis=0) + theirs,
        )
        room_kwh = waiting.room_kwh(orders.room_kw[waiting.later] + now.step.risen_kw)[0]
        short_kwh = shortfall(owed_kwh, usable_kwh, room_kwh) - max(self._share_kwh, 0.0)
        # A higher peak serves this step, and each later one in which the room binds.
        hours = self._hours * (1 + np.append(0, (usable_kwh > room_kwh).cumsum()))
        pays = hours * self._penalty > orders.peak_price[self._column]
        rise_kw = float((short_kwh / hours)[pays].max(initial=0.0))
        return rise_kw + max(-self._share_kwh, 0.0) / self._hours if rise_kw else 0.0
