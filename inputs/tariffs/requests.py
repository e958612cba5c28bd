"""Demand response requests, laid on a run's steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.readings import blaming
from parkwatt.inputs.schema.demand_response import DemandResponse


@dataclass(frozen=True, slots=True)
class Request:
    """The steps from `first` up to `stop`, of which some may lie outside the run."""

    first: int
    stop: int
    limit_kw: float
    payment: float
    penalty_per_kwh: float

    @classmethod
    def of(cls, terms: DemandResponse, calendar: Calendar) -> "Request":
        """A window must begin and end with a step, because a step has only a mean import."""
        start = terms.start if terms.start.tzinfo else terms.start.replace(tzinfo=calendar.zone)
        start_s, length_s = round(start.timestamp() - calendar.epoch_s), round(terms.hours * HOUR_S)
        step_s = calendar.step_s
        if start_s % step_s or length_s % step_s or not length_s:
            raise InputError(
                f"{terms.hours:g} hours from {start:%Y-%m-%d %H:%M} are not whole steps of "
                f"{step_s // 60} minutes. Move the window, or lower time.step_minutes."
            )
        steps = start_s // step_s, (start_s + length_s) // step_s
        return cls(*steps, terms.limit_kw, terms.payment, terms.penalty_per_kwh)

    def during(self, first: int, count: int) -> Bools:
        """Which of so many steps from `first` on lie in the window."""
        steps = np.arange(first, first + count)
        return (steps >= self.first) & (steps < self.stop)

    @property
    def payment_per_step(self) -> float:
        """The payment is earned evenly through the window."""
        return self.payment / (self.stop - self.first)

    def excess_kw(self, grid_kw: Floats) -> Floats:
        """The import above the level, in each step of a run."""
        return np.asarray((grid_kw - self.limit_kw).clip(min=0) * self.during(0, len(grid_kw)))

    def cost(self, grid_kw: Floats, step_hours: float) -> Floats:
        """The penalty less the payment, in each step of a run."""
        penalty = self.excess_kw(grid_kw) * step_hours * self.penalty_per_kwh
        return np.asarray(penalty - self.payment_per_step * self.during(0, len(grid_kw)))


def check_requests(requests: Sequence[DemandResponse], calendar: Calendar) -> list[str]:
    """Refuse a window that is not whole steps, and warn of those that the run never meets."""
    warnings = []
    for index, terms in enumerate(requests):
        with blaming(f"demand_response.{index}"):
            request = Request.of(terms, calendar)
        if not request.during(0, calendar.steps).any():
            warnings.append(
                f"demand_response.{index} begins on {terms.start:%Y-%m-%d}, outside the run, so it "
                "has no effect."
            )
    return warnings
