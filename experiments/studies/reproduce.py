"""Recomputing a study by its name."""

from parkwatt.experiments.studies import community, home, hub, large_consumer, microgrid
from parkwatt.experiments.studies.bench import Bench, Changes
from parkwatt.inputs.errors import InputError, did_you_mean

STUDIES = {
    each.STUDY.name: each.STUDY for each in (community, microgrid, large_consumer, home, hub)
}


def prepare_study(name: str, changes: Changes | None = None) -> Bench:
    """Check a study's name and the changes to its preset, before anything is solved."""
    if name not in STUDIES:
        hint = did_you_mean(name, STUDIES, f"The studies are {', '.join(STUDIES)}.")
        raise InputError(f"{name}: no such study. {hint}")
    return Bench(STUDIES[name], changes or {})
