"""The heat network, which must balance on its own."""

import math
from collections.abc import Sequence

from parkwatt.common.rounding import ARITHMETIC
from parkwatt.inputs.schema.base import Carrier
from parkwatt.sim.devices.base import Device, Offer, Turn, clamp
from parkwatt.sim.physics import merit
from parkwatt.sim.physics.balance import Balance, Gas


class HeatNetwork:
    """Meets the heat demand, and tells coupled units how far the power side may move them."""

    def __init__(self, devices: Sequence[Device], gas: Gas, responsive: bool) -> None:
        self._gas, self._balance = gas, Balance(Carrier.HEAT, devices, gas)
        self._coupled = [d for d in self._balance.flexible if d.turn == Turn.COUPLED]
        self._others = [d for d in self._balance.flexible if d.turn != Turn.COUPLED]
        self._bidders = self._others if responsive else []

    def __bool__(self) -> bool:
        return bool(self._balance.devices)

    @property
    def lacking_kw(self) -> float:
        """At the devices' present power; negative if there is too much."""
        return -self._balance.supply_kw

    def open(self, firm: bool) -> None:
        """Clear the step's actual demand."""
        merit.cover(self._balance, self._bidders, self.lacking_kw)
        if not firm:
            merit.trade(self._balance, self._bidders)
        if self.settle(without=None) > ARITHMETIC:
            self._give_gas_to_boilers()
        self._limit_coupled_units()
        for unit in self._coupled:
            unit.offers = self._power_offers(unit)

    def settle(self, without: Turn | None = Turn.COUPLED) -> float:
        """Balance as far as the devices allow. Returns the heat that is missing, or spare."""
        missing_kw = merit.cover(self._balance, self._bidders, self.lacking_kw)
        if missing_kw > 0:
            missing_kw = self._balance.shift(missing_kw, math.inf, without)
        if missing_kw < 0:
            missing_kw = self._balance.shift(missing_kw, self._room_kw(up=True), without)
        if missing_kw > 0:
            missing_kw = self._balance.shift(missing_kw, 0.0, Turn.COUPLED)
        return missing_kw

    def _power_offers(self, unit: Device) -> list[Offer]:
        """A coupled unit's power costs its fuel, less what the heat that it replaces would cost."""
        offers, heat_per_kw = [], unit.yields[Carrier.HEAT]
        for fuel in unit.offers[:1]:
            for sign in -1, 1:
                kw = unit.kw
                for move in merit.moves(self._bidders, up=sign < 0):
                    to_kw = clamp(kw + sign * move.kw / heat_per_kw, unit.low, unit.high)
                    price = fuel.price - move.price * heat_per_kw
                    offers.append(Offer(min(kw, to_kw), max(kw, to_kw), price))
                    kw = to_kw
        return offers

    def _give_gas_to_boilers(self) -> None:
        """Short of gas, a boiler makes more heat of it than a CHP unit does."""
        for unit in self._coupled:
            for boiler in (device for device in self._others if device.gas_per_kw):
                boiler_per_kw = unit.gas_per_kw / boiler.gas_per_kw
                gain_per_kw = boiler_per_kw - unit.yields[Carrier.HEAT]
                if gain_per_kw > 0 and (missing_kw := -self._balance.supply_kw) > 0:
                    swap_kw = min(
                        missing_kw / gain_per_kw, (boiler.high - boiler.kw) / boiler_per_kw
                    )
                    boiler.move(-unit.move(-swap_kw) * boiler_per_kw)

    def _room_kw(self, up: bool) -> float:
        """What stores and boilers can still add, or take away."""
        if not up:
            return sum(device.kw - device.low for device in self._others)
        room_kw, gas_kw = 0.0, max(self._gas.room_kw, 0.0)
        for device in self._others:
            more_kw = device.high - device.kw
            if device.gas_per_kw:
                more_kw = min(more_kw, gas_kw / device.gas_per_kw)
                gas_kw -= more_kw * device.gas_per_kw
            room_kw += more_kw
        return room_kw

    def _limit_coupled_units(self) -> None:
        absorbs_kw, replaces_kw = self._room_kw(up=False), self._room_kw(up=True)
        gas_kw = max(self._gas.room_kw, 0.0)
        for unit in self._coupled:
            heat_per_kw, kw = unit.yields[Carrier.HEAT], unit.kw
            down_kw = -unit.move(-replaces_kw / heat_per_kw)
            unit.kw = kw
            up_kw = unit.move(min(absorbs_kw / heat_per_kw, gas_kw / unit.gas_per_kw))
            unit.kw, unit.low, unit.high = kw, kw - down_kw, kw + up_kw
            replaces_kw -= down_kw * heat_per_kw
            absorbs_kw -= up_kw * heat_per_kw
            gas_kw -= up_kw * unit.gas_per_kw
