"""PV and wind."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Renewable
from parkwatt.sim.devices.base import Device, Offer, Turn, Wiring, build, clamp, per_step


@build.register(Renewable)
class Harvester(Device):
    """Gives all that the weather offers, unless its plan caps it."""

    turn = Turn.RENEWABLE

    def __init__(self, asset: Renewable, wiring: Wiring) -> None:
        super().__init__(asset.name, wiring)
        self._available_kw = per_step(asset.available_kw(dict(wiring.series)))

    def offer(self, step: int) -> None:
        """It can be curtailed to nothing."""
        self.high = high = self._available_kw[step]
        self.kw = clamp(self.timetable.at(step, "cap_kw", high), 0.0, high) if high > 0 else 0.0
        self.offers = (Offer(0.0, high, 0.0),) if high > 0 else ()

    def details(self) -> dict[str, Floats]:
        """What it could have given."""
        return {"available_kw": np.array(self._available_kw)}
