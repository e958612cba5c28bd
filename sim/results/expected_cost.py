"""What a day is expected to cost at its gate: the plan's cost, and how far past plans missed."""

import math
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC, NOTHING
from parkwatt.sim.results.ledger import Ledger

MEMORY_DAYS = 56
FEWEST_DAYS = 5
FEWEST_LIKE_DAYS = 2
"""Weekdays are alike, and so are weekends and holidays."""
_QUANTILES = (0.1, 0.9)


def expected_costs(ledger: Ledger, warmup: Ledger | None = None) -> dict[str, Floats]:
    """By day, without demand charges. Only the days that had ended at a day's gate are used."""
    case, calendar = ledger.case, ledger.calendar
    planned, realised = np.hstack([_daily_costs(each) for each in (warmup, ledger) if each])
    gaps = dict(enumerate((realised - planned).tolist(), -warmup.calendar.days if warmup else 0))
    waits = case.messages.delay_minutes and case.messages.wait_minutes
    unfinished = bool(case.plan.gate_hours_before or waits)
    added = np.full((calendar.days, 3), np.nan)
    for day in range(calendar.days):
        ended = range(day - unfinished - MEMORY_DAYS, day - unfinished)
        past = [each for each in ended if not math.isnan(gaps.get(each, math.nan))]
        is_like = np.array([calendar.is_weekend(d) == calendar.is_weekend(day) for d in past], bool)
        known = np.array([gaps[each] for each in past])
        if len(known) >= FEWEST_DAYS and is_like.sum() >= FEWEST_LIKE_DAYS:
            added[day] = _next_gap(known[is_like], known[~is_like])
    columns = ("expected_cost", "expected_low", "expected_high")
    return dict(zip(columns, planned[-calendar.days :] + added.T, strict=True))


def expected_summary(days: pd.DataFrame) -> dict[str, Any]:
    """Over the days that have an expected cost, beside what the same days really cost."""
    days = days[days["expected_cost"].notna()]
    realised = days["realised_cost"] - days["demand_charge_cost"]
    slack = NOTHING * realised.abs() + ARITHMETIC
    inside = realised.between(days["expected_low"] - slack, days["expected_high"] + slack)
    figures = {
        "expected_cost": days["expected_cost"].sum(),
        "expected_days_realised_cost": realised.sum(),
        "expected_inside_share": inside.mean(),
    }
    found = {key: float(value) if len(days) else None for key, value in figures.items()}
    return found | {"expected_days": len(days)}


def _next_gap(like: Floats, others: Floats) -> tuple[float, float, float]:
    """The mean and the range. Too few like days borrow their scatter from the other days."""
    mean = float(like.mean())
    scatter = like - mean
    if len(like) < FEWEST_DAYS:
        # A new day lies further from the mean of n days than those n do themselves.
        kinds = [(gaps - gaps.mean(), len(gaps)) for gaps in (like, others) if len(gaps) > 1]
        scatter = np.hstack([each * math.sqrt((n + 1) / (n - 1)) for each, n in kinds])
    # The usual quantiles fit the past days; these hold the next one as often as they say.
    low, high = mean + np.quantile(scatter, _QUANTILES, method="weibull")
    return mean, float(low), float(high)


def _daily_costs(ledger: Ledger) -> Floats:
    """As planned, and in a second row as realised. A peak is the month's, not one day's."""
    planned_peak = ledger.by_day(ledger.planned(lambda plan: plan.costs["demand_charge"]))
    real_peak = ledger.by_day(ledger.costs["demand_charge"])
    return np.array([ledger.forecast_cost - planned_peak, ledger.realised_cost - real_peak])
