"""Buildings with heat pumps."""

import math
from array import array

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Building
from parkwatt.sim.devices.base import Device, Turn, Wiring, build, clamp, per_step


@build.register(Building)
class HeatedBuilding(Device):
    """Heats at least as a thermostat would, and never above its band."""

    turn = Turn.COUPLED

    def __init__(self, building: Building, wiring: Wiring) -> None:
        super().__init__(building.name, wiring)
        self._series = {key: wiring.series[key] for key in ("outdoor_c", "min_c", "max_c")}
        self._outdoor_c, self._min_c, self._max_c = map(per_step, self._series.values())
        self._building, self._kept = building, building.kept_share(self.hours)
        cop = building.heat_pump.cop_at(self._series["outdoor_c"])
        self._rises_per_kw = per_step((1 - self._kept) * cop / building.heat_loss_kw_per_k)
        self._indoor_c = self._idle_c = self._planned_c = self._min_c[0]
        self._rise_per_kw = 0.0
        self._temperatures = array("d")

    def offer(self, step: int) -> None:
        """Without a set-point it is on its thermostat."""
        min_c, max_c, max_kw = self._min_c[step], self._max_c[step], self._building.heat_pump.max_kw
        self._idle_c = self._kept * self._indoor_c + (1 - self._kept) * self._outdoor_c[step]
        self._rise_per_kw = self._rises_per_kw[step]
        self._planned_c = self.timetable.at(step, "indoor_c", math.nan)
        self.kw = self.low = self.high = -clamp(
            (min_c - self._idle_c) / self._rise_per_kw, 0.0, max_kw
        )
        self.offers = ()
        if math.isnan(planned_kw := self.timetable.at(step, "power_kw", math.nan)):
            return
        self.low = -clamp((max_c - self._idle_c) / self._rise_per_kw, 0.0, max_kw)
        self.aim(planned_kw)
        kwh_per_k = self._building.heat_capacity_kwh_per_k
        efficiency = kwh_per_k * self._rise_per_kw / self.hours
        held_kwh, capacity_kwh = kwh_per_k * (self._idle_c - min_c), kwh_per_k * (max_c - min_c)
        self.offer_stored(step, held_kwh, capacity_kwh, (efficiency, 1 / efficiency))

    def give_way(self) -> float:
        """The house goes cold before load is shed."""
        self.high = 0.0
        return -self.kw

    def advance(self) -> None:
        """Its power is negative."""
        self._indoor_c = self._idle_c - self.kw * self._rise_per_kw

    def finish(self) -> None:
        """Record the temperature too."""
        super().finish()
        self._temperatures.append(self._indoor_c)

    def state(self) -> dict[str, float]:
        """Its temperature."""
        return {"indoor_c": self._indoor_c}

    def projected(self, steps: range) -> dict[str, float]:
        """The planned temperature, and what will be left of its present difference from that."""
        if not steps:
            return self.state()
        planned_c = self.timetable.copy().at(steps[-1], "indoor_c", math.nan)
        indoor_c = planned_c + (self._indoor_c - self._planned_c) * self._kept ** len(steps)
        return self.state() if math.isnan(indoor_c) else {"indoor_c": indoor_c}

    def details(self) -> dict[str, Floats]:
        """The temperature at each step's end, the band and the weather."""
        return {"indoor_c": np.array(self._temperatures), **self._series}
