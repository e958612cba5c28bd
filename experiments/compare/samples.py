"""The finished runs of each variant, and what can be estimated from them."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from parkwatt.common.rounding import UNPLANNED
from parkwatt.experiments.compare import estimates
from parkwatt.experiments.compare.design import Design, Variant
from parkwatt.experiments.compare.estimates import Estimate
from parkwatt.sim.beyond.findings import TITLES

Basis = Literal["replications", "days", "none"]
"""What the intervals' noise is taken from. With `none`, nothing in the case is drawn."""
Verdict = Literal["baseline", "lower", "higher", "within noise", "identical", "unknown"]

PROMISES = "cost_inside_share"
CASH, ANNUAL_CASH = "cash_cost", "annual_cash_cost"
SCALED = {"annual_cost": "total_cost", ANNUAL_CASH: CASH}
"""Each annual cost, and the cost of a run that it scales."""
_DEMAND = "demand_charge_cost"
_WITH_DEMAND = ("total_cost", CASH, "realised_cost", _DEMAND, *SCALED)
_SUMS_OF_DAYS = (
    *("total_cost", CASH, "realised_cost", "forecast_cost", "unmet_kwh", "unserved_kwh", _DEMAND),
)
FIGURES = (
    *(*_SUMS_OF_DAYS, *SCALED, PROMISES, "turned_away", "discharged_kwh", "peak_import_kw"),
    *("mean_trust", "sessions_under_half", "curtailed_kwh"),
)
_SUMS_BEYOND = ("co2_kg", "co2_avoided_kg", "line_losses_kwh", "hours_outside_limits")
OF_SOME_SITES = ("at_risk_share", "cold_degree_hours", *TITLES)
"""Figures that a run has only if its site has tours, buildings, a feeder and so on."""
RADII = tuple(f"radius_{name}" for name in ("price", "buy", "sell", "load", "pv", "wind"))
MEANS_OF_DAYS = (*RADII, "window_average", "window_deviation")
"""What IGDT and interval plans found, as a run's mean day."""
SAVING_OF = "saving_of_"
_SAVINGS = ("community_saving", SAVING_OF)
_OF_MEMBERS = (*_SAVINGS, "members_worse_off")
YEAR_DAYS = 365
_NEARLY_A_YEAR_DAYS = 350
_HALF_A_CENT = 0.005
_SHARES = (PROMISES, "mean_trust")


def annual_cost(variant: Variant, cost: Any, days: int) -> Any:
    """A run's cost scaled to a year, and the yearly payment for the investment."""
    return cost * YEAR_DAYS / days + variant.annuity


