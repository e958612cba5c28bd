"""One run, as a worker does it."""

import json
import pickle
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from parkwatt.experiments.compare.design import Run
from parkwatt.sim.run import simulate

Record = dict[str, Any]
"""Plain JSON: a run's `summary` and `days`, or else its `error` and `traceback`."""


class Job(NamedTuple):
    """All that a run needs, as pickles. Each run unpacks its own, so runs share no state."""

    seed: int
    case: bytes
    data: bytes
    own_classes: bytes


Workers = Callable[[Mapping[Run, Job]], Iterator[tuple[Run, Record]]]
"""Does jobs somewhere, and gives each one's record as it ends."""


def perform(seed: int, case: bytes, data: bytes, own_classes: bytes) -> Record:
    """Simulate. A failure is a result too, so that the other runs go on."""
    try:
        own = pickle.loads(own_classes)
        results = simulate(
            pickle.loads(case).model_copy(update={"seed": seed}),
            data=pickle.loads(data),
            policy=own.policy,
            behaviour=own.behaviour,
            forecasters=own.forecasters,
        )
        text = json.dumps({"summary": results.summary, "days": results.days.to_dict("list")})
    except (Exception, SystemExit) as error:
        return failure(f"{type(error).__name__}: {error}", traceback.format_exc())
    record: Record = json.loads(text, parse_constant=lambda _: None)
    return record


def failure(error: str, trace: str = "") -> Record:
    """The record of a run that gave no result."""
    return {"error": error, "traceback": trace}
