"""A comparison's tables, for its page and for the terminal."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from parkwatt.experiments.compare.comparison import Comparison
from parkwatt.experiments.compare.estimates import Estimate
from parkwatt.experiments.compare.headline import digits
from parkwatt.experiments.compare.samples import ANNUAL_CASH, CASH, PROMISES, RADII, SAVING_OF
from parkwatt.report.page import MISSING, Table, figure_text
from parkwatt.sim.beyond.findings import TITLES

_VERDICTS = {"baseline": "the baseline", "unknown": "too few samples"}
_LISTED_FAILURES = 100
_WORDS = ("verdict", "annual_verdict", "simple_rule", "payback_against", "runs", "pairs")
_PAYBACK = {
    "payback_against": "Against",
    "yearly_saving": "Cash saved a year (¤)",
    "payback_years": "Payback (years)",
}
"""What each investment saves in cash."""
_SAVING = {
    "simple_rule": "Best simple rule",
    "saving": "Cash saved against it (¤)",
    "more_unmet_kwh": "More unmet (kWh)",
}
"""What each policy saves against the best simple rule on the same site, and at what service."""
_PEAK = {
    "peak_import_kw": "Peak (kW)",
    "demand_charge_cost": "Demand charge (¤)",
    "demand_charge_cost_diff": "Its difference (¤)",
}
"""Where there is a demand charge: it, and the peak behind it."""
_HEDGE = {
    **{key: f"{key.removeprefix('radius_').title()} radius (%)" for key in RADII},
    "window_deviation": "Deviation (¤)",
    PROMISES: "Cost bound held (%)",
}
"""What IGDT and interval plans promised, and how often that held."""


def tables(comparison: Comparison) -> dict[str, Table]:
    """The main tables that this comparison has, by name."""
    investment = {"investment": "Investment (¤)"} | _costs(comparison, ANNUAL_CASH, "annual_cost")
    peak = _telling(comparison, _PEAK)
    has_demand_charge = "demand_charge_cost" in peak
    beyond = {key: title for key, title in TITLES.items() if key in comparison.summary}
    found = {
        "investment": _table(comparison, investment) if comparison.design.invests else None,
        "payback": _table(comparison, _PAYBACK, having="payback_against"),
        "saving": _table(comparison, _SAVING, having="saving"),
        "cost": cost_table(comparison),
        "peak": _table(comparison, peak) if has_demand_charge else None,
        "hedge": _table(comparison, _telling(comparison, _HEDGE)),
        "members": members_table(comparison),
        "beyond": _table(comparison, beyond),
        "service": service_table(comparison, with_peak=not has_demand_charge),
    }
    return {name: table for name, table in found.items() if table}


def members_table(comparison: Comparison) -> Table | None:
    """Who gains by joining, where the runs' summaries say."""
    figures = [key for key in comparison.runs.columns if key.startswith(SAVING_OF)]
    if not figures:
        return None
    columns = {"community_saving": "Saving of all (¤)", "members_worse_off": "Members who lose"}
    groups = {key: f"{key.removeprefix(SAVING_OF)} (¤)" for key in figures}
    return _table(comparison, columns | groups)


def cost_table(comparison: Comparison) -> Table | None:
    """A run's cost, in cash and with penalties."""
    columns = _costs(comparison, CASH, "total_cost")
    if (comparison.runs["status"] != "ok").any():
        columns |= {"runs": "Runs", "pairs": "Pairs"}
    return _table(comparison, columns)


def _costs(comparison: Comparison, cash: str, total: str) -> dict[str, str]:
    annual = cash == ANNUAL_CASH
    columns = {cash: "Annual cash cost (¤)" if annual else "Cash cost (¤)"}
    several = len(comparison.summary) > 1
    columns |= {f"{cash}_diff": "Its difference (¤)"} if several else {}
    if not annual:
        columns["unmet_kwh"] = "Unmet (kWh)"
    columns[total] = "With penalties (¤)"
    verdict = {"annual_verdict" if annual else "verdict": "Verdict with penalties"}
    return columns | verdict if several else columns


