"""What a lot offers an owner for a visit, and what the visit then came to."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Offer:
    """The lot's terms for one visit. Prices are per kWh at the plug."""

    charge_price: float = 0.0
    """If the operator may choose when to charge: the mean over the stay, less the discount."""
    at_once_price: float = 0.0
    """If the vehicle charges at once: the mean over the time that takes, with no discount."""
    flexible_discount: float = 0.0
    discharge_price: float = 0.0
    """The mean over the stay. Under net billing it is a fee on top of the refund."""
    billing: Literal["gross", "net"] = "gross"


@dataclass(frozen=True, slots=True)
class Receipt:
    """One visit's figures, as its owner knows them on leaving."""

    need_kwh: float
    """Below 0 for a vehicle that came with more than its target."""
    gained_kwh: float
    """What the battery gained. Like the need, it is counted in the battery."""
    reachable_kwh: float
    """As much of the need as full power would have met, from arrival to departure."""
    charged_kwh: float
    discharged_kwh: float
    """Both at the plug."""
    bill: float
    v2g_gain: float
    """What discharging earned the owner, less the price of putting that energy back."""
    waited_minutes: float
    """In the queue."""

    @property
    def missing_kwh(self) -> float:
        """What the battery lacks."""
        return max(self.need_kwh - self.gained_kwh, 0.0)
