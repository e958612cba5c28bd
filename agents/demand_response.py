"""Requests to hold the site's import under a level, as the community operator meets them."""

from dataclasses import asdict, dataclass
from datetime import datetime

from pydantic import ValidationError

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.demand_response import DemandResponse
from parkwatt.inputs.tariffs.requests import Request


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
