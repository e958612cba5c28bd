"""A plan's prices and room, carried on beyond its window."""

from functools import cached_property

import numpy as np

from parkwatt.agents.ladder import Ladder
from parkwatt.agents.site.past import Outlook
from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.schema.assets import Building, Load, Renewable
from parkwatt.inputs.schema.base import CO2
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.problem import Afterwards, Problem

DAYS_BEYOND = 2


class Horizon:
    """Arrays cover a window and the days beyond, where schedules hold or the last day repeats."""

    def __init__(self, problem: Problem, outlook: Outlook) -> None:
        self.problem, self.outlook, self.window = problem, outlook, problem.window
        self.steps = self.window.steps + DAYS_BEYOND * DAY_S // self.window.step_s
        self._surcharge = self.extended(GRID, "surcharge", problem.surcharge)
        if problem.case.grid.nets:
            # Spare credit lapses with the run, and pays for nothing that is left open.
            time = problem.case.time
            left = (
                outlook.calendar.day_steps(time.warmup_days + time.days).start - self.window.first
            )
            self._surcharge[left:] = self._surcharge[left:].clip(min=0)
        if problem.case.penalty.co2_per_kg and CO2 in problem.series[GRID]:
            self._surcharge += problem.case.penalty.co2_per_kg * self.series(GRID, CO2)

    def extended(self, name: str, field: str, values: Floats | float) -> Floats:
        """Values that are given over the window."""
        values = np.broadcast_to(values, self.window.steps)
        return self.outlook.extended((name, field), self.window.first, values, self.steps)

    def series(self, name: str, field: str) -> Floats:
        """One of the plan's series."""
        return self.extended(name, field, self.problem.series[name][field].values)

    def padded(self, values: Floats) -> Floats:
        """Nothing beyond the values."""
        return np.pad(values, (0, self.steps - len(values)))

    def limit_kw(self, lot: Lot) -> Floats:
        """A lot's own limit."""
        unlimited = np.full(self.steps, np.inf)
        return unlimited if lot.limit_kw is None else self.series(lot.name, "limit_kw")

    def owners_price(self, lot: Lot, field: str) -> Floats:
        """The part of a lot's price that changes with time."""
        return self.series(lot.name, field) if lot.price_changes(field) else np.zeros(self.steps)

    @cached_property
    def import_price(self) -> Floats:
        """With fees and the weight of its CO2, and in the month's last tier."""
        return self.series(GRID, "buy_price") + self.series(GRID, "import_fee") + self._surcharge

    @cached_property
    def heating_kw(self) -> Floats:
        """What the buildings need to hold their temperatures. The site's past counts it as load."""
        total_kw = np.zeros(self.steps)
        for building in (each for each in self.problem.assets if isinstance(each, Building)):
            series = {x: self.series(building.name, x) for x in self.problem.series[building.name]}
            total_kw += building.homes * building.steady_kw(series)
        return total_kw

    @cached_property
    def demand_applies(self) -> list[Bools]:
        """For each demand charge."""
        first = self.window.first
        return [peak.charge.during(first, first + self.steps) for peak in self.problem.peaks or ()]

    def grid(self, position_kw: Floats, planned_kw: Floats) -> Ladder:
        """The price of each further kWh through the meter. Tomorrow's position is still open."""
        problem, buy, sell = (
            self.problem,
            *(self.series(GRID, f"{x}_price") for x in ("buy", "sell")),
        )
        if problem.case.grid.nets:
            sell = sell + self._surcharge
        fee = self.import_price - buy
        # Where selling pays more than buying costs, only the plan's side of the meter is a price.
        planned_side = np.where(planned_kw < 0, sell, self.import_price)
        crossed = sell > self.import_price
        price, on_import = (
            np.where(crossed, planned_side, sell),
            (self.import_price - sell) * ~crossed,
        )
        rises: list[tuple[Floats | float, Floats | float]] = []
        if problem.case.grid.settlement != "spot":
            taken = np.arange(self.steps) < len(position_kw)
            short, long = problem.imbalance_prices(buy, sell)
            price, on_import = (
                np.where(taken, long, price),
                np.where(taken, fee.clip(min=0), on_import),
            )
            rises.append((self.padded(position_kw), (short - long) * taken))
        for request in problem.requests:
            during = request.during(self.window.first, self.steps)
            rises.append((request.limit_kw, np.where(during, request.penalty_per_kwh, 0.0)))
        limits_kw = -self.series(GRID, "export_limit_kw"), self.series(GRID, "import_limit_kw")
        return Ladder.rising(*limits_kw, price, [(0.0, on_import), *rises])

    def afterwards(self) -> Afterwards:
        """For sessions that outlast the window. They keep to this month's peaks and to requests."""
        problem, window = self.problem, self.window
        month = self.outlook.calendar.months_of(window.first, window.first + self.steps)
        most_kw, price = self.series(GRID, "import_limit_kw"), self.import_price
        charges = zip(problem.peaks or (), problem.peak_terms, self.demand_applies, strict=True)
        for peak, terms, applies in charges:
            holds = applies & ((month == month[0]) | peak.charge.yearly)
            level_kw = max(peak.paid_kw, terms.hold_kw)
            most_kw = np.where(holds, np.minimum(most_kw, level_kw), most_kw)
        for request in problem.requests:
            during = request.during(window.first, self.steps)
            most_kw = np.where(during, np.minimum(most_kw, request.limit_kw), most_kw)
        for asset in problem.assets:
            if isinstance(asset, Load):
                most_kw = most_kw - self.series(asset.name, "power_kw")
            elif isinstance(asset, Renewable):
                series = {
                    field: self.series(asset.name, field) for field in problem.series[asset.name]
                }
                most_kw = most_kw + asset.available_kw(series)
        lots = [asset for asset in problem.assets if isinstance(asset, Lot)]
        columns = [price, (most_kw - self.heating_kw).clip(min=0)]
        columns += [self.limit_kw(lot) for lot in lots]
        columns += [self.owners_price(lot, "charge_price") for lot in lots]
        edges_s, (price, room_kw, *own) = _periods(
            np.array(columns)[:, window.steps :], window.step_s
        )
        names = [lot.name for lot in lots]
        limit_kw, paid = (dict(zip(names, x, strict=False)) for x in (own, own[len(lots) :]))
        return Afterwards(window.end_s + edges_s, price, room_kw, limit_kw, paid)


def _periods(columns: Floats, step_s: int) -> tuple[Ints, Floats]:
    """Means by period, with a last period of a year at the mean of all.

    A period ends where the price changes, and at least every hour.
    """
    steps = np.arange(columns.shape[1])
    begins = (steps * step_s % HOUR_S == 0) | (np.diff(columns[0], prepend=0.0) != 0)
    firsts = np.flatnonzero(begins)
    means = np.add.reduceat(columns, firsts, axis=1) / np.diff(firsts, append=len(steps))
    edges_s = np.append(firsts * step_s, [len(steps) * step_s, 365 * DAY_S])
    return edges_s, np.column_stack([means, columns.mean(axis=1)])
