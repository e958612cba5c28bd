"""`parkwatt reproduce`."""

from textwrap import fill
from typing import Annotated

import typer

from parkwatt.commands import common
from parkwatt.inputs.presets import PRESETS

_WIDTH = 100


def reproduce(
    study: Annotated[str, typer.Argument(metavar="STUDY", help=f"One of {', '.join(PRESETS)}.")],
    out: common.Out = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
    force: common.Force = False,
) -> None:
    """Recompute a paper's tables and figures, and test its findings."""
    from parkwatt.experiments.studies.reproduce import prepare_study
    from parkwatt.inputs.cases.case_file import parse_changes
    from parkwatt.report.study.study_page import study_summary, write_study
    from parkwatt.sim.saving.files import fresh_folder
    from parkwatt.sim.saving.output import replacing_results

    bench = prepare_study(study, parse_changes(settings or ()))
    folder = out or fresh_folder(f"{study}-study")
    expected = ("study.json", "study-case.toml", "findings.csv", "report.html")
    inputs = common.inputs_of(study, settings, bench.case)
    with (
        replacing_results(folder, force, inputs, expected, warn=common.warn) as draft,
        common.progress("Recomputing", None),
    ):
        outcome = bench.recompute()
        page = folder / write_study(bench, outcome, draft).name
    common.warn(*bench.warnings)
    if as_json:
        common.print_json(study_summary(bench, outcome) | {"folder": str(folder)})
        return
    for paragraph in (bench.study.citation, bench.study.ours):
        print(fill(paragraph, _WIDTH), end="\n\n")
    for finding in outcome.findings:
        print(f"{'holds' if finding.holds else 'does not hold':<15}{finding.claim}")
        print(f"{'':<17}paper: {finding.paper}\n{'':<17}ours:  {finding.ours}")
    print(f"\nResults are in {folder}. Open {page} in a browser.")
