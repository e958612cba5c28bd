"""Everything that a plan may be made from. None of it comes from the future."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import Window
from parkwatt.inputs.schema.assets import Asset
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.series.forecast import Forecast
from parkwatt.inputs.tariffs.demand_charges import Peak
from parkwatt.inputs.tariffs.requests import Request
from parkwatt.inputs.vehicles.stays import Draws, Stays

SPARE_CREDIT_WORTH = 0.01
"""As a share of the price. At nothing, plans would curtail PV and lose the order of the hours."""

State = Mapping[str, float]
"""What a device remembers, such as `{"level_kwh": 120.0}`."""


@dataclass(frozen=True, eq=False)
class FixedLoad:
    """What a lot draws, and what its owners pay, in each step when it follows no plan."""

    power_kw: Floats
    revenue: Floats


@dataclass(frozen=True)
class PeakTerms:
    """How one day's plan weighs a demand charge that is paid for the whole month."""

    hold_kw: float
    """The month's peak is expected to reach this whatever today does."""
    saving_per_kw: float = 0.0
    """What a kW more would save on the month's other days."""


@dataclass(frozen=True, eq=False)
class Afterwards:
    """What the lots will meet after a window's end, by period."""

    edges_s: Ints
    """The start of every period, and the end of the last."""
    price: Floats
    """Of a kWh from the grid, with fees."""
    room_kw: Floats
    """What the site leaves for all lots."""
    limit_kw: Mapping[str, Floats]
    owners_price: Mapping[str, Floats]
    """By lot: its own limit, and what its owners pay by the hour."""


@dataclass(frozen=True, eq=False)
class LotOutlook:
    """A lot's vehicles over a window. A stay under way arrives at the window's start."""

    known: Stays
    """Present or booked, each with its id."""
    expected: Stays
    """The mean of the others, as weighted stays, over the whole window."""
    draws: Draws | None = None
    """The first day's unknown vehicles as scenarios. The same object may come day after day."""
    scenario: Callable[[int], Stays] | None = None
    """With `draws`: what takes the place of `expected` if that day of the draws comes."""
    spread_kw: Floats | float = 0.0
    """The standard deviation of the unknown vehicles' power, which is kept free under its limit."""
    model: str | None = None
    """Overrides `plan.lot_model`."""

    @property
    def keeps_margins(self) -> bool:
        """The pool is planned as in the papers, up to every limit."""
        return self.model != "pooled"


@dataclass(frozen=True, eq=False)
class Problem:
    """A site over one window."""

    case: Case
    """For its settings only: operators hold `Case.blind()`."""
    window: Window
    assets: Sequence[Asset]
    """What is planned. Prosumers come as the loads, PV and batteries of their operator."""
    series: Mapping[str, Mapping[str, Forecast]]
    """By asset name (also `grid` and `gas`) and field. `grid` has `sell_price` and `import_fee`."""
    states: Mapping[str, State]
    """By asset name, at the window's start."""
    lots: Mapping[str, LotOutlook]
    peak_kw: float = 0.0
    """Without `peaks`: what the window's first month has paid for, under every demand charge."""
    short_premium: float = 0.0
    long_premium: float = 0.0
    """Past days' mean cost per kWh of being short or long, beyond the settlement rule at
    day-ahead prices (with the buy price as the real-time price) and beyond the fee."""
    position_kw: Floats | None = None
    """Already taken for the committed steps, when a day under way is planned again."""
    peaks: Sequence[Peak] | None = None
    """The demand charges to pay, each as it stands at the window's start. Left out: the case's."""
    peak_terms: Sequence[PeakTerms] = ()
    """One for each of `peaks`. Left out, the plan pays for all above the peak so far."""
    margin_kw: Floats | float = 0.0
    """What is kept free under the connection's import limit."""
    rehearsal: Callable[[Mapping[str, Stays]], Mapping[str, FixedLoad]] | None = None
    """Set when the lots will follow no plan: what these stays, by lot, would then draw."""
    requests: Sequence[Request] = ()
    """Accepted requests to hold the import under a level."""
    afterwards: Afterwards | None = None
    """Left out, the window's mean price goes on, and no limit binds."""
    end_kwh: Mapping[str, float] = field(default_factory=dict)
    """The level at which a store should end the window, where that is not the case's own."""
    surcharge: Floats | float = 0.0
    """What a kWh imported weighs beyond its price: the step to the month's last tier."""
    energy_owed: float = np.inf
    """Under net metering: the energy charges outside the window. Credit beyond them is spare."""

    def imbalance_prices(self, buy: Floats, sell: Floats) -> tuple[Floats, Floats]:
        """What being short is expected to cost, and being long to earn.

        It is the settlement rule with the buy price for the real-time price, and past premiums.
        """
        grid, short, long = self.case.grid, buy, buy
        if grid.settlement == "dual":
            short, long = np.maximum(buy, sell), np.minimum(buy, sell)
        short = short + grid.imbalance_fee + self.short_premium
        return short, np.minimum(long - grid.imbalance_fee - self.long_premium, short)
