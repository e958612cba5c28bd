"""A record's accounts by step: what was planned, what was metered and what it cost."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from parkwatt.agents.prosumers import BATTERY, HEATING, LOAD, OWN_BATTERIES, PV, part_name
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import SPILLED
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.schedule import Plan
from parkwatt.optim.site import COST_PARTS
from parkwatt.sim.market.settlement import Tariff
from parkwatt.sim.record.members import Member
from parkwatt.sim.record.record import Record
from parkwatt.sim.record.session import Session


class Ledger:
    """The one place where a run's money is added up."""

    def __init__(self, record: Record) -> None:
        self.record, self.case, self.calendar = record, record.case, record.calendar
        self.hours, grid = self.calendar.step_hours, record.grid
        self.tariff = Tariff(
            self.case.grid, self.calendar, grid["buy"], grid["sell"], grid["real_time"]
        )
        plans = enumerate(day.plan for day in record.days)
        self.plans = {day: plan for day, plan in plans if plan and plan.position_kw is not None}
        """By day, the plans that have a solution."""
        self.grid_kw = grid["grid_kw"]
        self.unserved_kw = {c: grid[c].clip(min=0) for c in Carrier}
        self.spilled_kw = {c: (-grid[c]).clip(min=0) for c in Carrier}
        self.lots = {name: lot.totals for name, lot in record.lots.items()}
        self.times = self.calendar.times(np.arange(self.calendar.steps) * self.calendar.step_s)
        self._firsts = [self.calendar.day_steps(day).start for day in range(self.calendar.days)]

    def planned(self, pick: Callable[[Plan], Floats | float | None]) -> Floats:
        """Something of each day's plan, laid on the run's steps; NaN where there is none."""
        values = np.full(self.calendar.steps, np.nan)
        for plan in self.plans.values():
            window, picked = plan.window, pick(plan)
            if picked is not None:
                day = picked[: window.committed] if isinstance(picked, np.ndarray) else picked
                values[window.first : window.first + window.committed] = day
        return values

    def planned_kw(self, asset: str, carrier: Carrier = Carrier.POWER) -> Floats:
        """An asset's planned flow into the site; for a group of homes, that of all its parts."""
        names = [asset]
        if any(group.name == asset for group in self.case.prosumer):
            names = [part_name(asset, x) for x in (LOAD, PV, BATTERY, OWN_BATTERIES, *HEATING)]
        return self.planned(lambda plan: sum(plan.flows_kw.get((n, carrier), 0.0) for n in names))

    def by_day(self, values: Floats) -> Floats:
        """Each day's sum."""
        return np.add.reduceat(values, self._firsts)

    def lot_kw(self, lot: str) -> Floats:
        """What a lot drew, net."""
        return (self.lots[lot]["charge_kwh"] - self.lots[lot]["discharge_kwh"]) / self.hours

    def visits(self) -> Iterator[tuple[Session, Lot]]:
        """Every session, lot by lot."""
        return ((each, lot) for lot in self.case.lot for each in self.record.sessions[lot.name])

    def meter_kw(self, member: Member) -> Floats:
        """A member's net demand, without the demand that was shed."""
        return member.meter_kw(self._supply_kw, np.zeros(self.calendar.steps))

    @cached_property
    def _supply_kw(self) -> dict[str, Floats]:
        supply_kw = {lot: -self.lot_kw(lot) for lot in self.lots}
        for name, device in self.record.devices.items():
            if Carrier.POWER in device.yields:
                shed_kw = 0.0 if device.shed_kw is None else device.shed_kw
                supply_kw[name] = device.power_kw * device.yields[Carrier.POWER] + shed_kw
        return supply_kw | {SPILLED: -self.spilled_kw[Carrier.POWER]}

    @cached_property
    def position_kw(self) -> Floats:
        """NaN on a day without a plan."""
        return self.planned(lambda plan: plan.position_kw)

    @cached_property
    def costs(self) -> Mapping[str, Floats]:
        """The site's money in each step, by part."""
        costs = {part: np.zeros(self.calendar.steps) for part in COST_PARTS}
        costs["grid"] = self.tariff.grid_cost(self.grid_kw, self.position_kw)
        costs["demand_charge"] = self.tariff.demand_charge(self.grid_kw)
        for part, cost in self.running_costs(self.record.devices, self.lots):
            costs[part] = costs.get(part, 0.0) + cost
        if requests := self.record.requests:
            settled = [request.cost(self.grid_kw, self.hours) for request in requests]
            costs["demand_response"] = np.sum(settled, axis=0)
        return costs

    def running_costs(
        self, devices: Iterable[str], lots: Container[str]
    ) -> Iterator[tuple[str, Floats]]:
        """The money of some devices and lots in each step, each with its part."""
        for device in filter(None, map(self.record.devices.get, devices)):
            yield from device.costs.items()
        for lot in (lot for lot in self.case.lot if lot.name in lots):
            yield "owners", self.lots[lot.name]["owners"]
            yield "wear", self.lots[lot.name]["discharge_kwh"] * lot.wear_cost_per_kwh

    @cached_property
    def realised_cost(self) -> Floats:
        """By day."""
        return self.by_day(np.sum(list(self.costs.values()), axis=0))

    @cached_property
    def forecast_cost(self) -> Floats:
        """By day; NaN on a day without a plan."""
        days = range(self.calendar.days)
        return np.array([self.plans[d].cost if d in self.plans else np.nan for d in days], float)
