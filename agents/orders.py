"""What a plan tells the stores, the connection and the lots, beyond their set-points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from parkwatt.agents.ladder import Ladder
from parkwatt.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Worth:
    """What a kWh in a store is expected to save later: a row for each step's end."""

    shares: Floats
    """States of charge from 0 to 1, which cut the store into slices."""
    per_kwh: Floats
    """For each slice, the lowest first."""


@dataclass(frozen=True, eq=False)
class PeakOrders:
    """How the connection holds one demand charge's peak."""

    hold_kw: float
    price_per_kwh: float
    """Of what passes that level."""
    ahead_kw: Floats
    """How much more than an even import the plan takes, to take less later in the interval."""


@dataclass(frozen=True, eq=False)
class GridOrders:
    """Arrays are by step, and import is positive."""

    planned_kw: Floats
    lots_kw: Floats
    reserve_kw: Floats
    ladder: Ladder
    """The price of each further kWh, with imbalance and requests in it, but not the peaks."""
    peaks: Sequence[PeakOrders]
    level_kw: Floats
    """The lowest level that a peak holds in each step."""
    cap_price: float
    """Of a kWh above a fixed cap. No store keeps energy from a vehicle for more than this."""
    hedged: bool
    """The plan promises a cost, so no device leaves it only for a better price."""
    certain: bool
    """Nothing was in doubt, so the same holds until something turns out otherwise."""


@dataclass(frozen=True, eq=False)
class LotOrders:
    """Arrays are by step, and go on for two days beyond the plan's window."""

    charge_kw: Floats
    discharge_kw: Floats
    vehicle_kw: Mapping[str, Floats]
    """Over the window, for the vehicles that are planned singly."""
    ladder: Ladder
    """What the site is expected to have for the lot, less what its owners pay by the hour."""
    room_kw: Floats
    """Under the connection's limit and the peak."""
    safe_kw: Floats
    """The same, less the safety margin."""
    peak_price: Floats
    """What a kW more of the peak costs, less what it saves on other days."""
    charge_price: Floats
    discharge_price: Floats
    """The owners' prices, as far as they change with time."""