class Samples:
    """Variants are named. A pair is a replication in which both variants finished."""

    def __init__(self, design: Design, runs: pd.DataFrame, days: pd.DataFrame) -> None:
        self.names = [variant.name for variant in design.variants]
        self.design, self.variants = design, dict(zip(self.names, design.variants, strict=True))
        self.runs, self.days = runs, days
        self.of_members = [key for key in runs.columns if key.startswith(_OF_MEMBERS)]
        """The figures of what members save, where the runs have them."""
        columns = runs.columns.union([*FIGURES, *MEANS_OF_DAYS, *OF_SOME_SITES])
        done = runs[runs["status"] == "ok"].reindex(columns=columns)
        self._runs = {name: done.iloc[:0].set_index("replication") for name in self.names}
        self._runs |= {str(n): rows.set_index("replication") for n, rows in done.groupby("variant")}
        self._days = {str(name): rows for name, rows in days.groupby("variant")}
        self.basis = self._basis(design)
        self.all_finished = len(done) == len(runs)
        self.shortest_run = min(filter(None, map(self.dates, self.names)), key=len, default=[])
        """Its dates; none if no run finished."""
        self.covers_a_year = len(self.shortest_run) >= _NEARLY_A_YEAR_DAYS
        penalties = (done["total_cost"] - done[CASH]).groupby(done["variant"]).mean()
        self.penalties_differ = bool(penalties.max() - penalties.min() >= _HALF_A_CENT)

    def values(self, name: str, figure: str, less: str | None = None) -> "pd.Series[float]":
        """By replication, where it exists: a variant's figure, or its excess over another's."""
        values = self._runs[name][figure].astype(float)
        return (values if less is None else values - self.values(less, figure)).dropna()

    def daily(self, name: str, column: str) -> pd.DataFrame:
        """A row for each finished replication, and a column for each date."""
        if name not in self._days or column not in self._days[name]:
            return pd.DataFrame()
        table = self._days[name].pivot(index="replication", columns="date", values=column)
        return table.astype(float)

    def dates(self, name: str) -> list[str]:
        """The days of a variant's runs; none if no run finished."""
        return sorted(self._days[name]["date"].unique()) if name in self._days else []

    def estimate(self, name: str, figure: str, less: str | None = None) -> Estimate:
        """A variant's mean, or its mean paired difference from another."""
        values = self.values(name, figure, less)
        found = estimates.mean_of_runs(np.asarray(values, np.float64))
        if self.basis != "replications":
            by_days = self._from_days(name, figure, less) if self.basis == "days" else Estimate()
            found = by_days._replace(value=found.value)
        most = 1 if figure in _SHARES else math.inf
        signed = figure.endswith(("_cost", "_average")) or figure.startswith(_SAVINGS)
        least = -most if less is not None or signed else 0
        return Estimate(*map(float, np.clip(found, least, most)))

    def verdict(self, name: str, less: str, figure: str = "total_cost") -> Verdict:
        """How a variant's total or annual cost stands to another's."""
        mine, theirs = self.values(name, figure).align(self.values(less, figure), join="inner")
        if name == less or mine.empty:
            return "baseline" if name == less else "unknown"
        if estimates.same(mine.to_numpy(), theirs.to_numpy()):
            return "identical"
        value, low, high = self.estimate(name, figure, less)
        if math.isnan(low):
            if abs(value) < UNPLANNED:
                return "identical"
            # With enough samples, only a difference that never varies has no interval.
            enough = len(mine) > 1
            if self.basis == "days":
                dates = self.dates(name)
                enough = len(dates) >= estimates.FEWEST_DAYS and dates == self.dates(less)
            if not enough:
                return "unknown"
        elif low <= 0 <= high:
            return "within noise"
        return "lower" if value < 0 else "higher"

    def ranked(self, figure: str, names: Iterable[str] | None = None) -> list[str]:
        """The variants that pair with the first of them, cheapest first. Of equals, the earlier."""
        names = list(self.names if names is None else names)
        excess = {name: self.values(name, figure, names[0]).mean() for name in names}
        paired = [name for name in names if not math.isnan(excess[name])]
        return sorted(paired, key=lambda name: round(excess[name], 6))

    @property
    def pay_for_peaks(self) -> bool:
        """Whether any run paid a demand charge."""
        return any(self.values(name, _DEMAND).any() for name in self.names)

    @property
    def one_peak(self) -> bool:
        """Whether intervals from days leave out the demand charge, for want of a second month."""
        months = {date[:7] for name in self.names for date in self.dates(name)}
        return self.basis == "days" and self.pay_for_peaks and len(months) == 1

    def distinct_days(self, name: str) -> int:
        """How many different days lie behind a daily CVaR. Replaying a day does not add one."""
        runs, days = self.daily(name, "total_cost").shape
        return days * (runs if self.basis == "replications" else 1)

    def cvar_of_days(self, name: str) -> float:
        """Of the daily total cost, over the days of all runs."""
        if self.distinct_days(name) < estimates.FEWEST_FOR_CVAR:
            return math.nan
        return estimates.cvar(self.daily(name, "total_cost").to_numpy())

    def cvar_of_runs(self, name: str) -> float:
        """Of a whole run's total cost."""
        totals = np.asarray(self.values(name, "total_cost"), np.float64)
        return estimates.cvar(totals) if self.basis == "replications" else math.nan

    def cvar_difference(self, name: str, less: str) -> Estimate:
        """In the daily CVaR, on the pairs."""
        if math.isnan(self.cvar_of_days(name)) or self.dates(name) != self.dates(less):
            return Estimate()
        mine, theirs = self.daily(name, "total_cost").align(
            self.daily(less, "total_cost"), join="inner"
        )
        found = estimates.cvar_difference(mine.to_numpy(), theirs.to_numpy(), self.basis == "days")
        return Estimate(found.value) if self.basis == "none" else found

    def _from_days(self, name: str, figure: str, less: str | None) -> Estimate:
        runs = self.values(name, figure, less).index
        daily = self._parts_by_day(name, figure, less)
        if daily is None or (daily := daily.reindex(runs)).empty or daily.isna().any(axis=None):
            return Estimate()
        # A demand charge is booked on the days that raise the peak, mostly a month's first. Drawn
        # like other days, those would come several times in one month and not at all in another.
        charge = self._parts_by_day(name, _DEMAND, less) if figure in _WITH_DEMAND else None
        if charge is None or charge.empty:
            return estimates.total_of_days(daily.to_numpy())
        charge = charge.reindex(runs) * (YEAR_DAYS / daily.shape[1] if figure in SCALED else 1)
        monthly = charge.T.groupby(lambda date: str(date)[:7]).sum().T
        return estimates.total_of_days((daily - charge).to_numpy(), monthly.to_numpy())

    def _parts_by_day(self, name: str, figure: str, less: str | None) -> pd.DataFrame | None:
        """Rows that sum to the figure, where it is made of days that the variants share."""
        days = max(len(self.dates(name)), 1)
        if figure in _SUMS_OF_DAYS + _SUMS_BEYOND:
            daily = self.daily(name, figure)
        elif figure in (PROMISES, *MEANS_OF_DAYS):
            daily = self.daily(name, figure.removesuffix("_share")) / days
        elif figure in SCALED:
            daily = annual_cost(self.variants[name], self.daily(name, SCALED[figure]) * days, days)
            daily = daily / days
        else:
            return None
        if less is None:
            return daily
        other = self._parts_by_day(less, figure, None)
        return None if other is None or self.dates(name) != self.dates(less) else daily - other

    def _basis(self, design: Design) -> Basis:
        if any(variant.replays_log for variant in design.variants):
            return "days"
        files = any(variant.data_hashes for variant in design.variants)
        if files and design.replications == 1:
            return "days"
        totals = (np.asarray(self.values(name, "total_cost"), np.float64) for name in self.names)
        repeated = [costs for costs in totals if len(costs) > 1]
        if not repeated or not all(estimates.same(costs, costs[0]) for costs in repeated):
            return "replications"
        return "days" if files else "none"
