"""Stays cut into cells: one for each step in which a vehicle is plugged in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.linear import ZERO, Linear, Numbers
from parkwatt.optim.site import Reading, Site


class Cells:
    """Arrays by cell, stay after stay. Levels are one vehicle's, at the step's end."""

    def __init__(self, lot: Lot, site: Site, by_scenario: Sequence[Stays]) -> None:
        window, self.shape = site.window, site.shape
        stays = by_scenario[0] if len(by_scenario) == 1 else Stays.join(by_scenario)
        scenario = np.repeat(np.arange(len(by_scenario)), [len(each) for each in by_scenario])
        if lot.timetable:
            stays = _lasting(stays, window.start_s, window.end_s)
        arrive_s = np.maximum(stays.arrive_s, window.start_s)
        leave_s = np.minimum(stays.depart_s, window.end_s)
        in_window = (stays.arrive_s >= window.start_s) & (stays.arrive_s < window.end_s)
        missed = in_window & (leave_s <= arrive_s)
        lacks_kwh = (np.minimum(stays.target_kwh, stays.max_kwh) - stays.arrival_kwh).clip(min=0)
        self.missed_kwh = float((lacks_kwh * stays.weight * site.weights[scenario]) @ missed)
        """The mean need of the stays that last no time."""

        kept = (leave_s > arrive_s) & (stays.weight > 0)
        stays = stays.take(kept)
        if lot.max_switches is not None and not site.hindsight:
            held = stays.mode * (stays.switches >= lot.max_switches)
            charge_kw, discharge_kw = (
                stays.charge_kw * (held >= 0),
                stays.discharge_kw * (held <= 0),
            )
            stays = replace(stays, charge_kw=charge_kw, discharge_kw=discharge_kw)
        self.previous = stays.previous(scenario[kept])
        """By stay: the one that its charge carries over from, or -1."""
        if (follows := self.previous >= 0).any():
            # Such a stay's bounds hold for the most that it can arrive with.
            most_kwh = np.maximum(stays.max_kwh - stays.tour_kwh, stays.min_kwh)[self.previous]
            stays = replace(stays, arrival_kwh=np.where(follows, most_kwh, stays.arrival_kwh))
        self.stays = stays
        self.arrive_s, leave_s = arrive_s[kept], leave_s[kept]
        first = self.arrive_s // window.step_s - window.first
        counts = -(-leave_s // window.step_s) - window.first - first
        self.last_cell: Ints = np.cumsum(counts) - 1
        self.first_cell: Ints = self.last_cell - counts + 1
        self.stay: Ints = np.repeat(np.arange(len(stays)), counts)
        own, index = self.stay, np.arange(len(self.stay))
        self.step: Ints = first[own] + index - self.first_cell[own]
        self.scenario: Ints = scenario[kept][own]
        self.place: Ints = self.scenario * window.steps + self.step
        self.first: Bools = index == self.first_cell[own]
        self.last: Bools = index == self.last_cell[own]
        self.weight: Floats = stays.weight[own]
        self.chance: Floats = self.weight * site.weights[self.scenario]
        """How many vehicles a cell stands for in the mean over the scenarios."""

        from_s, comes_s, leaves_s = window.edges_s[self.step], self.arrive_s[own], leave_s[own]
        until_s = np.minimum(from_s + window.step_s, leaves_s)
        share = (until_s - np.maximum(from_s, comes_s)) / window.step_s
        hours_in, hours_left = (until_s - comes_s) / HOUR_S, (leaves_s - until_s) / HOUR_S
        self.arrival_kwh: Floats = stays.arrival_kwh[own]
        self.ceiling_kwh: Floats = np.maximum(stays.max_kwh, stays.arrival_kwh)[own]
        gain_kw = stays.charge_kw[own] * lot.charge_efficiency
        self.earliest_kwh = np.minimum(self.arrival_kwh + gain_kw * hours_in, self.ceiling_kwh)

        quick_kwh = stays.quick_kwh[own] * lot.charge_efficiency * (not site.hindsight)
        quick_kwh = np.where(quick_kwh > 0, self.arrival_kwh + quick_kwh, 0.0)
        self.quick_kwh: Floats = np.minimum(quick_kwh, self.earliest_kwh)
        """The level that a quick charge asks for by now, or 0."""
        self.floor_kwh: Floats = np.maximum(stays.min_kwh[own], quick_kwh)
        """No discharge takes it below this."""
        loss_kw = stays.discharge_kw[own] / lot.discharge_efficiency
        self.lowest_kwh: Floats = np.maximum(
            self.arrival_kwh - loss_kw * hours_in, np.minimum(self.floor_kwh, self.arrival_kwh)
        )
        self.lowest_kwh[follows[own]] = stays.min_kwh[own][follows[own]]
        self.charge_kw: Floats = stays.charge_kw[own] * share
        self.discharge_kw: Floats = (
            stays.discharge_kw[own] * share * (self.earliest_kwh > self.floor_kwh)
        )

        target_kwh = np.minimum(stays.target_kwh, stays.max_kwh)
        later_kwh = stays.charge_kw * lot.charge_efficiency * (stays.depart_s - leave_s) / HOUR_S
        self.deferrable_kwh = (target_kwh - self.lowest_kwh[self.last_cell]).clip(0, later_kwh)
        """By stay: what it could still gain after the window's end."""
        self.wanted_kwh = (target_kwh - self.deferrable_kwh)[own]
        """The level due when it leaves, or at the window's end."""
        reachable_kwh = np.minimum(self.wanted_kwh, self.earliest_kwh[self.last_cell][own])
        self.latest_kwh: Floats = np.maximum(reachable_kwh - gain_kw * hours_left, self.lowest_kwh)

    def __len__(self) -> int:
        return len(self.stay)

    def total(self, values: Numbers) -> Floats:
        """The sum over the vehicles, in each scenario and step."""
        sums = np.bincount(self.place, self.weight * values, self.shape[0] * self.shape[1])
        return sums.reshape(self.shape).astype(float, copy=False)

    def summed(self, expressions: Linear) -> Linear:
        """The same for expressions."""
        return (expressions * self.weight).sum_by(self.place, self.shape)

    def any_in_stay(self, marked: Bools) -> Bools:
        """All cells of the stays that have a marked one."""
        return np.asarray(np.bincount(self.stay, marked, len(self.stays))[self.stay] > 0)


