"""Boilers and CHP units."""

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import CHP, Boiler
from parkwatt.inputs.schema.base import CO2, Carrier
from parkwatt.sim.devices.base import Device, Offer, Turn, Wiring, build


class Burner(Device):
    """Burns gas in proportion to its output."""

    def __init__(self, asset: Boiler | CHP, wiring: Wiring, efficiency: float) -> None:
        super().__init__(asset.name, wiring)
        self.gas_per_kw = self.merit = 1 / efficiency
        self._max_kw, self._gas_price = asset.max_kw, wiring.series["gas_price"]
        self._weight = self._gas_price + wiring.co2_per_kg * wiring.series.get(f"gas_{CO2}", 0.0)

    def offer(self, step: int) -> None:
        """Without a schedule it runs only as the heat demand asks."""
        self.low, self.high = 0.0, self._max_kw
        self.aim(self.timetable.at(step, "power_kw", 0.0))
        self.offers = [Offer(0.0, self._max_kw, self._weight.item(step) * self.gas_per_kw)]

    def details(self) -> dict[str, Floats]:
        """The gas that it burned."""
        return {"gas_kw": self.power_kw * self.gas_per_kw}

    def costs(self, served: Floats) -> dict[str, Floats]:
        """Gas at its actual price."""
        price = self._gas_price[: len(served)]
        return {"fuel": self.power_kw * self.gas_per_kw * price * self.hours}


@build.register(Boiler)
class GasBoiler(Burner):
    """Its power is heat."""

    turn = Turn.UNIT

    def __init__(self, asset: Boiler, wiring: Wiring) -> None:
        super().__init__(asset, wiring, asset.efficiency)
        self.yields = {Carrier.HEAT: 1.0}


@build.register(CHP)
class Cogenerator(Burner):
    """Its power is electric, and heat comes with it."""

    turn = Turn.COUPLED

    def __init__(self, asset: CHP, wiring: Wiring) -> None:
        super().__init__(asset, wiring, asset.electric_efficiency)
        heat_per_kw = asset.heat_efficiency / asset.electric_efficiency
        self.yields = {Carrier.POWER: 1.0, Carrier.HEAT: heat_per_kw}
        self.gaps = ((0.0, asset.min_kw),)
