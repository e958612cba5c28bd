"""The site model: what assets add their variables, rules, flows and costs to.

Arrays have a row for each scenario and a column for each step. What is fixed before the day has
one row, and broadcasts.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.clock import DAY_S
from parkwatt.inputs.schema.base import CO2, Carrier
from parkwatt.inputs.schema.case import GAS, GRID, SPILLED, UNSERVED
from parkwatt.optim.finishing import Finishing
from parkwatt.optim.flexibility import Flexibility
from parkwatt.optim.linear import ZERO, Linear, Numbers, Operand, Relation
from parkwatt.optim.one_way import OneWay, share_the_step
from parkwatt.optim.problem import Afterwards, Problem
from parkwatt.optim.program import Program
from parkwatt.optim.scenarios import Scenarios

COST_PARTS = ("grid", "demand_charge", "fuel", "starts", "owners", "wear", "customers")
RADII = ("load", "pv", "wind")
END_LEVEL_SHARE = 0.75
"""A kWh that a store lacks at a plan's end weighs this much of an unmet one: vehicles go first."""

Reading = Callable[[Floats], Floats]
"""Turns a solution into a value for each step."""


class Resort(Enum):
    """What gives way when no plan keeps every rule, and how much a kWh of it counts."""

    RESERVE = 1, "of reserve cannot be held"
    QUICK_CHARGE = 3, "of quick charge comes late"
    FIXED_CHARGING = 10, "of charging does not fit the connection"
    SHIFT = 30, "of shifted load cannot be made up within the day"
    END_LEVEL = 100, "cannot be put back by the end of the plan"
    COLD = 200, "of heat cannot be supplied, which leaves it cold"
    SPILL = 300, "can be neither used nor stored, and is spilled"
    UNSERVED = 3000, "of load cannot be served"

    def __init__(self, rank: int, words: str) -> None:
        self.rank, self.words = rank, words

    @property
    def is_grave(self) -> bool:
        """Whether it leaves a carrier out of balance, which is put right before all else."""
        return self in (Resort.SPILL, Resort.UNSERVED)


class Tie:
    """What a kWh counts in the choice among equally cheap plans."""

    METER = 1e-4
    CHARGE = 0.1
    DELAY = 0.5
    """For charging at the window's end; nothing at its start. Charging after it counts nothing,
    because a time that no forecast covers yet may turn out cheaper."""
    ORDER = 0.05
    """Delay counts this much more for the vehicle that leaves first. Where any order costs the
    same, vehicles then take turns, and chargers do not go on and off all night."""
    CURTAIL = 1.0
    """Above charging, so that a surplus is stored before it is curtailed."""
    CURTAIL_EARLY = 0.5
    """More at the window's start: a surplus is stored while it is there, as it may not last."""
    SHIFT = 2.0
    DISCHARGE = 10.0
    """So high that no store cycles to burn a surplus."""


@dataclass(frozen=True, eq=False)
class Form:
    """Which variant of the model a method needs."""

    scenarios: Scenarios = field(default_factory=Scenarios)
    soft: bool = False
    """Rules may give way, as a last resort."""
    radii: bool = False
    """Load, PV and wind may turn out worse, each by a radius that is a variable."""
    plain: bool = False
    """Every binary from the start, and none of the constraints that only speed up the solver."""
    hindsight: bool = False
    """Only the rules that no execution can escape, and no level that must be reached at the end."""