def _lasting(stays: Stays, start_s: int, end_s: int) -> Stays:
    """A stay of no time in the window gets a second, because it links its vehicle's tours."""
    leave_s = np.minimum(stays.depart_s, end_s)
    is_brief = (stays.vehicle != "") & (stays.arrive_s == leave_s) & (leave_s > start_s)
    is_idle = stays.arrive_s >= stays.depart_s
    return replace(
        stays,
        arrive_s=stays.arrive_s - is_brief,
        charge_kw=np.where(is_idle, 0.0, stays.charge_kw),
        discharge_kw=np.where(is_idle, 0.0, stays.discharge_kw),
    )


@dataclass(frozen=True, eq=False)
class Charging:
    """Some of a lot's vehicles, summed in each scenario and step."""

    charge_kw: Linear
    discharge_kw: Linear
    reserve_kw: Linear
    energy_kwh: Reading
    low_kwh: Floats
    high_kwh: Floats
    by_cell: tuple[Linear, Linear] | None = None
    """For vehicles that are planned singly: their charge, and their discharge with reserve."""
    above_due_kwh: Linear = ZERO
    """The energy above the due level at the end: of each stay, or of a pool in each scenario."""


def lot_limit_kw(lot: Lot, site: Site) -> Floats:
    """The limit on a lot's net power in each scenario and step; infinite if it has none."""
    if lot.limit_kw is None:
        return np.full(site.shape, np.inf)
    return site.series(lot.name)["limit_kw"]
