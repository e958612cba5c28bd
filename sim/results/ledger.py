"""A finished run as arrays by step: what was planned, what was metered and what it cost."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parkwatt.agents.prosumers import BATTERY, LOAD, OWN_BATTERIES, PV, part_name
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.schedule import Plan
from parkwatt.sim.devices import Device
from parkwatt.sim.physics.carpark import STEP_COLUMNS

if TYPE_CHECKING:
    from parkwatt.sim.model import Model

COST_PARTS = ("grid", "demand_charge", "fuel", "starts", "owners", "wear", "customers")


class Ledger:
    """The one place where a run's money is added up."""

    def __init__(self, run: "Model") -> None:
        self.run, self.case, self.calendar = run, run.case, run.calendar
        self.hours = run.calendar.step_hours
        self.plans = {day: p for day, p in run.market.plans.items() if p.position_kw is not None}
        """By day, the plans that have a solution."""
        steps = self.calendar.steps
        self.requests = [each for each in run.market.requests if each.during(0, steps).any()]
        self.record = {key: np.array(values) for key, values in run.connection.record.items()}
        self.grid_kw: Floats = self.record["grid_kw"]
        self.unserved_kw = {c: self.record[c].clip(min=0) for c in Carrier}
        self.spilled_kw = {c: (-self.record[c]).clip(min=0) for c in Carrier}
        self.lots: dict[str, dict[str, Floats]] = {
            park.lot.name: dict(zip(STEP_COLUMNS, np.array(park.steps).T, strict=True))
            for park in run.lot_supply.parks
        }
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
            names = [part_name(asset, part) for part in (LOAD, PV, BATTERY, OWN_BATTERIES)]
        return self.planned(lambda plan: sum(plan.flows_kw.get((n, carrier), 0.0) for n in names))

    def by_day(self, values: Floats) -> Floats:
        """Each day's sum."""
        return np.add.reduceat(values, self._firsts)

    def lot_kw(self, lot: str) -> Floats:
        """What a lot drew, net."""
        return (self.lots[lot]["charge_kwh"] - self.lots[lot]["discharge_kwh"]) / self.hours

    def net_demand_kw(self, devices: Iterable[Device]) -> Floats:
        """The power that some devices drew together, without the demand that was shed."""
        net_kw = np.zeros(self.calendar.steps)
        for device in devices:
            if Carrier.POWER in device.yields:
                net_kw -= device.power_kw * device.yields[Carrier.POWER]
                if (demand_kw := device.demand_kw()) is not None:
                    net_kw -= demand_kw * (1 - self._served[Carrier.POWER])
        return net_kw

    @cached_property
    def homes_kw(self) -> Floats:
        """Each home's metered net demand, as a row."""
        rows = [self.net_demand_kw(house.parts.values()) for house in self.run.site.houses]
        return np.reshape(rows, (-1, self.calendar.steps))

    @cached_property
    def position_kw(self) -> Floats:
        """NaN on a day without a plan."""
        return self.planned(lambda plan: plan.position_kw)

    @cached_property
    def costs(self) -> Mapping[str, Floats]:
        """The site's money in each step, by part."""
        costs = {part: np.zeros(self.calendar.steps) for part in COST_PARTS}
        costs["grid"] = self.run.tariff.grid_cost(self.grid_kw, self.position_kw)
        costs["demand_charge"] = self.run.tariff.demand_charge(self.grid_kw)
        batteries = [h.parts[BATTERY] for h in self.run.site.houses if BATTERY in h.parts]
        for part, cost in self.running_costs(self.run.site.own + batteries, self.case.lot):
            costs[part] = costs.get(part, 0.0) + cost
        if self.requests:
            settled = [request.cost(self.grid_kw, self.hours) for request in self.requests]
            costs["demand_response"] = np.sum(settled, axis=0)
        return costs

    def running_costs(
        self, devices: Iterable[Device], lots: Iterable[Lot]
    ) -> Iterator[tuple[str, Floats]]:
        """The money of some devices and lots in each step, each with its part."""
        for device in devices:
            yield from device.costs(self._served[next(iter(device.yields))]).items()
        for lot in lots:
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

    @cached_property
    def _served(self) -> dict[Carrier, Floats]:
        """Shedding falls on every load of a carrier alike."""
        shares = {}
        for carrier, unserved_kw in self.unserved_kw.items():
            total_kw = np.zeros(self.calendar.steps)
            for device in self.run.site.devices if unserved_kw.any() else ():
                if carrier in device.yields and (demand_kw := device.demand_kw()) is not None:
                    total_kw += demand_kw
            shares[carrier] = 1 - unserved_kw / np.maximum(total_kw, unserved_kw + 1e-12)
        return shares
