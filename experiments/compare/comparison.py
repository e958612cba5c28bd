"""What a comparison leaves behind: its runs, their days, and the statistics of each variant."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from parkwatt.experiments.compare import findings, headline, payback, search, simple_rules, sweeps
from parkwatt.experiments.compare.design import Design, Run, Variant
from parkwatt.experiments.compare.estimates import Estimate
from parkwatt.experiments.compare.job import Record
from parkwatt.experiments.compare.samples import (
    CASH,
    FIGURES,
    MEANS_OF_DAYS,
    OF_SOME_SITES,
    SCALED,
    Basis,
    Samples,
    annual_cost,
)

_NOT_FIGURES = ("format", "seed")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The tables of `runs.csv`, `days.csv` and `summary.csv`, and what they say in words."""

    design: Design
    runs: pd.DataFrame
    days: pd.DataFrame
    summary: pd.DataFrame
    curves: pd.DataFrame
    """The points of the curves over numeric keys, as in `curves.csv`."""
    failed: int
    """How many runs failed."""
    answer: str
    notes: list[str]
    """How to read the figures."""
    warnings: list[str]
    """What may make them mislead, such as failed runs."""
    basis: Basis
    folder: Path | None
    value: float | None = None
    """What `size` found. None if no value keeps the promise, or if a run failed."""

    def __repr__(self) -> str:
        return f"Comparison({self.design.title!r}, {len(self.runs)} runs: {self.answer})"


def samples_of(design: Design, records: Mapping[Run, Record]) -> Samples:
    """They depend on the records alone, not on the order or the place in which they ran."""
    seeds, runs, days, errors = design.seeds(), [], [], []
    for (number, variant), replication in product(enumerate(design.variants, 1), seeds):
        record = records.get((replication, variant.same_as or number), {})
        head = _head(design, number) | {"replication": replication}
        status = "ok" if "summary" in record else "failed" if record else "pending"
        figures = _figures(record, variant) if status == "ok" else {}
        runs.append(head | {"seed": seeds[replication], "status": status} | figures)
        errors.append(record.get("error"))
        if status == "ok":
            columns = record["days"]
            rows = zip(*columns.values(), strict=True)
            days += [head | _with_cash(dict(zip(columns, row, strict=True))) for row in rows]
    run_table = _table(runs, design).assign(error=pd.array(errors, dtype="string"))
    day_table = _table(days, design) if days else pd.DataFrame(columns=["variant", "date"])
    return Samples(design, run_table, day_table)


def tabulate(design: Design, records: Mapping[Run, Record], folder: Path | None) -> Comparison:
    """The statistics of the runs so far, and their words."""
    samples = samples_of(design, records)
    kept = {run: records.get(run, {}) for run in sorted(design.runs, key=lambda run: run[::-1])}
    rules = simple_rules.best_for_each(samples)
    summary = [_statistics(samples, n, rules) for n in range(1, len(design.variants) + 1)]
    value = None
    if design.search:
        summary.sort(key=itemgetter(design.search.key))
        value = search.best(samples) if search.is_done(samples) else None
    return Comparison(
        design=design,
        runs=samples.runs,
        days=samples.days,
        summary=_table(summary, design),
        curves=sweeps.curves(samples),
        failed=sum("error" in record for record in kept.values()),
        answer=headline.answer(samples, rules),
        notes=findings.notes(design, samples),
        warnings=findings.warnings(design, samples, kept),
        basis=samples.basis,
        folder=folder,
        value=value if value is None or value % 1 else int(value),
    )


def _with_cash(figures: dict[str, Any]) -> dict[str, Any]:
    """Days lack it, as do the runs of earlier releases. The first had no end adjustment."""
    return {**figures, CASH: figures["realised_cost"] + figures.get("end_adjustment", 0.0)}


def _head(design: Design, number: int) -> dict[str, Any]:
    variant, keys = design.variants[number - 1], design.keys
    named = {"named_variant": variant.named} if variant.named and keys else {}
    values = {key: variant.values.get(key) for key in keys}
    return {**named, **values, "variant": variant.name, "variant_number": number}


def _figures(record: Record, variant: Variant) -> dict[str, Any]:
    summary, days = _with_cash(record["summary"]), record["days"]
    figures = {
        key: value
        for key, value in summary.items()
        if key not in _NOT_FIGURES and isinstance(value, int | float | None)
    }
    figures |= {f"{part}_cost": cost for part, cost in summary["cost_parts"].items()}
    figures |= {k: annual_cost(variant, summary[v], len(days["date"])) for k, v in SCALED.items()}
    figures |= {
        key: pd.Series(days[key], dtype=float).mean() for key in MEANS_OF_DAYS if key in days
    }
    return figures | {"warnings": len(summary["warnings"])}


def _statistics(samples: Samples, number: int, rules: Mapping[str, str]) -> dict[str, Any]:
    name, first = samples.names[number - 1], samples.names[0]
    row = _head(samples.design, number) | {
        "runs": len(samples.values(name, "total_cost")),
        "pairs": len(samples.values(name, "total_cost", first)),
        "verdict": samples.verdict(name, first),
    }
    beyond = [figure for figure in OF_SOME_SITES if len(samples.values(name, figure))]
    for figure in (*FIGURES, *beyond):
        difference = Estimate() if name == first else samples.estimate(name, figure, first)
        row |= samples.estimate(name, figure).columns(figure) | difference.columns(f"{figure}_diff")
    row["cvar95_run"] = samples.cvar_of_runs(name)
    row["cvar95_day"] = samples.cvar_of_days(name)
    difference = Estimate() if name == first else samples.cvar_difference(name, first)
    row |= difference.columns("cvar95_day_diff")
    row["annual_verdict"] = samples.verdict(name, first, "annual_cost")
    row |= samples.variants[name].model_dump(include={"investment", "annuity"})
    row |= payback.yearly_saving(samples, name).columns("yearly_saving")
    row |= payback.years(samples, name).columns("payback_years")
    row["payback_against"] = payback.against(samples, name)
    if rules:
        row["simple_rule"] = rule = rules.get(name)
        more_cash = more_unmet = Estimate()
        if rule not in (None, name):
            more_cash, more_unmet = (samples.estimate(name, x, rule) for x in (CASH, "unmet_kwh"))
        row |= more_cash.opposite().columns("saving") | more_unmet.columns("more_unmet_kwh")
    for figure in (*MEANS_OF_DAYS, *samples.of_members):
        if len(samples.values(name, figure)):
            row |= samples.estimate(name, figure).columns(figure)
    return row


def _table(rows: list[dict[str, Any]], design: Design) -> pd.DataFrame:
    """A figure that no row has is still a column of numbers, and a check may be missing."""
    table = pd.DataFrame(rows)
    for name in table.columns.difference(design.keys):
        if name.endswith("_inside"):
            table[name] = table[name].astype("boolean")
        elif table[name].isna().all():
            table[name] = table[name].astype(float)
    return table
