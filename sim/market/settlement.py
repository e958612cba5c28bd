"""What the grid charges for a metered exchange."""

from calendar import isleap, monthrange
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.settings import Grid
from parkwatt.inputs.schema.tariff import Rate, Recurring
from parkwatt.inputs.series.power_limits import known_by_step
from parkwatt.inputs.series.schedules import minutes_of, on_steps
from parkwatt.inputs.tariffs.demand_charges import (
    DemandCharge,
    PeakMeter,
    demand_charge,
    demand_charges,
    split_by_tier,
)


@dataclass(frozen=True)
class Tariff:
    """The run's actual prices under a case's rules. Power may have a row for each meter."""

    grid: Grid
    calendar: Calendar
    buy: Floats
    sell: Floats
    real_time: Floats
    paid_share: Floats | float = 1.0
    """Each meter's part of `grid.initial_peak_kw`."""

    @cached_property
    def import_fee(self) -> Floats:
        """On each kWh imported, in each step."""
        return known_by_step(self.grid.import_fee, self.calendar)

    @cached_property
    def demand_charges(self) -> list[DemandCharge]:
        """Each is paid on its own peak."""
        return demand_charges(self.grid, self.calendar)

    @cached_property
    def imbalance_prices(self) -> tuple[Floats, Floats]:
        """What being short costs, and what being long earns. Under spot, the day's own prices."""
        if self.grid.settlement == "spot":
            return self.buy, self.sell
        return self._by_rule(self.real_time)

    def _by_rule(self, real_time: Floats) -> tuple[Floats, Floats]:
        prices = (
            [real_time] if self.grid.settlement == "single" else [self.buy, self.sell, real_time]
        )
        fee = self.grid.imbalance_fee
        return np.max(prices, axis=0) + fee, np.min(prices, axis=0) - fee

    @cached_property
    def premiums(self) -> tuple[Floats, Floats]:
        """What the real-time price added to being short, and took from being long."""
        (short, long), (calm_short, calm_long) = self.imbalance_prices, self._by_rule(self.buy)
        return short - calm_short, calm_long - long

    def spot_cost(self, grid_kw: Floats) -> Floats:
        """Each step's cost with no position: energy and the import fee."""
        price = np.where(grid_kw > 0, self.buy + self.import_fee, self.sell)
        return np.asarray(price * grid_kw * self.calendar.step_hours)

    def energy_cost(self, grid_kw: Floats, position_kw: Floats) -> Floats:
        """Each step's settlement and import fee. Without a position (NaN) it settles at spot."""
        if self.grid.settlement == "spot":
            return self.spot_cost(grid_kw)
        short, long = self.imbalance_prices
        off_kw = grid_kw - position_kw
        per_hour = np.where(position_kw > 0, self.buy, self.sell) * position_kw
        per_hour += np.where(off_kw > 0, short, long) * off_kw
        per_hour += self.import_fee * grid_kw.clip(min=0)
        cost = per_hour * self.calendar.step_hours
        return np.where(np.isnan(position_kw), self.spot_cost(grid_kw), cost)

    def grid_cost(self, grid_kw: Floats, position_kw: Floats) -> Floats:
        """Each step's part of the whole bill, apart from the demand charges."""
        cost = self._before_minimum(grid_kw, position_kw)
        return cost + self.minimum_top_up(grid_kw, position_kw)

    def _before_minimum(self, grid_kw: Floats, position_kw: Floats) -> Floats:
        cost = self.energy_cost(grid_kw, position_kw) + self.tier_cost(grid_kw) + self.standing_cost
        if self.grid.nets:
            month_ends = [month.stop - 1 for month in self.calendar.months]
            cost[..., month_ends] += np.diff(self.credit(grid_kw), prepend=0.0)
        return cost

    def credit(self, grid_kw: Floats) -> Floats:
        """Under net metering: what each month carries forward, since none is paid out."""
        month_ends = [month.stop - 1 for month in self.calendar.months]
        owed = self._netted_cost(grid_kw).cumsum(axis=-1)[..., month_ends]
        return np.asarray(np.maximum.accumulate(owed.clip(min=0), axis=-1) - owed)

    def net_account(self, metered_kw: Sequence[float], step: int) -> tuple[float, float]:
        """A step's month so far: its net kWh, and their cost less the credit brought forward."""
        calendar, grid_kw = self.calendar, np.zeros(self.calendar.steps)
        grid_kw[: len(metered_kw)] = metered_kw
        if step >= calendar.warmup_steps:
            grid_kw[: calendar.warmup_steps] = 0.0
        index = calendar.months_of(step, step + 1)[0]
        month, brought = calendar.months[index], self.credit(grid_kw)[index - 1] if index else 0.0
        owed = self._netted_cost(grid_kw)[month].sum() - brought
        return float(grid_kw[month].sum() * calendar.step_hours), float(owed)

    def _netted_cost(self, grid_kw: Floats) -> Floats:
        return self.buy * grid_kw * self.calendar.step_hours + self.tier_cost(grid_kw)

    def billed_kwh(self, grid_kw: Floats) -> Floats:
        """What each step adds to the month's kWh. Under net metering, an export takes from them."""
        return (grid_kw if self.grid.nets else grid_kw.clip(min=0)) * self.calendar.step_hours

    @cached_property
    def standing_cost(self) -> Floats:
        """Each day's part of the standing charges, in its first step."""
        return self._by_day(self.grid.standing)

    def _by_day(self, amounts: Recurring) -> Floats:
        cost = np.zeros(self.calendar.steps)
        for day in range(self.calendar.days):
            date = self.calendar.date(day)
            own = amounts.for_a_day(monthrange(date.year, date.month)[1])
            cost[self.calendar.day_steps(day).start] = own
        return cost

    def minimum_top_up(self, grid_kw: Floats, position_kw: Floats) -> Floats:
        """What lifts a month's bill, and a calendar year's, to the minimum, in its last step."""
        top_up, record = np.zeros(grid_kw.shape), self.grid.record
        if record and record.minimum != Recurring():
            cost = self._before_minimum(grid_kw, position_kw) + self.demand_charge(grid_kw)
            for steps, least in self._minimums:
                billed = (cost + top_up)[..., steps].sum(axis=-1)
                top_up[..., steps.stop - 1] += np.maximum(least - billed, 0.0)
        return top_up

    @cached_property
    def _minimums(self) -> list[tuple[slice, float]]:
        """The least bill of each month and then each year, in proportion to the days covered."""
        assert self.grid.record is not None
        calendar, minimum = self.calendar, self.grid.record.minimum
        daily = self._by_day(minimum)
        found = [(steps, daily[steps].sum()) for steps in self.calendar.months if daily.any()]
        years = [calendar.date(day).year for day in range(calendar.days)]
        for year in sorted(set(years)) if minimum.per_year else ():
            first, days = years.index(year), years.count(year)
            steps = slice(
                calendar.day_steps(first).start, calendar.day_steps(first + days - 1).stop
            )
            found.append((steps, minimum.per_year * days / (365 + isleap(year))))
        return found

    def tier_cost(self, grid_kw: Floats) -> Floats:
        """What the tiers add to energy at the first tier's price, as each month's total grows."""
        cost, record = np.zeros(grid_kw.shape), self.grid.record
        for steps in self.calendar.months if record and record.has_energy_tiers else ():
            for period, kwh in self.tiered_kwh(grid_kw, steps):
                extra = [tier.rate - period.tiers[0].rate for tier in period.tiers]
                cost[..., steps] += np.diff(np.tensordot(extra, kwh, axes=1), prepend=0.0)
        return cost

    def tiered_kwh(self, grid_kw: Floats, month: slice) -> Iterator[tuple[Rate, Floats]]:
        """For each energy period of a tariff record: by tier, the month's kWh up to each step.

        The month's whole import fills the tiers, and a period has the same share of each.
        Exports that are netted against another period's import count at their own first tier.
        """
        metering, periods, day_of_step = self._energy_periods
        kwh = self.billed_kwh(grid_kw[..., month])
        total, days = kwh.cumsum(axis=-1), day_of_step[month] - day_of_step[month.start] + 1
        peak_kw = self.billed_kw(metering, grid_kw)[..., month] if metering else np.ones(())
        own = [
            (x, (kwh * holds[month]).cumsum(axis=-1)) for x, holds in periods if holds[month].any()
        ]
        imported = np.sum([so_far.clip(min=0) for _, so_far in own], axis=0)
        for period, so_far in own:
            share = so_far.clip(min=0) / np.where(imported > 0, imported, 1.0)
            ceilings = [t.ceiling * peak_kw**t.per_kw * days**t.daily for t in period.tiers]
            by_tier = split_by_tier(total, ceilings) * share
            by_tier[0] = so_far - by_tier[1:].sum(axis=0)
            yield period, by_tier

    @cached_property
    def _energy_periods(self) -> tuple[DemandCharge | None, list[tuple[Rate, Floats]], Floats]:
        """How demand is metered if a tier needs it, when each period holds, and each step's day."""
        calendar, record = self.calendar, self.grid.record
        assert record is not None
        by_demand = any(tier.per_kw for period in record.energy for tier in period.tiers)
        run = slice(calendar.history_steps, None)
        lengths = [len(calendar.day_steps(day)) for day in range(calendar.days)]
        return (
            demand_charge(record.billing_demand, calendar) if by_demand else None,
            [(each, on_steps(minutes_of(*each.windows), calendar)[run]) for each in record.energy],
            np.repeat(np.arange(calendar.days, dtype=float), lengths),
        )

    def demand_charge(self, grid_kw: Floats) -> Floats:
        """All demand charges, paid in each step in which a month's peak rises."""
        costs = (self.demand_cost(charge, grid_kw) for charge in self.demand_charges)
        return sum(costs, np.zeros(grid_kw.shape))

    def demand_cost(self, charge: DemandCharge, grid_kw: Floats) -> Floats:
        """One demand charge, paid in each step in which its period's peak rises."""
        so_far, cost = charge.cost(self.billed_kw(charge, grid_kw)), np.zeros(grid_kw.shape)
        for steps in charge.periods(self.calendar):
            cost[..., steps] = np.diff(so_far[..., steps], prepend=0.0, axis=-1)
        cost[..., 0] -= charge.cost(self.grid.initial_peak_kw * self.paid_share)
        return cost

    def billed_kw(self, charge: DemandCharge, grid_kw: Floats) -> Floats:
        """The month's billing demand as it stands after each step."""
        meter = PeakMeter([charge], self.calendar, self.grid.initial_peak_kw * self.paid_share)
        return np.asarray(meter.record(grid_kw)[0])
