"""Customers' demand."""

from array import array

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Demand, HeatLoad, Load
from parkwatt.inputs.schema.base import Carrier
from parkwatt.sim.devices.base import Device, Wiring, build, clamp, per_step


@build.register(Demand)
class Consumer(Device):
    """Takes what it takes, and may pay a tariff for what is served."""

    def __init__(self, asset: Demand, wiring: Wiring) -> None:
        super().__init__(asset.name, wiring)
        self.yields = {Carrier.HEAT if isinstance(asset, HeatLoad) else Carrier.POWER: 1.0}
        self._base_kw = per_step(wiring.series["power_kw"])
        self._tariff = wiring.series.get("tariff")

    def offer(self, step: int) -> None:
        """It has no range."""
        self.kw = self.low = self.high = -self._base_kw[step]

    def demand_kw(self) -> Floats:
        """A negative load feeds the site, and is never shed."""
        return np.maximum(-self.power_kw, 0.0)

    def costs(self, served: Floats) -> dict[str, Floats]:
        """Load that is shed pays nothing."""
        if self._tariff is None:
            return {}
        sold_kw = -self.power_kw - self.demand_kw() * (1 - served)
        return {"customers": -self._tariff[: len(served)] * sold_kw * self.hours}


class ShiftingConsumer(Consumer):
    """Aims at the planned sum of shifted energy, so that a missed shift is made up later."""

    def __init__(self, asset: Load, wiring: Wiring) -> None:
        super().__init__(asset, wiring)
        self._down, self._up = asset.shift_down, asset.shift_up
        self._shift_kw = self._shifted_kwh = 0.0
        self._shifts, self._sums = array("d"), array("d")

    def offer(self, step: int) -> None:
        """Without a schedule it undoes what is left of earlier shifts."""
        base_kw = self._base_kw[step]
        movable_kw = base_kw if base_kw > 0 else 0.0
        wanted_kw = (self.timetable.at(step, "shifted_kwh", 0.0) - self._shifted_kwh) / self.hours
        self._shift_kw = clamp(wanted_kw, -self._down * movable_kw, self._up * movable_kw)
        self.kw = self.low = self.high = -base_kw - self._shift_kw

    def finish(self) -> None:
        """Keep count of the shift."""
        self._record.append(self.kw)
        self._shifted_kwh += self._shift_kw * self.hours
        self._shifts.append(self._shift_kw)
        self._sums.append(self._shifted_kwh)

    def state(self) -> dict[str, float]:
        """Energy taken early, or if negative, still owed."""
        return {"shifted_kwh": self._shifted_kwh}

    def projected(self, steps: range) -> dict[str, float]:
        """It is taken to get where its schedule leads."""
        if not steps:
            return self.state()
        return {"shifted_kwh": self.timetable.copy().at(steps[-1], "shifted_kwh", 0.0)}

    def details(self) -> dict[str, Floats]:
        """The shift, and its running sum."""
        return {"shift_kw": np.array(self._shifts), "shifted_kwh": np.array(self._sums)}


@build.register(Load)
def _load(asset: Load, wiring: Wiring) -> Device:
    return (ShiftingConsumer if asset.shift_down or asset.shift_up else Consumer)(asset, wiring)
