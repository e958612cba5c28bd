"""`parkwatt report`."""

from pathlib import Path
from typing import Annotated

import typer

from parkwatt.commands import common


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run's or a comparison's folder.")
    ],
    as_json: common.AsJson = False,
) -> None:
    """Draw a folder's report and figures again."""
    from parkwatt.experiments.compare.folder import DESIGN_FILE, load_comparison
    from parkwatt.inputs.cases.named_files import files_named
    from parkwatt.report.comparison.compare_page import write_comparison_report
    from parkwatt.report.run.run_page import write_run_report
    from parkwatt.sim.saving.output import REPORT, ResultsFolder
    from parkwatt.sim.saving.run_folder import load_results

    if (folder / DESIGN_FILE).is_file():
        page = write_comparison_report(load_comparison(folder), folder)
    else:
        results = load_results(folder)
        target = ResultsFolder(folder, True, files_named(results.case))
        with target.replacing(only=REPORT) as draft:
            page = folder / write_run_report(results, draft, fork=True).name
        common.warn(target.warnings)
    if as_json:
        common.print_json({"report": str(page)})
    else:
        print(f"Wrote {page}")
