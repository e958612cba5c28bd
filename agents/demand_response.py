"""Requests to hold the site's import under a level, as the community operator meets them."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import datetime

from pydantic import ValidationError

from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.demand_response import DemandResponse
from parkwatt.inputs.tariffs.requests import Request
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan


@dataclass(frozen=True)
class CutRequested:
    """To the community operator: hold the site's import under `limit_kw` for `hours` from `start`.

    The site gets `payment`, and pays `penalty_per_kwh` for what it imports above the level.
    """

    start: datetime | str
    hours: float
    limit_kw: float
    penalty_per_kwh: float
    payment: float = 0.0

    def __post_init__(self) -> None:
        self.terms()

    def terms(self) -> DemandResponse:
        """As a case file would state it."""
        try:
            return DemandResponse(**asdict(self))
        except ValidationError as failure:
            error = failure.errors()[0]
            raise InputError(f"CutRequested: {error['loc'][0]}: {error['msg']}.") from None


@dataclass(frozen=True)
class CutAccepted:
    """To the market, which settles the request."""

    request: Request


class RequestBook:
    """Holds the accepted requests, and puts them into each plan."""

    def __init__(self, calendar: Calendar, planner: Callable[[Problem], Plan]) -> None:
        self._calendar, self._planner = calendar, planner
        self._requests: list[Request] = []

    def __len__(self) -> int:
        return len(self._requests)

    def accept(self, asked: CutRequested, now_s: int) -> CutAccepted | None:
        """Take on a request, unless its window has begun."""
        request = Request.of(asked.terms(), self._calendar)
        if request.first * self._calendar.step_s < now_s:
            return None
        self._requests.append(request)
        return CutAccepted(request)

    def plan(self, problem: Problem) -> Plan:
        """Plan with the requests that reach into the window."""
        first, end = problem.window.first, problem.window.first + problem.window.steps
        requests = [each for each in self._requests if each.first < end and each.stop > first]
        return self._planner(replace(problem, requests=requests) if requests else problem)
