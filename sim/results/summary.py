"""A run in a few figures, and what its reader must be told."""

import math
import platform
import re
from collections import Counter
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.series import Source
from parkwatt.optim.solver import OPTIMAL
from parkwatt.sim.results.comfort import COLD, cold_warnings
from parkwatt.sim.results.end_adjustment import end_adjustment_parts
from parkwatt.sim.results.expected_cost import expected_summary
from parkwatt.sim.results.ledger import Ledger
from parkwatt.sim.results.limits import displaced_warnings, limits_summary
from parkwatt.sim.results.promises import promises_summary
from parkwatt.sim.results.results import RESULTS_FORMAT
from parkwatt.sim.results.service import service_summary
from parkwatt.sim.results.surprises import curtailment

_NAMED = 5
"""How many times or days a warning names."""


@cache
def versions() -> dict[str, str]:
    """What a run's numbers may depend on."""
    packages = ("parkwatt", "mesa", "simpy", "pulp", "highspy", "numpy", "pandas")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def summarise(
    ledger: Ledger, days: pd.DataFrame, steps: pd.DataFrame, sessions: pd.DataFrame, set_aside: int
) -> dict[str, Any]:
    """Plain JSON. A figure that does not exist, such as the forecast of no plan, is None."""
    record, case, hours = ledger.record, ledger.case, ledger.hours
    lost_kwh = [kwh for lot in record.lots.values() for _, kwh in lot.lost]
    statuses = Counter(sessions["status"].tolist())
    unread = Counter(text for day in record.days for text in day.unread).items()
    end_states = record.days[-1].end_states.values()
    curtailed_kwh, curtailed_share = curtailment(ledger)

    def total(table: pd.DataFrame, column: str) -> float | None:
        return _or_none(table[column].to_numpy().sum())

    sums = ("forecast_cost", "realised_cost", "total_cost", "unmet_kwh", "unserved_kwh")
    return {
        "format": RESULTS_FORMAT,
        "title": case.title,
        "start": str(case.time.start),
        "days": case.time.days,
        "method": case.plan.method,
        "policy": case.control.policy,
        **{column: total(days, column) for column in sums},
        **({COLD: total(days, COLD)} if COLD in days else {}),
        "cash_cost": float(days["realised_cost"].sum() + days["end_adjustment"].sum()),
        "cost_parts": {part: total(days, f"{part}_cost") for part in ledger.costs},
        "end_adjustment": total(days, "end_adjustment"),
        "end_adjustment_parts": end_adjustment_parts(ledger),
        "sessions": len(sessions),
        **service_summary(sessions),
        "turned_away": statuses["turned_away"],
        "still_there": statuses["plugged_in"] + statuses["waiting"],
        "no_shows": sum(day.no_shows for day in record.days),
        "lost_visits": len(lost_kwh),
        "lost_kwh": float(sum(lost_kwh)),
        "rows_set_aside": set_aside,
        "charged_kwh": total(sessions, "charged_kwh"),
        "discharged_kwh": total(sessions, "discharged_kwh"),
        "import_kwh": float(ledger.grid_kw.clip(min=0).sum() * hours),
        "export_kwh": float((-ledger.grid_kw).clip(min=0).sum() * hours),
        "peak_import_kw": float(ledger.grid_kw.max(initial=0.0)),
        "peer_to_peer_kwh": float(steps["peer_to_peer_kw"].to_numpy().sum() * hours),
        "spilled_kwh": float(sum(kw.sum() for kw in ledger.spilled_kw.values()) * hours),
        "curtailed_kwh": curtailed_kwh,
        "curtailed_share": curtailed_share,
        "shift_left_kwh": float(sum(state.get("shifted_kwh", 0.0) for state in end_states)),
        "mean_trust": _or_none(days["mean_trust"].iloc[-1]),
        "messages": sum(len(day.messages) for day in record.days),
        "messages_lost": sum(day.messages_lost for day in record.days),
        "fallbacks": sum(day.fallbacks for day in record.days),
        "solver_status": dict(Counter(days["status"].tolist())),
        "worst_solver_gap": _or_none(np.fmax.reduce(days["solver_gap"].to_numpy())),
        **expected_summary(days),
        **promises_summary(days),
        "limits": limits_summary(ledger),
        "seed": case.seed,
        "versions": dict(versions()),
        "files": [asdict(report) | {"warnings": []} for report in record.data.files],
        "warnings": [
            *record.data.warnings,
            *_planning_warnings(ledger),
            *_overloads(ledger),
            *cold_warnings(record),
            *displaced_warnings(ledger),
            *(text + (f" This happened {n:,} times." if n > 1 else "") for text, n in unread),
        ],
    }


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _planning_warnings(ledger: Ledger) -> list[str]:
    """A warning that comes on many days with other figures is given once, with the first's."""
    notes_by_kind: dict[str, tuple[str, list[str]]] = {}
    plans = enumerate(day.plan for day in ledger.record.days)
    for day, plan in ((day, plan) for day, plan in plans if plan):
        notes = list(plan.warnings)
        if plan.position_kw is None:
            notes.append(
                f"The solver gave no plan ({plan.status}), so the day ran on least laxity, was "
                f"settled at spot and has no forecast cost. Cause: {plan.cause or 'unknown'}."
            )
        elif plan.status != OPTIMAL:
            gap = "unknown" if plan.gap is None else f"{plan.gap:.2%}"
            notes.append(
                f"The solver stopped short ({plan.status}); the optimality gap is {gap}. "
                f"Cause: {plan.cause or 'unknown'}."
            )
        for note in notes:
            _, dates = notes_by_kind.setdefault(re.sub(r"\d[\d.,]*", "", note), (note, []))
            dates.append(str(ledger.calendar.date(day)))
    warnings = [
        f"{first}: {note}" + (f" Likewise on {listed(later, _NAMED)}." if later else "")
        for note, (first, *later) in notes_by_kind.values()
    ]
    solves = (solve for day in ledger.record.days for solve in day.solves)
    if causes := [solve.cause for solve in solves if solve.status != OPTIMAL]:
        warnings.append(
            f"{len(causes)} mpc solves did not close the optimality gap; days.csv gives the days. "
            f"Cause: {listed(dict.fromkeys(causes), _NAMED)}."
        )
    return warnings


def _value(limit: Source) -> str:
    return f" = {limit:g}" if isinstance(limit, int | float) else ""


def _overloads(ledger: Ledger) -> list[str]:
    grid = ledger.case.grid
    causes = (
        (
            ledger.unserved_kw[Carrier.POWER],
            f"of load went unserved at grid.import_limit_kw{_value(grid.import_limit_kw)}",
        ),
        (
            ledger.spilled_kw[Carrier.POWER],
            "of power that nothing could cut was spilled at grid.export_limit_kw"
            f"{_value(grid.export_limit_kw)}",
        ),
        (ledger.unserved_kw[Carrier.HEAT], "of heat went unserved with every source at its limit"),
        (ledger.spilled_kw[Carrier.HEAT], "of heat was spilled with every source at its least"),
    )
    warnings = []
    for power_kw, cause in causes:
        if len(steps := np.flatnonzero(power_kw)):
            times = (ledger.calendar.iso(int(step) * ledger.calendar.step_s) for step in steps)
            energy_kwh, when = power_kw.sum() * ledger.hours, listed(times, _NAMED)
            warnings.append(f"{energy_kwh:,.1f} kWh {cause}, in the steps from {when}.")
    return warnings
