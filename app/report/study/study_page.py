"""A study's folder: its tables, figures, summary and report."""

from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from parkwatt.experiments.studies.bench import Bench
from parkwatt.experiments.studies.outcome import Outcome, Table
from parkwatt.inputs.cases.case_file import case_text
from parkwatt.report import style
from parkwatt.report.page import figure_text, write_page
from parkwatt.report.study.study_figure import chart_table, draw_chart
from parkwatt.sim.saving.files import write_csv, write_json, write_text

STUDY_FORMAT = 1


def study_summary(bench: Bench, outcome: Outcome) -> dict[str, Any]:
    """The findings and tables as plain JSON, with null for a missing number."""
    return {
        "format": STUDY_FORMAT,
        "study": bench.study.name,
        "citation": bench.study.citation,
        "changes": [f"{key}={value}" for key, value in bench.changes.items()],
        "seed": bench.case.seed,
        "version": version("parkwatt"),
        "findings": [asdict(finding) for finding in outcome.findings],
        "tables": {
            table.name: table.frame.astype(object)
            .where(table.frame.notna(), None)
            .to_dict("records")
            for table in outcome.tables
        },
        "warnings": list(bench.warnings),
    }


def write_study(bench: Bench, outcome: Outcome, folder: Path) -> Path:
    """Write everything into a draft of the folder, and return the report's path."""
    summary = study_summary(bench, outcome)
    write_json(folder / "study.json", summary)
    write_text(folder / "study-case.toml", case_text(bench.case))
    write_csv(folder / "findings.csv", pd.DataFrame(summary["findings"]))
    for table in outcome.tables:
        write_csv(folder / f"{table.name}.csv", table.frame)
    figures = []
    for chart in outcome.charts:
        figure = draw_chart(chart)
        style.save_figure(figure, folder / "figures", chart.name)
        write_csv(folder / "figures" / f"{chart.name}.csv", chart_table(chart))
        figures.append((style.embed(figure, chart.caption), chart.caption, chart.name))
    return write_page(
        folder / "report.html",
        "study/study.html",
        title=bench.study.name,
        summary=summary,
        ours=bench.study.ours,
        held=sum(finding.holds for finding in outcome.findings),
        tables=[_shown(table) for table in outcome.tables],
        figures=figures,
    )


def _shown(table: Table) -> dict[str, Any]:
    columns = [_cells(column) for _, column in table.frame.items()]
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in table.frame.dtypes]
    return {
        "name": table.name,
        "caption": table.caption,
        "head": [_heading(name) for name in table.frame.columns],
        "rows": list(zip(*columns, strict=True)),
        "names": numeric.index(True),
    }


def _heading(column: str) -> str:
    return column.replace("_kwh", " (kWh)").replace("_percent", " (%)").replace("_", " ")


def _cells(column: "pd.Series[Any]") -> list[str]:
    """Small figures, such as prices and radii, get more digits."""
    if not pd.api.types.is_numeric_dtype(column):
        return [str(value) for value in column]
    largest = column.abs().max()
    digits = 0 if (column.dropna() % 1 == 0).all() else 2 if largest > 2 else 3 + (largest < 0.01)
    return [figure_text(value, int(digits)) for value in column]
