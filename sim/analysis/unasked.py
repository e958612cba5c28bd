"""What each demand response request delivered and earned, beside the same days without any."""

import copy
from collections.abc import Callable
from typing import Any

from parkwatt.inputs.tariffs.requests import Request
from parkwatt.sim.record.record import Record
from parkwatt.sim.results.ledger import Ledger
from parkwatt.sim.world.actuals import World

_HELD_WITHIN_KW = 1e-3
"""A level counts as held unless the import passes it by a watt."""


def request_figures(
    ledger: Ledger, world: World, live: Callable[[World], Record]
) -> dict[str, Any]:
    """A row for each request, and their sums. A plan would be too rough a baseline."""
    world = copy.copy(world)
    world.case = world.case.model_copy(update={"demand_response": ()})
    unasked = Ledger(live(world))
    rows = [_row(request, ledger, unasked) for request in ledger.record.requests]
    sums = ("delivered_kwh", "excess_kwh", "earned")
    return {
        "demand_response": rows,
        **{f"demand_response_{key}": sum(row[key] for row in rows) for key in sums},
    }


def _row(request: Request, ledger: Ledger, unasked: Ledger) -> dict[str, Any]:
    calendar, hours = ledger.calendar, ledger.hours
    during = request.during(0, calendar.steps)
    peak_kw, baseline_peak_kw = (float(run.grid_kw[during].max()) for run in (ledger, unasked))
    excess_kwh, baseline_excess_kwh = (
        float(request.excess_kw(run.grid_kw).sum() * hours) for run in (ledger, unasked)
    )
    payment = request.payment_per_step * int(during.sum())
    penalty = excess_kwh * request.penalty_per_kwh
    return {
        "start": calendar.iso(request.first * calendar.step_s),
        "end": calendar.iso(request.stop * calendar.step_s),
        "limit_kw": request.limit_kw,
        "peak_kw": peak_kw,
        "baseline_peak_kw": baseline_peak_kw,
        "held": peak_kw < request.limit_kw + _HELD_WITHIN_KW,
        "delivered_kwh": baseline_excess_kwh - excess_kwh,
        "excess_kwh": excess_kwh,
        "payment": payment,
        "penalty": penalty,
        "earned": payment - penalty,
    }
