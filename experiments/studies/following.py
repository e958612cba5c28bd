"""What the papers leave out: can individual vehicles follow a plan made for a pooled lot?"""

from typing import Any

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.experiments.studies.bench import KNOWN_VEHICLES, Bench
from parkwatt.experiments.studies.compare import percent, shown
from parkwatt.experiments.studies.outcome import Chart, Curve, Finding, Outcome, Panel, Table
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.series import Uncertain, series_of
from parkwatt.sim.results.results import Results

DAYS = 5
"""The working week that a study executes, unless `time.days` is changed."""

_KNOWN, _FORECAST = "known", "forecast"
_VARIANTS = (
    (_KNOWN, "pooled"),
    (_KNOWN, "envelope"),
    (_KNOWN, "vehicles"),
    (_FORECAST, "pooled"),
    (_FORECAST, "envelope"),
)
_FOLLOWED_PERCENT = 99


def followed_kw(planned_kw: Floats, realised_kw: Floats) -> Floats:
    """The part of each step's planned power that really flowed, in the planned direction."""
    return np.asarray((realised_kw * np.sign(planned_kw)).clip(0, np.abs(planned_kw)))


def follow_plans(bench: Bench) -> Outcome:
    """Each lot model's plans, executed on the same vehicles with every other forecast exact."""
    lot, exact = bench.case.lot[0].name, _exact_forecasts(bench.case)
    rows, panels = {}, []
    for arrivals, model in _VARIANTS:
        known = {**KNOWN_VEHICLES, "plan.method": "deterministic"} if arrivals == _KNOWN else {}
        title = f"{model} plan, arrivals {arrivals}"
        results = bench.run(f"executed {title}", exact | known | {"plan.lot_model": model})
        flows = results.flows[results.flows["asset"] == lot]
        planned_kw, realised_kw = (-flows[k].to_numpy() for k in ("planned_kw", "realised_kw"))
        rows[arrivals, model] = _figures(results, planned_kw, realised_kw)
        if model != "vehicles":
            hours = bench.case.time.step_minutes / 60
            steps = round(24 / hours)
            curves = [
                Curve(label, "steps", np.arange(len(kw[:steps]) + 1) * hours, kw[:steps])
                for label, kw in (("planned", planned_kw), ("executed", realised_kw))
            ]
            panels.append(Panel(title.capitalize(), "Lot's charging (kW)", curves))

    share = {model: rows[_KNOWN, model]["followed_percent"] for model in ("pooled", "envelope")}
    finding = Finding(
        "Individual vehicles can follow the pooled plan",
        "assumed",
        f"{shown(share['pooled'], 1, '%')} of its energy; "
        f"{shown(share['envelope'], 1, '%')} of the envelope plan's",
        f"With every arrival known, {_FOLLOWED_PERCENT}% of the planned energy flows as planned.",
        share["pooled"] >= _FOLLOWED_PERCENT,
    )
    table = Table(
        "following",
        f"Plans executed on individual vehicles (days: {bench.case.time.days}), with prices, loads "
        "and weather as forecast. Followed is the planned energy, in or out, that flowed in its "
        "step; unplanned is what flowed besides. With arrivals known, what is lost comes from the "
        "lot's model, and from the operator, who leaves the plan to keep owners' needs safe.",
        pd.DataFrame({"arrivals": a, "lot_model": m, **row} for (a, m), row in rows.items()),
    )
    chart = Chart("following", "The first executed day. Discharge is negative.", panels)
    return Outcome([finding], [table], [chart])


def _figures(results: Results, planned_kw: Floats, realised_kw: Floats) -> dict[str, float]:
    hours = results.case.time.step_minutes / 60
    planned, followed, realised = (
        float(np.abs(power_kw).sum() * hours)
        for power_kw in (planned_kw, followed_kw(planned_kw, realised_kw), realised_kw)
    )
    return {
        "planned_kwh": planned,
        "followed_percent": percent(followed, planned),
        "unplanned_kwh": realised - followed,
        **{key: results.summary[key] for key in ("unmet_kwh", "forecast_cost", "realised_cost")},
    }


def _exact_forecasts(case: Case) -> dict[str, Any]:
    """A load above its forecast could push the lot off its plan too, at the connection's limit."""
    return {
        f"{key}.{series.name}": series.value.model_dump(exclude_none=True)[
            "forecast" if series.value.error else "actual"
        ]
        for key, table in case.tables.items()
        for series in series_of(table)
        if isinstance(series.value, Uncertain)
    }
