"""The cost bounds of IGDT and interval plans, held against what happened."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC, NOTHING
from parkwatt.inputs.schema.case import GRID
from parkwatt.optim.schedule import Promise
from parkwatt.sim.results.ledger import Ledger

CAUSES = ("prices", "other", "both")


def promise_columns(ledger: Ledger) -> pd.DataFrame:
    """By day: the bound, whether prices and cost kept to it, and if not, what broke it."""
    promises = {day: plan.promise for day, plan in ledger.plans.items() if plan.promise}
    if not promises:
        return pd.DataFrame()
    at_bounded_prices, as_planned = _costs_with_one_cause(ledger)
    rows: list[dict[str, Any]] = [{} for _ in range(ledger.calendar.days)]
    for day, promise in promises.items():
        rows[day] = row = _row(ledger, day, promise)
        if row["cost_inside"]:
            row["broken_by"] = "nothing"
        elif _kept(at_bounded_prices[day], promise):
            row["broken_by"] = "prices"
        else:
            is_other = row["prices_inside"] or _kept(as_planned[day], promise)
            row["broken_by"] = "other" if is_other else "both"
    table = pd.DataFrame(rows)
    figures = table.columns.drop("broken_by")
    return table.astype({key: "boolean" if key.endswith("_inside") else float for key in figures})


def promises_summary(days: pd.DataFrame) -> dict[str, Any]:
    """How often the bounds held, and what broke the others."""
    if "cost_inside" not in days:
        return {}
    promised = days[days["cost_inside"].notna()]
    prices, cost = (promised[key].to_numpy(dtype=bool) for key in ("prices_inside", "cost_inside"))
    causes = Counter(promised["broken_by"].tolist())
    return {
        "promise_days": len(promised),
        "prices_inside_share": float(prices.mean()),
        "cost_inside_share": float(cost.mean()),
        "cost_inside_when_prices_share": float(cost[prices].mean()) if prices.any() else None,
        "broken_by": {cause: causes[cause] for cause in CAUSES},
    }


def _row(ledger: Ledger, day: int, promise: Promise) -> dict[str, Any]:
    tariff, steps = ledger.tariff, ledger.calendar.day_steps(day)
    span, count = slice(steps.start, steps.stop), len(steps)
    buy = _inside(tariff.buy[span], promise.buy_low[:count], promise.buy_high[:count])
    sell = _inside(tariff.sell[span], promise.sell_low[:count], promise.sell_high[:count])
    return {
        "promise_low": promise.cost_low if np.isfinite(promise.cost_low) else np.nan,
        "promise_high": promise.cost_high if np.isfinite(promise.cost_high) else np.nan,
        **promise.figures,
        "prices_inside": buy and sell,
        "cost_inside": _kept(ledger.realised_cost[day], promise),
    }


def _costs_with_one_cause(ledger: Ledger) -> tuple[Floats, Floats]:
    """By day: the real flows with prices held in their range, and the plan at the real prices."""
    tariff, position_kw = ledger.tariff, ledger.position_kw

    def held(prices: Floats, side: str) -> Floats:
        low = ledger.planned(lambda plan: getattr(plan.promise, f"{side}_low", None))
        high = ledger.planned(lambda plan: getattr(plan.promise, f"{side}_high", None))
        return np.fmin(np.fmax(prices, low), high)

    # A plan takes the real-time price to be the buy price.
    buy = held(tariff.buy, "buy")
    bounded = replace(tariff, buy=buy, sell=held(tariff.sell, "sell"), real_time=buy)
    real_flows = bounded.energy_cost(ledger.grid_kw, position_kw)
    real_flows -= tariff.energy_cost(ledger.grid_kw, position_kw)
    planned_flows = tariff.energy_cost(np.nan_to_num(ledger.planned_kw(GRID)), position_kw)
    planned_flows -= ledger.planned(lambda plan: plan.costs["grid"])
    return (
        ledger.realised_cost + ledger.by_day(real_flows),
        ledger.forecast_cost + ledger.by_day(planned_flows),
    )


def _kept(cost: float, promise: Promise) -> bool:
    return _inside(np.array([cost]), promise.cost_low, promise.cost_high)


def _inside(values: Floats, low: Floats | float, high: Floats | float) -> bool:
    slack = NOTHING * np.abs(values) + ARITHMETIC
    return bool(((values >= low - slack) & (values <= high + slack)).all())
