"""What each demand response request delivered and earned."""

from typing import Any

from parkwatt.inputs.tariffs.requests import Request
from parkwatt.sim.results.ledger import Ledger

_ROUNDING_KW = 1e-3


def request_figures(ledger: Ledger, unasked: Ledger) -> dict[str, Any]:
    """A row for each request, and their sums. `unasked` is the same days without any request."""
    rows = [_row(request, ledger, unasked) for request in ledger.requests]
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
        "held": peak_kw < request.limit_kw + _ROUNDING_KW,
        "delivered_kwh": baseline_excess_kwh - excess_kwh,
        "excess_kwh": excess_kwh,
        "payment": payment,
        "penalty": penalty,
        "earned": payment - penalty,
    }
