"""A question of size, as an experiment that starts with the two ends of its range."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from parkwatt.experiments.compare.design import Search
from parkwatt.experiments.compare.experiment import Experiment
from parkwatt.experiments.compare.samples import FIGURES, OF_SOME_SITES
from parkwatt.experiments.compare.variants import case_of
from parkwatt.inputs.cases.case_file import item_index
from parkwatt.inputs.errors import InputError, did_you_mean

_FEWEST_STEPS_FOR_PROMISE, _FEWEST_STEPS_FOR_COST = 500, 50
"""Cost is flat near its lowest point, whereas a promise is kept or broken."""
_REMEDIES = {
    "key": "key is a dotted key, like grid.import_limit_kw.",
    "at_most": "at most takes a figure and a number, like unmet_kwh=0.1.",
    "step": "step is a number above 0.",
}
_BETWEEN = "between takes two numbers, the lower first, like 50,400."


def sizing(
    experiment: Experiment,
    key: str,
    between: Sequence[Any],
    at_most: Mapping[str, Any] | None = None,
    step: float | None = None,
) -> Experiment:
    """Without a `step`, it is a power of ten, and at least 1 for a key that counts things."""
    if any(named.name or named.vary for named in experiment.variant):
        raise InputError("size takes one case, and this experiment has variants. Give its case.")
    if key == "seed" or key in experiment.set:
        raise InputError(f"{key} is the same for all sizes, so it cannot be sized too.")
    try:
        low, high = between
        given = {"key": key, "low": low, "high": high, "at_most": at_most or {}}
        asked = Search.model_validate(given | {"step": 1 if step is None else step})
    except ValidationError as failure:
        raise InputError(_REMEDIES.get(str(failure.errors()[0]["loc"][0]), _BETWEEN)) from None
    except (TypeError, ValueError):
        raise InputError(_BETWEEN) from None
    if asked.low >= asked.high:
        raise InputError(_BETWEEN)
    figures = (*FIGURES, *OF_SOME_SITES)
    for figure in asked.at_most.keys() - set(figures):
        hint = did_you_mean(figure, figures, f"The figures are {', '.join(figures)}.")
        raise InputError(f"at most: a run has no figure '{figure}'. {hint}")
    counts = _counts(experiment, key, asked.high)
    if step is None:
        steps = _FEWEST_STEPS_FOR_PROMISE if asked.at_most else _FEWEST_STEPS_FOR_COST
        step = 10.0 ** math.floor(math.log10((asked.high - asked.low) / steps))
        asked = asked.model_copy(update={"step": max(step, 1) if counts else step})
    elif counts and asked.step % 1:
        raise InputError(f"{key} is a whole number, so step must be one too.")
    return experiment.model_copy(update={"search": asked}).trying([asked.low, asked.high])


def _counts(experiment: Experiment, key: str, value: float) -> bool:
    """Whether the key takes only whole numbers."""
    node: Any = case_of(experiment, {key: value}).model_dump()
    for part in key.split("."):
        node = node[part] if isinstance(node, dict) else node[item_index(part, list(node))]
    return isinstance(node, int)