class Site:
    """One problem as a program."""

    def __init__(self, problem: Problem, form: Form) -> None:
        self.problem, self.form, self.program = problem, form, Program()
        self.case, self.window = problem.case, problem.window
        self.weights, self.hours = form.scenarios.weights, problem.window.step_hours
        self.shape = (len(self.weights), self.window.steps)
        self.hindsight = form.hindsight
        reserve = self.case.reserve
        self.holds_reserve = bool(reserve.wind_share or reserve.pv_share) and not self.hindsight
        self.shares_modes = self.shape[0] > 1 and self.case.plan.shared == "modes"

        self.flows: dict[tuple[str, Carrier], Linear] = {}
        self.scheduled: list[Linear] = []
        """The flows that devices are told, as against those that take up what is left."""
        self.costs: dict[str, list[Reading]] = {part: [] for part in COST_PARTS}
        self.money = ZERO.spread(self.shape[:1])
        self.unmet_kwh = ZERO.spread(self.shape[:1])
        self.road_kwh = ZERO.spread(self.shape[:1])
        """What vehicles on a timetable would have to charge during their tours."""
        self.weighted_road_kwh = ZERO.spread(self.shape[:1])
        """The same, with the weight that the plan gives it against unmet energy."""
        self.at_risk_kwh = ZERO.spread(self.shape[:1])
        """What is expected to go unmet because the plan uses a safety margin."""
        self.penalties = ZERO.spread(self.shape[:1])
        """Money for any other lack of service, such as a cold house."""
        self.beyond_reach_kwh = 0.0
        """Mean unmet energy that no plan can avoid, and that the objective leaves out."""
        self.resorts: dict[tuple[str, Resort], Linear] = defaultdict(lambda: ZERO)
        self.ties = ZERO
        self.radii = self.program.variables("radius", (len(RADII),), upper=form.radii)
        if form.radii:
            # The forecasts hold until a method lifts these bounds.
            self.program.upper[self.radii.column] = 0.0
        self.setpoints: dict[str, dict[str, Reading]] = defaultdict(dict)
        self.flexibility: dict[str, Callable[[Floats], Flexibility]] = {}
        """By asset: reads from a solution how far its device may leave its set-points."""
        self.vehicle_kw: dict[str, Callable[[Floats], dict[str, Floats]]] = {}
        self.gained_kwh: dict[str, Linear] = {}
        """In hindsight: what each store gains, and what each load shifts by day."""
        self._gas_kw = self._reserve_kw = ZERO
        self._units_on: dict[str, tuple[Linear, Linear]] = {}
        self._reserve_wanted_kw = np.zeros(self.shape)

    def series(self, name: str) -> dict[str, Floats]:
        """A table's series by field, in each scenario."""
        found = {}
        for key, forecast in self.problem.series[name].items():
            values = forecast.values + self.form.scenarios.errors.get((name, key), 0.0)
            if key.endswith("_kw"):
                values = np.maximum(values, np.minimum(forecast.values, 0.0))
            found[key] = np.broadcast_to(values, self.shape)
        return found

    def state(self, name: str, key: str, initial: float) -> float:
        """What a device remembers at the window's start."""
        return self.problem.states.get(name, {}).get(key, initial)

    @cached_property
    def afterwards(self) -> Afterwards:
        """What the lots will meet after the window."""
        if self.problem.afterwards is not None:
            return self.problem.afterwards
        edges_s = self.window.end_s + np.array([0, 365 * DAY_S])
        price, unlimited = np.array([self._import_price.mean()]), np.array([np.inf])
        limit_kw, paid = (dict.fromkeys(self.problem.lots, x) for x in (unlimited, np.zeros(1)))
        return Afterwards(edges_s, price, unlimited, limit_kw, paid)

    @cached_property
    def finishing(self) -> Finishing:
        """The charging that is put off until after the window."""
        return Finishing(self.program, self.afterwards, self.shape[0])

    @cached_property
    def _import_price(self) -> Floats:
        prices = self.series(GRID)
        return prices["buy_price"] + prices["import_fee"] + self.carbon_price(GRID)

    def require_end(self, name: str, level_kwh: Linear, start_kwh: float, end_kwh: float) -> None:
        """A store ends a plan at `end_kwh` or above, unless a vehicle or the peak needs the energy.

        In hindsight its gain is priced instead.
        """
        if self.hindsight:
            self.gained_kwh[name] = level_kwh[0, -1] - start_kwh
            return
        missing = self.last_resort(name, Resort.END_LEVEL, np.inf, kwh=self.weights)
        dearest = max(self._import_price.max(), self.series(GRID)["sell_price"].max())
        # At a lower penalty, a plan would empty the store for the price alone.
        outweighs_price = END_LEVEL_SHARE * self.case.penalty.unmet_per_kwh > dearest
        has_rival = bool(self.problem.lots or self.problem.peak_terms)
        if outweighs_price and has_rival and self.case.control.stores != "schedule":
            lent = self.program.variables(f"{name} lent_kwh", self.shape[:1])
            self.at_risk_kwh += lent * END_LEVEL_SHARE
            missing += lent
        self.require(name, "end level", level_kwh[:, -1] + missing >= end_kwh)

    def variables(
        self, owner: str, name: str, lower: Numbers = 0.0, upper: Numbers = np.inf
    ) -> Linear:
        """A quantity that is chosen in each scenario and step."""
        return self.program.variables(f"{owner} {name}", self.shape, lower, upper)

    def decisions(
        self, owner: str, name: str, lower: Numbers = 0.0, upper: Numbers = 1.0, whole: bool = False
    ) -> Linear:
        """A quantity for each step that is fixed before the day, whichever scenario comes."""
        return self.program.variables(f"{owner} {name}", (1, self.shape[1]), lower, upper, whole)

    def require(
        self, owner: str, name: str, relation: Relation, where: Bools | bool = True
    ) -> None:
        """A named constraint."""
        self.program.require(f"{owner} {name}", relation, where)

    def one_way(
        self, owner: str, forward: Linear, back: Linear, likely: Bools | bool, shared: bool = False
    ) -> None:
        """Never both flows in one step. `likely` says where running both could pay."""
        if not self.form.plain:
            share_the_step(self.program, owner, forward, back, likely)
        OneWay(self.program, owner, forward, back, shared=shared)

    def last_resort(
        self, owner: str, kind: Resort, most: Numbers, kwh: Numbers | None = None
    ) -> Linear:
        """How far a rule gives way: nothing, unless there is no plan otherwise.

        `kwh` is the mean energy that one unit stands for; by default `most` is power in each
        scenario and step.
        """
        if not self.form.soft and not (self.hindsight and kind.is_grave):
            return ZERO
        shape = self.shape if kwh is None else np.broadcast_shapes(np.shape(most), np.shape(kwh))
        amount = self.program.variables(f"{owner} {kind.name.lower()}", shape, upper=most)
        each = self.weights[:, None] * self.hours if kwh is None else kwh
        self.resorts[owner, kind] += (amount * each).sum()
        return amount

    def radius(self, name: str) -> Linear:
        """The share by which a kind of series turns out worse than its forecast."""
        return self.radii[RADII.index(name)] if self.form.radii else ZERO

    def supply(self, carrier: Carrier, name: str, flow_kw: Linear, scheduled: bool = True) -> None:
        """A flow into the site."""
        self.flows[name, carrier] = (self.flows.get((name, carrier), ZERO) + flow_kw).spread(
            self.shape
        )
        if scheduled:
            self.scheduled.append(flow_kw)

    def pay(self, part: str, money: Operand, by_step: Reading | None = None) -> None:
        """Money in each step; or with `by_step`, which then spreads it, in each scenario."""
        money = Linear.of(money)
        self.costs.setdefault(part, []).append(by_step or self.reading(money))
        self.money += money if by_step else money.spread(self.shape).sum(axis=1)

    def weigh(self, money: Linear) -> None:
        """Money in each scenario that counts in the choice of a plan, but is not its cost."""
        self.money += money

    def carbon_price(self, name: str) -> Floats:
        """What the CO2 of a kWh weighs, for the grid, the gas supply or a generator."""
        return self.case.penalty.co2_per_kg * self.series(name).get(CO2, np.zeros(self.shape))

    def emit(self, name: str, power_kw: Linear) -> None:
        """Power from one of those."""
        if (price := self.carbon_price(name)).any():
            self.weigh((power_kw * price).sum(axis=1) * self.hours)

    def costs_of(self, solution: Floats) -> dict[str, Floats]:
        """Money in each step, by part."""
        return {
            part: sum((read(solution) for read in readings), np.zeros(self.window.steps))
            for part, readings in self.costs.items()
        }

    def burn(self, gas_kw: Linear) -> None:
        """Gas from the site's supply."""
        self._gas_kw += gas_kw
        self.emit(GAS, gas_kw)
        self.pay("fuel", gas_kw * self.series(GAS)["price"] * self.hours)

    def offer_reserve(self, name: str, reserve_kw: Linear, on: Linear | None = None) -> None:
        """Power that can be called on, for a unit only while it is `on`."""
        self._reserve_kw += reserve_kw
        if on is not None and not self.form.plain:
            self._units_on[name] = reserve_kw, on

    def want_reserve(self, reserve_kw: Floats) -> None:
        """Power that must be there to call on."""
        self._reserve_wanted_kw += reserve_kw

    def avoid(self, power_kw: Linear, weight: Numbers) -> None:
        """Among equally cheap plans, have less of this."""
        self.ties += (power_kw * weight).sum()

    def report(self, name: str, **quantities: Operand | Reading) -> None:
        """Set-points. Expressions are read as their mean over the scenarios."""
        for key, quantity in quantities.items():
            self.setpoints[name][key] = quantity if callable(quantity) else self.reading(quantity)

    def reading(self, quantity: Operand) -> Reading:
        """The mean over the scenarios in each step."""
        expression, weights, shape = Linear.of(quantity), self.weights, self.shape

        def read(solution: Floats) -> Floats:
            values = np.zeros(shape) + expression.value(solution)
            if len(values) == 1:
                return np.asarray(values[0])
            # Where all agree, a unit that is on reads exactly 1.
            return np.where((values == values[0]).all(axis=0), values[0], weights @ values) + 0.0

        return read

    def mean(self, by_scenario: Linear) -> Linear:
        """The weighted mean of one expression for each scenario."""
        return (by_scenario * self.weights).sum()

    def close(self) -> None:
        """The constraints that tie the assets together."""
        for carrier in Carrier:
            if not any(key[1] is carrier for key in self.flows):
                continue
            spilled = self.last_resort(carrier.value, Resort.SPILL, np.inf)
            self.supply(carrier, SPILLED, -spilled, scheduled=False)
            self.supply(carrier, UNSERVED, ZERO, scheduled=False)
            net_kw = sum((flow for key, flow in self.flows.items() if key[1] is carrier), ZERO)
            self.require(carrier.value, "balance", net_kw.equals(0))
        if self.problem.lots:
            self.finishing.close()
        if self.case.gas is not None and self.case.gas.limit_kw is not None:
            self.require(GAS, "limit", self._gas_kw <= self.case.gas.limit_kw)
        wanted_kw = self._reserve_wanted_kw
        self.report(GRID, reserve_kw=wanted_kw)
        if self.holds_reserve:
            # An equation, so that each device is told its part and not all of its headroom.
            missing = self.last_resort(GRID, Resort.RESERVE, wanted_kw)
            self.require(GRID, "reserve", (self._reserve_kw + missing).equals(wanted_kw))
            # Or else a relaxation holds all the reserve in a small fraction of a large unit.
            for name, (reserve_kw, on) in self._units_on.items():
                self.require(name, "reserve while on", reserve_kw <= wanted_kw * on)