def service_table(comparison: Comparison, with_peak: bool) -> Table | None:
    """The tail of cost, and what owners and loads went without."""
    columns = {
        "cvar95_day": "CVaR of a day (¤)",
        "cvar95_day_diff": "Its difference (¤)",
        "unmet_kwh": "Unmet (kWh)",
        "unmet_kwh_diff": "Its difference (kWh)",
        "sessions_under_half": "Sessions with under half their need",
        "unserved_kwh": "Unserved (kWh)",
    }
    if with_peak:
        columns["peak_import_kw"] = "Peak (kW)"
    return _table(comparison, _telling(comparison, columns, always="unmet_kwh"))


def other_table(comparison: Comparison) -> Table | None:
    """The further figures that this comparison has."""
    columns = {
        "total_cost_diff": "Difference with penalties (¤)",
        "realised_cost": "Realised cost (¤)",
        "forecast_cost": "Forecast cost (¤)",
        "cvar95_run": "CVaR of a run (¤)",
        "discharged_kwh": "Discharged (kWh)",
        "curtailed_kwh": "Curtailed (kWh)",
        "turned_away": "Turned away",
    }
    if (comparison.summary["mean_trust"] < 1).any():
        columns["mean_trust"] = "Trust at the end"
    return _table(comparison, _telling(comparison, columns))


def failure_table(comparison: Comparison) -> Table | None:
    """The first of the failed runs, with the seed that repeats each."""
    failed = comparison.runs[comparison.runs["status"] == "failed"].head(_LISTED_FAILURES)
    rows = failed[["variant", "error", "replication", "seed"]].astype(str).to_numpy().tolist()
    return Table(["Variant", "Error", "Replication", "Seed"], rows) if rows else None


def _telling(comparison: Comparison, columns: dict[str, str], always: str = "") -> dict[str, str]:
    """A column of dashes or zeros is left out. No promise kept, though, is news."""
    summary = comparison.summary.reindex(columns=list(columns))
    return {
        key: title
        for key, title in columns.items()
        if key == always or (summary[key].notna() & ((summary[key] != 0) | (key == PROMISES))).any()
    }


def _table(comparison: Comparison, titles: dict[str, str], having: str = "variant") -> Table | None:
    """Of the variants that have some figure. None if that leaves no row, or there is no column."""
    rows: list[Any] = [r for r in comparison.summary.to_dict("records") if pd.notna(r.get(having))]
    if not rows or not titles:
        return None
    names, cells = [row["variant"] for row in rows], [_column(rows, key) for key in titles]
    table = Table(["Variant", *titles.values()], [*map(list, zip(names, *cells, strict=True))])
    return table.in_currency(comparison.design.currency)


def _column(rows: list[Mapping[str, Any]], key: str) -> list[str]:
    if key in _WORDS:
        words = (MISSING if pd.isna(row[key]) else str(row[key]) for row in rows)
        return [_VERDICTS.get(word, word) if key.endswith("verdict") else word for word in words]
    scale = 100 if key in (PROMISES, *RADII) else 1
    found = [
        Estimate(*(row.get(key + end, math.nan) * scale for end in ("", "_low", "_high")))
        for row in rows
    ]
    if key.endswith("_diff") or key in ("saving", "more_unmet_kwh"):
        # A small difference beside a large one would round to nothing at a shared precision.
        return [_cell(each, digits(each), signed=True) for each in found]
    with_interval = sorted(digits(each) for each in found if not math.isnan(each.low))
    places = with_interval[len(with_interval) // 2] if with_interval else 2
    places = max(places, 3) if key.endswith(("_pu", "_loading")) else places
    places = {"investment": 0, "payback_years": 1}.get(key, places)
    return [_cell(each, places, signed=False) for each in found]


def _cell(found: Estimate, places: int, signed: bool) -> str:
    if math.isnan(found.value):
        return MISSING
    value, low, high = (
        "never" if math.isinf(each) else figure_text(each, places, signed) for each in found
    )
    return f"{value} [{low},\N{NO-BREAK SPACE}{high}]" if math.isfinite(found.low) else value
