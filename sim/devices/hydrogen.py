"""An electrolyser, a tank and a fuel cell."""

import math
from array import array

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.schema.assets import HYDROGEN_KWH_PER_MOL, Hydrogen
from parkwatt.sim.devices.base import Device, Turn, Wiring, build


@build.register(Hydrogen)
class HydrogenPlant(Device):
    """Each side is off or above its least power, within the tank's pressure."""

    turn = Turn.STORE
    merit = 1.0
    """It loses far more than a battery, so batteries go first."""

    def __init__(self, asset: Hydrogen, wiring: Wiring) -> None:
        super().__init__(asset.name, wiring)
        self._asset, self._bar = asset, asset.initial_bar
        self._made_per_kwh = asset.electrolyser_efficiency / HYDROGEN_KWH_PER_MOL
        self._used_per_kwh = 1 / (asset.fuel_cell_efficiency * HYDROGEN_KWH_PER_MOL)
        self.gaps = ((-asset.electrolyser_min_kw, 0.0), (0.0, asset.fuel_cell_min_kw))
        self._pressures = array("d")

    def offer(self, step: int) -> None:
        """Without a schedule it is idle."""
        asset = self._asset
        self.low = -self._reach_kw(
            asset.max_bar - self._bar,
            asset.electrolyser_max_mol_per_hour,
            self._made_per_kwh,
            (asset.electrolyser_min_kw, asset.electrolyser_max_kw),
        )
        self.high = self._reach_kw(
            self._bar - asset.min_bar,
            asset.fuel_cell_max_mol_per_hour,
            self._used_per_kwh,
            (asset.fuel_cell_min_kw, asset.fuel_cell_max_kw),
        )
        self.aim(self.timetable.at(step, "power_kw", 0.0))
        kwh_per_bar = HYDROGEN_KWH_PER_MOL / asset.bar_per_mol
        self.offer_stored(
            step,
            held_kwh=(self._bar - asset.min_bar) * kwh_per_bar,
            capacity_kwh=(asset.max_bar - asset.min_bar) * kwh_per_bar,
            efficiencies=(asset.electrolyser_efficiency, asset.fuel_cell_efficiency),
        )

    def _reach_kw(
        self, bar: float, most_mol: float | None, mol_per_kwh: float, sizes_kw: tuple[float, float]
    ) -> float:
        mol_per_hour = min(bar / self._asset.bar_per_mol / self.hours, most_mol or math.inf)
        least_kw, reach_kw = sizes_kw[0], min(mol_per_hour / mol_per_kwh, sizes_kw[1])
        return max(reach_kw, least_kw) if reach_kw >= least_kw - NOTHING else 0.0

    def advance(self) -> None:
        """The ideal gas law."""
        asset = self._asset
        moles = -self.kw * self.hours * (self._used_per_kwh if self.kw > 0 else self._made_per_kwh)
        self._bar = min(max(self._bar + moles * asset.bar_per_mol, asset.min_bar), asset.max_bar)

    def finish(self) -> None:
        """Record the pressure too."""
        super().finish()
        self._pressures.append(self._bar)

    def state(self) -> dict[str, float]:
        """The tank's pressure."""
        return {"pressure_bar": self._bar}

    def level_kwh(self) -> Floats:
        """The lower heating value of all the gas in the tank."""
        return np.multiply(self._pressures, HYDROGEN_KWH_PER_MOL / self._asset.bar_per_mol)

    def details(self) -> dict[str, Floats]:
        """The pressure at each step's end."""
        return {"pressure_bar": np.array(self._pressures)}
