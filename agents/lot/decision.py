"""One setting of the chargers: what the operator knows of the vehicles, and its orders to them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parkwatt.agents.charger_link import ChargerLink
from parkwatt.agents.limits import Limits, by_priority, evenly, within
from parkwatt.agents.lot.outcomes import Outcomes
from parkwatt.agents.lot.predicting import NEIGHBOURS, Prediction
from parkwatt.agents.lot.view import OVERDUE_HOURS, Limit, LotView, StepPlan, topping_up_hours
from parkwatt.agents.messages import StepBegan
from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.circuits import circuits_of

_LOOK_AGAIN = 0.85
"""At a limit, the meters are read again after this share of a step, to pass on the power of
batteries that have filled. Later would leave too little time to use it."""


class Vehicles(NamedTuple):
    """An entry for each plugged-in vehicle. Energy is its battery's gain since it came."""

    arrive_s: Floats
    depart_s: Floats
    due_s: Floats
    last_s: Floats
    goal: Floats
    high: Floats
    floor: Floats
    ceiling: Floats
    quick: Floats
    charge_kw: Floats
    discharge_kw: Floats
    charge_price: Floats
    discharge_price: Floats
    doubt: Floats
    endings: Floats
    capacity: Floats
    empty: Floats
    """What it lacked of its capacity when it came."""


class PluggedIn:
    """The predictions in columns by charger, so that a decision costs a few array operations."""

    def __init__(self, lot: Lot, link: ChargerLink, calendar: Calendar) -> None:
        self.lot, self.link, self.calendar, self.circuits = lot, link, calendar, circuits_of(lot)
        self.table = np.zeros((len(Vehicles._fields), lot.chargers))
        self.outcomes = np.zeros((3, lot.chargers, NEIGHBOURS))
        self.wired = np.vstack([np.ones(lot.chargers, dtype=bool), self.circuits.members])
        self.in_use = np.zeros(lot.chargers, dtype=bool)
        self.idle = np.zeros(lot.chargers, dtype=bool)
        self.rows = np.full(lot.chargers, -1)
        """Each vehicle's row in the schedule, or -1."""

    def in_play(self) -> Bools:
        """The chargers whose vehicles can still take or give energy."""
        gives = self.table[Vehicles._fields.index("discharge_kw")] > 0
        return np.asarray(self.in_use & (gives | ~self.link.full))

    def enter(self, charger: int, predicted: Prediction) -> None:
        """Put a vehicle up, or correct it."""
        stay, (*columns, doubt) = predicted.stay, predicted.outcomes
        quick_kwh = stay.quick_kwh * self.lot.charge_efficiency if stay.quick_kwh else -np.inf
        last_s = min(stay.depart_s, columns[0].max())
        self.in_use[charger] = True
        self.outcomes[:, charger] = 0.0
        self.outcomes[:, charger, : len(columns[0])] = columns
        self.table[:, charger] = (
            *(stay.arrive_s, stay.depart_s, predicted.due_s, last_s),
            *(stay.target_kwh - stay.arrival_kwh, predicted.high_kwh),
            *(max(stay.min_kwh - stay.arrival_kwh, quick_kwh), stay.max_kwh - stay.arrival_kwh),
            *(quick_kwh, stay.charge_kw, stay.discharge_kw),
            *(stay.charge_price, stay.discharge_price, doubt, len(columns[0])),
            *(stay.capacity_kwh, stay.capacity_kwh - stay.arrival_kwh),
        )


