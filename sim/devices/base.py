"""What every device is."""

import copy
import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from parkwatt.agents.timetable import Timetable
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC, NOTHING
from parkwatt.inputs.schema.assets import Asset
from parkwatt.inputs.schema.base import Carrier


class Turn(IntEnum):
    """The order in which devices help at a limit, or at equal prices. A surplus curtails last."""

    RENEWABLE = 0
    STORE = 1
    UNIT = 2
    COUPLED = 3
    NEVER = 4


class Offer(NamedTuple):
    """A range of a device's power, and what each kWh of it costs."""

    low_kw: float
    high_kw: float
    price: float


@dataclass(frozen=True)
class Wiring:
    """What a device is connected to."""

    timetable: Timetable
    series: Mapping[str, Floats]
    """Its asset's actual series over the run, by field; also `gas_price`."""
    step_hours: float
    co2_per_kg: float = 0.0


class Device:
    """In each step it offers a power and a range, may be moved within that, and then runs."""

    turn = Turn.NEVER
    merit = 0.0
    """Within a turn, the lower is raised first and lowered last."""
    yields: Mapping[Carrier, float] = {Carrier.POWER: 1.0}
    """What each kW of the device puts into the site."""
    gas_per_kw = 0.0

    def __init__(self, name: str, wiring: Wiring) -> None:
        self.name, self.timetable, self.hours = name, wiring.timetable, wiring.step_hours
        self.kw = self.low = self.high = 0.0
        self.offers: Sequence[Offer] = ()
        """Without any, it stays on its set-point unless a limit needs it."""
        self.gaps: Sequence[tuple[float, float]] = ()
        """Open ranges of power at which it cannot run."""
        self._record = array("d")

    def offer(self, step: int) -> None:
        """Set `low`, `high` and any `offers` for a step, and `kw` near to its set-point."""
        raise NotImplementedError

    def give_way(self) -> float:
        """Raise `high` as a last resort before load is shed. Returns the room that this gives."""
        return 0.0

    def advance(self) -> None:
        """Change its state by running at `kw` for a step."""

    def state(self) -> dict[str, float]:
        """What a plan must know of it."""
        return {}

    def finish(self) -> None:
        """Run for the step and keep a record."""
        self.advance()
        self._record.append(self.kw)

    def projected(self, steps: range) -> dict[str, float]:
        """Its state after following its set-points for more steps.

        A device with both a state and a series must override this, or it would read the future.
        """
        if not steps or not self.state():
            return self.state()
        twin = copy.copy(self)
        twin.timetable = self.timetable.copy()
        for step in steps:
            twin.offer(step)
            twin.advance()
        return twin.state()

    def aim(self, kw: float) -> None:
        """Take a set-point; one that falls in a gap becomes zero."""
        self.kw = kw = clamp(kw, self.low, self.high)
        for below, above in self.gaps:
            if below < kw < above:
                edge = below or above
                self.kw = edge if abs(kw - edge) < NOTHING else 0.0

    def offer_stored(
        self,
        step: int,
        held_kwh: float,
        capacity_kwh: float,
        efficiencies: tuple[float, float],
        wear_per_kwh: float = 0.0,
    ) -> None:
        """Price a store's range at what its energy is worth later.

        `held_kwh` is what it would hold after the step if it stood idle, above its lowest level.
        The efficiencies are of charging and of discharging.
        """
        shares, worths = self.timetable.worth(step) or ([], [])
        (into, out), kw, price = efficiencies, self.low, -math.inf
        offers: list[Offer] = []
        # From the fullest slice down: first it charges less and less, and then it discharges.
        for share, worth in zip(shares[-2::-1], worths[::-1], strict=True):
            taken_kw = (held_kwh - share * capacity_kwh) / self.hours
            reach_kw = min(taken_kw * out if taken_kw > 0 else taken_kw / into, self.high)
            if reach_kw <= kw:
                continue
            for high_kw, asks in (
                (min(reach_kw, 0.0), worth * into),
                (reach_kw, worth / out + wear_per_kwh),
            ):
                if high_kw > kw + ARITHMETIC:
                    low_kw = offers.pop().low_kw if asks < price + ARITHMETIC else kw
                    kw, price = high_kw, max(price, asks)
                    offers.append(Offer(low_kw, kw, price))
        self.offers = offers

    def move(self, change_kw: float, overshoot_kw: float = 0.0) -> float:
        """Change its power, across a gap if the overshoot is allowed. Returns the change."""
        before, kw = self.kw, clamp(self.kw + change_kw, self.low, self.high)
        for below, above in self.gaps:
            if below < kw < above:
                near, far = (below, above) if change_kw > 0 else (above, below)
                passes = self.low <= far <= self.high and abs(far - kw) <= overshoot_kw + NOTHING
                kw = far if passes else near
        self.kw = kw
        return kw - before

    @property
    def power_kw(self) -> Floats:
        """Its power in each step so far."""
        return np.array(self._record)

    def demand_kw(self) -> Floats | None:
        """For customers' demand, what could go unserved in each step."""
        return None

    def level_kwh(self) -> Floats | None:
        """For a store, its level at each step's end."""
        return None

    def details(self) -> dict[str, Floats]:
        """More of its record, named like its set-points."""
        return {}

    def costs(self, served: Floats) -> dict[str, Floats]:
        """Money in each step by part, given the share of its carrier's demand that was served."""
        return {}


@singledispatch
def build(asset: Asset, wiring: Wiring) -> Device:
    """The device of an asset. Each device class registers itself for its schema."""
    raise NotImplementedError(f"no device is registered for {type(asset).__name__}")


def clamp(value: float, low: float, high: float) -> float:
    """`min(max(value, low), high)` in a third of the time, since every step asks it of everyone."""
    value = low if low > value else value
    return high if high < value else value


def per_step(values: Floats) -> "array[float]":
    """A series in the form that is quickest to read one step at a time."""
    return array("d", np.ascontiguousarray(values, dtype=float).tobytes())
