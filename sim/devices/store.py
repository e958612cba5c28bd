"""Batteries and heat stores."""

import copy
from array import array
from collections.abc import Sequence

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.assets import Battery, HeatStore
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.vehicles.taper import tapered_gain_kwh
from parkwatt.sim.devices.base import Device, Turn, Wiring, build, clamp, per_step


@build.register(Battery)
@build.register(HeatStore)
class Store(Device):
    """Runs one way in a step, within its power and its level."""

    turn = Turn.STORE

    def __init__(self, asset: Battery | HeatStore, wiring: Wiring) -> None:
        super().__init__(asset.name, wiring)
        self.yields = {Carrier.HEAT if isinstance(asset, HeatStore) else Carrier.POWER: 1.0}
        self._asset, self._level_kwh = asset, asset.start_kwh
        self._taper_kwh = (1 - asset.taper_from_soc) * asset.capacity_kwh * bool(asset.power_kw)
        self._lost_share = 1 - asset.kept_share(self.hours)
        self._wear_per_kwh = asset.wear_cost_per_kwh if isinstance(asset, Battery) else 0.0
        self._levels = array("d")

    def offer(self, step: int) -> None:
        """Without a schedule it is idle."""
        asset = self._asset
        self._set_range()
        self.aim(self.timetable.at(step, "power_kw", 0.0))
        held_kwh, capacity_kwh = (
            self._idle_kwh() - asset.min_kwh,
            asset.capacity_kwh - asset.min_kwh,
        )
        self.offer_stored(step, held_kwh, capacity_kwh, (asset.efficiency,) * 2, self._wear_per_kwh)

    def _idle_kwh(self) -> float:
        """Its level after a step of standing idle."""
        return self._level_kwh - (self._level_kwh - self._asset.min_kwh) * self._lost_share

    def _set_range(self) -> None:
        asset, hours, level_kwh = self._asset, self.hours, self._idle_kwh()
        efficiency, power_kw = asset.efficiency, asset.power_kw
        room_kwh = asset.capacity_kwh - level_kwh if level_kwh < asset.capacity_kwh else 0.0
        if self._taper_kwh:
            rate_kw = power_kw * efficiency
            room_kwh = float(tapered_gain_kwh(room_kwh, self._taper_kwh, rate_kw, rate_kw, hours))
        self.low = -clamp(room_kwh / efficiency / hours, 0.0, power_kw)
        self.high = clamp((level_kwh - asset.min_kwh) * efficiency / hours, 0.0, power_kw)
        if asset.min_charge_kw:
            # The last of its room is filled at the least power, in part of a step.
            self.gaps = ((max(-asset.min_charge_kw, self.low), 0.0),)

    def advance(self) -> None:
        """Losses fall on both ways."""
        efficiency = self._asset.efficiency
        taken_kwh = self.kw * self.hours * (1 / efficiency if self.kw > 0 else efficiency)
        self._level_kwh = self._idle_kwh() - taken_kwh

    def finish(self) -> None:
        """Record the level too."""
        super().finish()
        self._levels.append(self._level_kwh)

    def state(self) -> dict[str, float]:
        """Its level, with rounding kept inside the bounds."""
        asset = self._asset
        return {"level_kwh": clamp(self._level_kwh, asset.min_kwh, asset.capacity_kwh)}

    def set_level(self, level_kwh: float) -> None:
        """Take a real store's reading. One below its floor counts as the floor."""
        if level_kwh > (most_kwh := self._asset.capacity_kwh):
            raise InputError(f"level_kwh: '{self.name}' holds only {most_kwh:g} kWh. Correct it.")
        self._level_kwh = max(level_kwh, self._asset.min_kwh)

    def level_kwh(self) -> Floats:
        """At each step's end."""
        return np.array(self._levels).clip(self._asset.min_kwh, self._asset.capacity_kwh)

    def costs(self, served: Floats) -> dict[str, Floats]:
        """A battery wears as it discharges."""
        if not isinstance(self._asset, Battery):
            return {}
        return {"wear": self._wear_per_kwh * self.hours * self.power_kw.clip(min=0)}


class OwnBattery(Store):
    """A home's battery that stores the home's own PV for its own load, whatever the plan."""

    turn = Turn.NEVER

    def __init__(self, asset: Battery, wiring: Wiring) -> None:
        super().__init__(asset, wiring)
        net_kw = wiring.series["load_kw"] - wiring.series["pv_kw"].clip(min=0)
        self._net_kw: Sequence[float] | None = per_step(net_kw)

    def offer(self, step: int) -> None:
        """It answers the metered load and PV; in a projection, the home's forecast of them."""
        self._set_range()
        self.aim(self._net_kw[step] if self._net_kw else self.timetable.at(step, "net_kw", 0.0))
        self.low = self.high = self.kw

    def projected(self, steps: range) -> dict[str, float]:
        """Without its series, which holds the future."""
        blind = copy.copy(self)
        blind._net_kw = None
        # Reading a step drops the forecasts that are out of date.
        self.timetable.at(steps.start, "net_kw", 0.0)
        return Store.projected(blind, steps)