class Decision:
    """Made for the `chargers` given, at every step and whenever a vehicle plugs in or leaves.

    Amounts are energy at the plug over the rest of the step, charging positive.
    """

    def __init__(
        self,
        known: PluggedIn,
        chargers: Ints,
        now_s: int,
        step: StepBegan,
        awaited: tuple[float, float],
    ) -> None:
        self.awaited, awaited_kw = awaited, awaited[0]
        self.known, self.lot, self.now_s, self.step = known, known.lot, now_s, step
        lot, link, step_hours = known.lot, known.link, known.calendar.step_hours
        self.chargers = at = chargers
        self.cars = cars = Vehicles(*known.table[:, at])
        self.gained = gained = link.gained_kwh[at]
        self.end_s = (step.step + 1) * known.calendar.step_s
        self.hours = (self.end_s - now_s) / HOUR_S
        self._leaving = (cars.depart_s > now_s) & (cars.depart_s < self.end_s)
        self._stay_hours = np.where(self._leaving, (cars.depart_s - now_s) / HOUR_S, self.hours)
        self.may_discharge = bool(cars.discharge_kw.any())
        self.takes, per_kwh = ~link.full[at], 1 / lot.charge_efficiency
        lacking = cars.goal - gained
        self.need = lacking * (per_kwh * (self.takes & (lacking > TINY)))
        room = np.maximum(cars.ceiling - gained, 0.0) * per_kwh
        self.most = np.minimum(cars.charge_kw * self._stay_hours, room)
        self.most *= self.takes & (link.barred[at] != 1)
        self.least_kw = np.minimum(lot.min_charge_kw, cars.charge_kw)
        if lot.min_charge_kw:
            limits_kw = np.append(step.import_kw - min(awaited_kw, 0.0), known.circuits.limit_kw)
            too_weak = known.wired[:, at] & (limits_kw[:, np.newaxis] < self.least_kw - TINY)
            self.most[too_weak.any(axis=0)] = 0.0
        self.open_ended = cars.ceiling == np.inf
        # A vehicle on a timetable can use on a later tour what this one does not need.
        takes_all = self.open_ended | (lot.timetable is not None)
        self.wanted = np.where(takes_all, self.most, np.minimum(self.most, self.need))
        self.quick = np.maximum(cars.quick - gained - TINY, 0.0) * per_kwh
        # The plan counts on booked vehicles still to come; if they fail it, the breaker holds.
        import_kwh = (step.import_kw - min(awaited_kw, 0.0)) * step_hours - link.step_kwh
        export_kwh = (step.export_kw + max(awaited_kw, 0.0)) * step_hours + link.step_kwh
        circuits_kwh = known.circuits.limit_kw * step_hours - link.circuit_kwh
        room = np.maximum(np.concatenate(([import_kwh], circuits_kwh)), 0.0)
        self.limits, self.export_kwh = Limits(known.wired[:, at], room), max(export_kwh, 0.0)

    @cached_property
    def outcomes(self) -> Outcomes:
        """How each session may end."""
        count = int(self.cars.endings.max())
        return Outcomes(*self.known.outcomes[:, self.chargers, :count], self.cars.doubt)  # type: ignore[call-arg]

    @property
    def can_give(self) -> Floats:
        """What each vehicle can discharge; nothing without its owner's consent."""
        cars, barred = self.cars, self.known.link.barred[self.chargers]
        content = np.maximum(self.gained - cars.floor, 0.0) * self.lot.discharge_efficiency
        return np.asarray(
            np.minimum(cars.discharge_kw * self._stay_hours, content) * (barred != -1)
        )

    @property
    def laxity_hours(self) -> Floats:
        """How long each can still wait. One that must charge at once has far less than others."""
        cars = self.cars
        at_once = (self.quick > 0) | (cars.depart_s <= self.now_s)
        charging_hours = self.need / np.maximum(cars.charge_kw, TINY)
        hours = (cars.due_s - self.now_s) / HOUR_S - charging_hours - OVERDUE_HOURS * at_once
        if self.lot.timetable:
            return np.where(self.need > 0, hours, topping_up_hours(cars.ceiling - self.gained))
        return hours

    def view(self, prices: Floats, plan: StepPlan | None) -> LotView:
        """All of this for a user's own policy, as mean power."""
        cars, hours, names = self.cars, self.hours, self.known.circuits.names
        due_hours = (cars.due_s - self.now_s) / HOUR_S
        must = np.maximum(self.need - cars.charge_kw * (due_hours - hours).clip(min=0), self.quick)
        # Past its estimated need, nobody knows how much more an unread battery wants.
        must = np.where(
            self.open_ended & (self.need == 0), self.most, np.minimum(must, self.wanted)
        )
        members, room_kw = self.limits.members, (self.limits.room / hours).tolist()
        peak_kw, free_kw = np.reshape(self.step.billed, (-1, 2)).T
        return LotView(
            lot=self.lot.name,
            now_s=self.now_s,
            hours=hours,
            need_kwh=self.need,
            due_hours=due_hours,
            slack_hours=self.laxity_hours,
            charge_kw=cars.charge_kw,
            wanted_kw=self.wanted / hours,
            must_kw=must / hours,
            most_kw=self.most / hours,
            least_kw=-self.can_give / hours,
            import_kw=room_kw[0],
            export_kw=self.export_kwh / hours,
            buy_prices=prices,
            plan=plan,
            calendar=self.known.calendar,
            chargers=self.chargers,
            limits=list(map(Limit, (self.lot.name, *names), members, room_kw)),
            peak_kw=peak_kw,
            under_peak_kw=(free_kw * self.known.calendar.step_hours - self.known.link.step_kwh)
            / hours,
        )

    def checked(self, answer: ArrayLike, view: LotView) -> Floats:
        """A policy's answer as energy, cut back evenly to every limit."""
        kw = np.asarray(answer, dtype=float)
        if kw.shape != view.most_kw.shape or np.isnan(kw).any():
            raise InputError(
                f"the policy must return {len(view.most_kw)} numbers, one for each vehicle. "
                f"At {view.time.isoformat()} it returned shape {kw.shape}, "
                f"with {np.isnan(kw).sum()} NaN."
            )
        energy = np.minimum(np.maximum(kw, view.least_kw), view.most_kw) * self.hours
        if len(self.limits.room) > 1:
            out = np.minimum(energy, 0.0)
            energy = out + evenly(energy - out, energy, self.limits.with_total(np.inf))
        return within(energy, self.limits.room.item(0), -self.export_kwh)

    def order(self, energy: Floats, priority: Floats, spread: Floats | None = None) -> None:
        """Set the chargers. Those with a set-point in `spread` keep an even power to the end."""
        lot, cars, link, at = self.lot, self.cars, self.known.link, self.chargers
        due_hours = (cars.due_s - self.now_s) / HOUR_S
        hours = np.where(due_hours > 0, np.minimum(due_hours, self._stay_hours), self._stay_hours)
        power_kw = energy / hours
        # A last bit of charge is not spread out, or an owner who leaves within the step misses it.
        hurried = (energy >= self.need - TINY) & (self.need > 0)
        if spread is not None:
            hurried &= np.isnan(spread) | (power_kw < lot.min_charge_kw) | (lot.taper_from_soc < 1)
        power_kw = np.where(hurried, cars.charge_kw, power_kw)
        if lot.min_charge_kw:
            energy, power_kw = self._without_slow_orders(energy, power_kw, hours, priority)
        into = np.where(energy > 0, lot.charge_efficiency, 1 / lot.discharge_efficiency)
        link.power_kw[at], link.stop_kwh[at] = power_kw, self.gained + energy * into
        link.ordered_kwh[at], link.priority[at] = energy, priority
        self.known.idle[at] = energy == 0
        for depart_s in cars.depart_s[self._leaving].tolist():
            link.ask(int(depart_s))

    def look_again(self, energy: Floats, asked: Floats) -> None:
        """If some are held back while a battery may fill unannounced, come back within the step."""
        step_s = self.known.calendar.step_s
        again_s = self.end_s - round((1 - _LOOK_AGAIN) * step_s)
        if self.now_s < again_s and asked.sum() > energy.sum() + TINY and self.open_ended.any():
            self.known.link.ask(again_s)

    def _without_slow_orders(
        self, energy: Floats, power_kw: Floats, hours: Floats, priority: Floats
    ) -> tuple[Floats, Floats]:
        """Orders below the chargers' least power are pooled. They run as many vehicles as they can,
        and what is over goes to all that run."""
        least_kw, members = self.least_kw, self.limits.members
        slow = (power_kw > 0) & (power_kw < least_kw - TINY)
        if not slow.any():
            return energy, power_kw
        kept, most = energy * ~slow, np.maximum(self.wanted, energy)
        free = self.limits.room - members @ np.maximum(kept, 0.0)
        pooled = Limits(members, free).with_total(float(energy @ slow))
        least = np.minimum(least_kw * hours, most) * slow
        whole = least * (by_priority(least, priority, pooled) >= least - TINY)
        energy, left = kept + whole, pooled.room - members @ whole
        # The last of it runs one more vehicle for part of the step, if the limit could carry it.
        for reach in (
            (most - energy) * (energy > 0),
            least * (whole == 0) * (least <= free[0] + kept.sum()),
        ):
            more = by_priority(reach, priority, Limits(members, left))
            energy, left = energy + more, left - members @ more
        running_kw = np.maximum(np.maximum(power_kw, least_kw), energy / hours)
        return energy, np.where(energy > 0, running_kw, np.minimum(power_kw, 0.0))
