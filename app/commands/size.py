"""`parkwatt size`."""

from pathlib import Path
from typing import Annotated

import typer

from parkwatt.commands import common, compare


def size(
    case: common.CaseName,
    key: Annotated[str, typer.Option("--key", metavar="KEY", help="As in grid.import_limit_kw.")],
    between: Annotated[str, typer.Option(metavar="LOW,HIGH", help="The range to search.")],
    at_most: Annotated[
        list[str] | None, typer.Option(metavar="FIGURE=N", help="A promise, as in unmet_kwh=0.1.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="N", help="How finely to search; else a power of ten.")
    ] = None,
    replications: compare.Replications = None,
    workers: compare.Workers = None,
    out: compare.Folder = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
) -> None:
    """Find a key's value of least annual cost, or the smallest that keeps a promise.

    The same command resumes after a stop.
    """
    from parkwatt.experiments.compare.experiment import open_experiment
    from parkwatt.experiments.compare.runner import Runner
    from parkwatt.experiments.compare.sizing import sizing
    from parkwatt.inputs.cases.case_file import parse_changes

    pairs = (each.partition("=") for each in at_most or ())
    promise = {figure.strip(): most for figure, _, most in pairs}
    experiment = open_experiment(case, changes=parse_changes(settings or ()))
    experiment = sizing(experiment, key, between.split(","), promise, step)
    runner = Runner(
        experiment, replications=replications, workers=workers, out=out, parent=Path("results")
    )
    compare.run_and_show(runner, as_json)
