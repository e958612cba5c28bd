"""What the community operator is told of the past, to choose a peak and its margins from."""

from collections.abc import Sequence
from dataclasses import dataclass

from parkwatt.agents.lot.outcomes import Outcomes
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.stays import Stays


@dataclass(frozen=True, eq=False)
class PastSessions:
    """A lot's finished sessions, or drawn ones laid on past days."""

    lot: Lot
    first_day: int
    """The first day of which it has every session."""
    stays: Stays
    outcomes: Sequence[Outcomes] | None = None
    """What was predicted of each. Left out, each is taken to have been known for certain."""


@dataclass(frozen=True, eq=False)
class SiteHistory:
    """The site's meters and the buy price, over the latest whole days that are on record."""

    days: range
    demand_kw: Floats
    """Load less the PV and wind on offer, in each step of those days."""
    buy_price: Floats
    errors_kw: Floats
    """That demand less its forecast: a row for each day that had one, by time of day."""
