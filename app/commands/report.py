"""`parkwatt report`."""

from pathlib import Path
from typing import Annotated

import typer

from parkwatt.commands import common
from parkwatt.inputs.errors import InputError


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
    from parkwatt.sim.saving.output import REPORT, refuse_inputs, replacing_results
    from parkwatt.sim.saving.run_folder import load_results
    from parkwatt.sim.saving.swap import names_in

    if (folder / DESIGN_FILE).is_file():
        page = write_comparison_report(load_comparison(folder), folder)
    elif not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give a folder that `parkwatt run` wrote.")
    else:
        # Read under the lock, so that the report is of the tables that it stands beside.
        with replacing_results(folder, overwrite=True, only=REPORT, warn=common.warn) as draft:
            results = load_results(folder)
            page = folder / write_run_report(results, draft, fork=True).name
            inputs = list(files_named(results.case))
            refuse_inputs((folder / name for name in names_in(draft)), inputs)
    if as_json:
        common.print_json({"report": str(page)})
    else:
        print(f"Wrote {page}")
