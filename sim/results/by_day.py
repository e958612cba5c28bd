"""The tables by day: costs and promises, and the fronts that plans were chosen from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.optim.solver import OPTIMAL
from parkwatt.sim.beyond.carbon import emissions_kg
from parkwatt.sim.results.comfort import COLD, cold_degree_hours
from parkwatt.sim.results.end_adjustment import end_adjustment_parts
from parkwatt.sim.results.ledger import Ledger
from parkwatt.sim.results.promises import promise_columns


def days_table(ledger: Ledger, gap: Mapping[str, Floats]) -> pd.DataFrame:
    """Forecast against realised cost, its parts, and how each day was planned."""
    days, calendar, penalty = ledger.record.days, ledger.calendar, ledger.case.penalty
    unmet = _unmet_by_day(ledger)
    unserved = ledger.by_day(np.sum(list(ledger.unserved_kw.values()), axis=0)) * ledger.hours
    penalties = unmet * penalty.unmet_per_kwh + unserved * penalty.unserved_per_kwh
    cold = ledger.by_day(cold_degree_hours(ledger.record, ledger.record.devices))
    penalties += cold * penalty.cold_per_degree_hour
    if penalty.co2_per_kg:
        penalties += ledger.by_day(emissions_kg(ledger)["co2_kg"]) * penalty.co2_per_kg
    end_adjustment = np.zeros(calendar.days)
    end_adjustment[-1] = sum(end_adjustment_parts(ledger).values())
    plans = [day.plan for day in days]
    table: dict[str, Any] = {
        "date": _dates(ledger, list(range(calendar.days))),
        "forecast_cost": ledger.forecast_cost,
        "realised_cost": ledger.realised_cost,
        "total_cost": ledger.realised_cost + penalties + end_adjustment,
        "end_adjustment": end_adjustment,
        "unmet_kwh": unmet,
        "unserved_kwh": unserved,
        **({COLD: cold} if ledger.case.has_buildings else {}),
        **{f"{part}_cost": ledger.by_day(cost) + 0.0 for part, cost in ledger.costs.items()},
        "status": pd.array([plan.status if plan else "none" for plan in plans], dtype=str),
        "solver_gap": np.array([plan and plan.gap for plan in plans], dtype=float),
        **_resolves(ledger),
        "mean_trust": np.array([day.mean_trust for day in days]),
        "fallbacks": np.array([day.fallbacks for day in days]),
        "messages_lost": np.array([day.messages_lost for day in days]),
        **{f"gap_{part}": values for part, values in gap.items()},
    }
    return pd.DataFrame(table).join(promise_columns(ledger))


def fronts_table(ledger: Ledger) -> pd.DataFrame:
    """Each day's Pareto front over its whole window, where the method has one."""
    days, rows = [], []
    for day, plan in ledger.plans.items():
        for index, point in enumerate(plan.front):
            days.append(day)
            rows.append({"point": index, "chosen": index == plan.findings.get("chosen"), **point})
    empty = {"point": np.array([], dtype=np.int64), "chosen": np.array([], dtype=bool)}
    table = pd.DataFrame(rows or empty)
    table.insert(0, "date", _dates(ledger, days))
    return table


def _dates(ledger: Ledger, days: list[int]) -> Any:
    return pd.array([str(ledger.calendar.date(day)) for day in days], dtype=str)


def _unmet_by_day(ledger: Ledger) -> Floats:
    """Counted on the day of leaving, or the last day. Midnight belongs to the day that it ends."""
    calendar = ledger.calendar
    unmet = np.zeros(calendar.days)
    for session, lot in ledger.visits():
        if kwh := session.unmet_kwh(lot):
            left_s = session.until_s(calendar.end_s)
            last_s = min(max(left_s - 1, session.arrive_s), calendar.end_s - 1)
            unmet[calendar.day_of(last_s // calendar.step_s)] += kwh
    return unmet


def _resolves(ledger: Ledger) -> dict[str, Any]:
    if ledger.case.control.policy != "mpc":
        return {}
    by_day = [day.solves for day in ledger.record.days]
    gaps = ([each.gap for each in solves if each.gap is not None] for solves in by_day)
    return {
        "mpc_solves": np.array([len(solves) for solves in by_day]),
        "mpc_not_optimal": np.array([sum(s.status != OPTIMAL for s in day) for day in by_day]),
        "mpc_worst_gap": np.array([max(each, default=np.nan) for each in gaps]),
    }
