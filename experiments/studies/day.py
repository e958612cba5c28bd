"""One planned day, read as the papers read it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.experiments.studies.outcome import Curve, Panel
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID
from parkwatt.optim.schedule import Plan
from parkwatt.sim.world.actuals import World


@dataclass(frozen=True, eq=False)
class Day:
    """A plan with no look-ahead. Over scenarios, every series is their weighted mean."""

    world: World
    plan: Plan

    @property
    def edges_h(self) -> Floats:
        """The steps' edges, in hours from midnight."""
        return np.arange(self.plan.window.steps + 1.0) * self.plan.window.step_hours

    def between(self, first_hour: float, last_hour: float) -> Bools:
        """The steps that start from one hour of the local clock until before another."""
        window = self.plan.window
        hours = self.world.calendar.slots(0, window.steps) * window.step_hours
        return (hours >= first_hour) & (hours < last_hour)

    def hours(self, when: Bools) -> float:
        """How long some of the steps last."""
        return float(when.sum() * self.plan.window.step_hours)

    def kwh(self, power_kw: Floats, when: Bools | bool = True) -> float:
        """The energy of a power over the day, or over some of its steps."""
        return float((power_kw * when).sum() * self.plan.window.step_hours)

    def cost(self, part: str | None = None) -> float:
        """The day's cost, or one part of it."""
        return float(sum(v.sum() for key, v in self.plan.costs.items() if part in (None, key)))

    def flow(self, asset: str, carrier: Carrier = Carrier.POWER) -> Floats:
        """Into the site; zero for an asset that this variant leaves out."""
        return self.plan.flows_kw.get((asset, carrier), np.zeros(self.plan.window.steps))

    def setpoint(self, asset: str, quantity: str) -> Floats:
        """Zero for an asset that this variant leaves out."""
        if asset not in self.plan.setpoints:
            return np.zeros(self.plan.window.steps)
        return self.plan.setpoints[asset][quantity]

    def forecast(self, table: str, field: str) -> Floats:
        """A series as the plan knew it."""
        return self._forecasts[table][field]

    @cached_property
    def _forecasts(self) -> Mapping[str, Mapping[str, Floats]]:
        tables = self.world.forecasts(self.plan.window, 0, day_ahead=True)
        return {name: {k: rows[0].values for k, rows in t.items()} for name, t in tables.items()}

    @property
    def bought_kwh(self) -> float:
        """Imports. Exact where no scenario exports in a step in which another imports."""
        return self.kwh(self.flow(GRID).clip(min=0))

    @property
    def sold_kwh(self) -> float:
        """Exports, likewise."""
        return self.kwh((-self.flow(GRID)).clip(min=0))

    def owners_money(self) -> tuple[float, float]:
        """What owners who are planned singly pay for charging, and are paid for discharge."""
        charging = discharge = 0.0
        for lot in self.world.case.lot:
            planned = self.plan.vehicle_kw.get(lot.name, {})
            for trip in self.world.trips(lot, 0):
                if (power_kw := planned.get(trip.id)) is not None:
                    charging += trip.stay.charge_price * self.kwh(power_kw.clip(min=0))
                    discharge -= trip.stay.discharge_price * self.kwh(power_kw.clip(max=0))
        return charging, discharge

    def steps(self, label: str, values: Floats) -> Curve:
        """A mean for each step, such as a power."""
        return Curve(label, "steps", self.edges_h, values)

    def level(self, label: str, values: Floats) -> Curve:
        """A value at each step's end."""
        return Curve(label, "line", self.edges_h[1:], values)

    def charging(self, title: str, lot: str) -> Panel:
        """The site's import, and a lot's charging."""
        curves = [
            self.steps("import", self.flow(GRID)),
            self.steps(f"{lot}'s charging", -self.flow(lot)),
        ]
        return Panel(title, "Power (kW)", curves)

    def lot_energy(self, title: str, lot: str) -> Panel:
        """The energy in a lot between its bounds."""
        low, high = (self.setpoint(lot, f"energy_{edge}_kwh") for edge in ("low", "high"))
        bounds = Curve("least to greatest", "band", self.edges_h, high, low)
        energy = self.steps("planned, at the step's end", self.setpoint(lot, "energy_kwh"))
        return Panel(title, "Energy in the lot (kWh)", [bounds, energy])

    def mix(self, title: str, carrier: Carrier) -> Panel:
        """Every flow of a carrier, stacked: supply above zero and use below."""
        curves = [
            Curve(asset, "stack", self.edges_h, flow_kw)
            for (asset, own), flow_kw in self.plan.flows_kw.items()
            if own is carrier and np.abs(flow_kw).max() > NOTHING
        ]
        return Panel(title, f"{carrier.value.capitalize()} into the site (kW)", curves)
