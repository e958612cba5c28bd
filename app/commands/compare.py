"""`parkwatt compare`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from parkwatt.commands import common

if TYPE_CHECKING:
    from parkwatt.experiments.compare.comparison import Comparison
    from parkwatt.experiments.compare.runner import Runner

RUN_FAILED, INTERRUPTED = 1, 130
_TO_ASCII = {0x2212: "-", 0x2013: "-", 0xA0: " "}
"""A console on Windows may lack the page's minus, dash and no-break space."""

Replications = Annotated[
    int | None, typer.Option(metavar="N", help="Seeds for each variant; else 10, or 1 for a log.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes; else one for each core.")
]
Folder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write or resume; else a folder in results/."),
]


def compare(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE", help="A case file, a preset, an experiment file or a ready experiment."
        ),
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Values to try; the first is the baseline."),
    ] = None,
    replications: Replications = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    out: Folder = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
) -> None:
    """Run variants of a case on the same draws, and say which is cheapest and how sure that is.

    The same command resumes after a stop. The ready experiments are hedging, v2g-consent,
    early-leavers, chargers, trust, discount and sharing.
    """
    from parkwatt.experiments.compare.experiment import open_experiment, parse_vary
    from parkwatt.experiments.compare.runner import Runner
    from parkwatt.inputs.cases.case_file import parse_changes

    runner = Runner(
        open_experiment(case, parse_vary(vary or ()), parse_changes(settings or ())),
        replications=replications,
        workers=workers,
        scheduler=scheduler,
        out=out,
        parent=Path("results"),
    )
    run_and_show(runner, as_json)


def run_and_show(runner: "Runner", as_json: bool) -> None:
    """Do the runs that are left, write the report and print the answer."""
    assert runner.folder
    folder, left, searches = runner.folder, len(runner.left), runner.design.search is not None
    if reused := len(runner.design.runs) - left:
        print(f"{folder} holds {reused} of the {reused + left} runs already.", file=sys.stderr)
    try:
        with (
            common.progress("Sizing", None)
            if searches
            else common.progress(f"{left} runs", left) as tick
        ):
            comparison = runner.run(tick, _tell)
    except KeyboardInterrupt:
        size = len(runner.design.runs)
        saved = f"{size - len(runner.left)} of {size} runs are saved in {folder}"
        print(f"Stopped. {saved}, and the same command resumes.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None

    from parkwatt.report.comparison.compare_page import write_comparison_report

    page = write_comparison_report(comparison, folder)
    common.warn(*comparison.warnings)
    if as_json:
        found = {"value": comparison.value} if searches else {}
        common.print_json(found | _as_json(comparison) | {"reused": reused, "folder": str(folder)})
    else:
        _show(comparison)
        print(f"\nResults are in {folder}. Open {page} in a browser.")
    if comparison.failed or (searches and comparison.value is None):
        raise typer.Exit(RUN_FAILED)


def _tell(values: list[float]) -> None:
    print(f"Trying {' and '.join(f'{value:,.10g}' for value in values)}.", file=sys.stderr)


def _as_json(comparison: "Comparison") -> dict[str, Any]:
    design, summary = comparison.design, comparison.summary
    return {
        **design.model_dump(include={"format", "title", "question", "replications", "currency"}),
        "answer": comparison.answer,
        "basis": comparison.basis,
        "variants": [
            {key: _plain(value) for key, value in row.items()} for row in summary.to_dict("records")
        ],
        "notes": comparison.notes,
        "warnings": comparison.warnings,
        "runs": len(design.runs),
        "failed": comparison.failed,
    }


def _plain(value: Any) -> Any:
    """JSON has no number for what is missing, nor for a payback that never comes."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show(comparison: "Comparison") -> None:
    from parkwatt.report.comparison.compare_text import tables

    if comparison.design.question:
        print(comparison.design.question)
    print(comparison.answer)
    for table in tables(comparison).values():
        print()
        rows = ([cell.translate(_TO_ASCII) for cell in row] for row in table.rows)
        common.print_table(table.head, rows)
    print("", *comparison.notes, sep="\n")
