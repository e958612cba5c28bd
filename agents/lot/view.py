"""All that a charging policy can see."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import Calendar

OVERDUE_HOURS = 1e6
"""Taken off the slack of a vehicle that must charge at once, to put it first."""


def topping_up_hours(empty_kwh: Floats) -> Floats:
    """The slack of vehicles that have enough for their next tour: last, and the emptiest first."""
    return OVERDUE_HOURS - empty_kwh


class StepPlan(NamedTuple):
    """The schedule for the rest of this step."""

    net_kw: float
    """What keeps the lot on its planned power, less what booked vehicles still to come take."""
    peak_kw: float
    """What the lot can draw without raising a peak above the level that the site holds."""
    vehicle_kw: Floats
    """What keeps each vehicle on its own planned level; NaN if it was not planned singly."""


class Limit(NamedTuple):
    """The charging power of the vehicles in `members` may sum to `room_kw`."""

    name: str
    members: Bools
    room_kw: float


@dataclass(frozen=True, eq=False, slots=True)
class LotView:
    """The plugged-in vehicles, as the operator knows them. Arrays have an entry for each.

    Energy is at the plug. Power is the mean over the rest of the step, charging positive.
    """

    lot: str
    """The lot's name."""
    now_s: int
    hours: float
    """The rest of this step."""
    need_kwh: Floats
    """What is left of the stated need, or of the estimate where none was stated."""
    due_hours: Floats
    """Until the operator aims to be done: the stated departure less the margin."""
    slack_hours: Floats
    """How long a vehicle can still wait. One that is owed a quick charge, or is past its
    stated departure, has far less than any other."""
    charge_kw: Floats
    """The vehicle's greatest charging power."""
    wanted_kw: Floats
    """Charging at once, as far as it has a need."""
    must_kw: Floats
    """The least that leaves its need within reach."""
    most_kw: Floats
    least_kw: Floats
    """The range that it accepts; below zero only with its owner's consent."""
    import_kw: float
    export_kw: float
    """What the lot's limit and the connection leave for the lot's net power."""
    buy_prices: Floats
    """The published prices from this step on; empty if none has been heard."""
    plan: StepPlan | None
    calendar: Calendar
    chargers: Ints
    """Each vehicle's charger, from 0."""
    limits: list[Limit]
    """First the lot's own, which is on net power and equals `import_kw`; then each circuit."""
    peak_kw: Floats = field(default_factory=lambda: np.zeros(0))
    under_peak_kw: Floats = field(default_factory=lambda: np.zeros(0))
    """By demand charge: the peak billed so far, and what the lots can draw without raising it."""

    @property
    def time(self) -> datetime:
        """The local time."""
        return self.calendar.local(self.now_s)


class Policy(Protocol):
    """Sets the chargers, at every step and whenever a vehicle plugs in or leaves."""

    def set_chargers(self, lot: LotView) -> ArrayLike:
        """Each vehicle's power. What passes a limit is cut back, evenly."""
