"""Moving devices so that a carrier balances. At a limit they give way in a fixed order."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

from parkwatt.common.rounding import ARITHMETIC
from parkwatt.inputs.schema.base import Carrier
from parkwatt.sim.devices.base import Device, Turn


class Gas:
    """The supply that all burners share."""

    def __init__(self, devices: Iterable[Device], limit_kw: float | None) -> None:
        self.burners = [device for device in devices if device.gas_per_kw]
        self._limit_kw = math.inf if limit_kw is None else limit_kw

    @property
    def room_kw(self) -> float:
        """What is left of it at the burners' present power."""
        return self._limit_kw - sum(device.kw * device.gas_per_kw for device in self.burners)


class Balance:
    """The devices on one carrier, in the order in which they are called on."""

    def __init__(self, carrier: Carrier, devices: Iterable[Device], gas: Gas) -> None:
        self._carrier, self._gas = carrier, gas
        self.devices = [device for device in devices if carrier in device.yields]
        self.flexible = [device for device in self.devices if device.turn != Turn.NEVER]
        self._raising = _tiers(self.flexible, raising_place)
        self._lowering = _tiers(self.flexible, lowering_place)

    @property
    def supply_kw(self) -> float:
        """What the devices now put into the site, less what they take."""
        carrier = self._carrier
        return sum([device.kw * device.yields[carrier] for device in self.devices])

    def shift(self, change_kw: float, overshoot_kw: float, *without: Turn | None) -> float:
        """Raise or lower the supply, tier by tier. Returns what is still to be done."""
        sign = math.copysign(1.0, change_kw)
        for tier in self._raising if change_kw > 0 else self._lowering:
            if change_kw * sign <= ARITHMETIC:
                break
            if tier[0].turn not in without:
                ends = [(each, each.high if sign > 0 else each.low) for each in tier]
                rooms = [(each, (kw - each.kw) * each.yields[self._carrier]) for each, kw in ends]
                change_kw = self.share(rooms, change_kw)
                # What gaps leave over goes to whoever can take it.
                for device in tier:
                    if change_kw * sign > ARITHMETIC:
                        change_kw -= self._move(device, change_kw, overshoot_kw)
        return change_kw

    def share(self, rooms: Sequence[tuple[Device, float]], change_kw: float) -> float:
        """Equals share a change in proportion to their room. Returns what is still to be done."""
        total_kw = sum([room_kw for _, room_kw in rooms])
        if total_kw * change_kw > 0:
            part = min(change_kw / total_kw, 1.0)
            for device, room_kw in rooms:
                change_kw -= self._move(device, room_kw * part, 0.0)
        return change_kw

    def _move(self, device: Device, change_kw: float, overshoot_kw: float) -> float:
        per_kw = device.yields[self._carrier]
        change_kw, overshoot_kw = change_kw / per_kw, overshoot_kw / per_kw
        if device.gas_per_kw and change_kw > 0:
            room_kw = max(self._gas.room_kw, 0.0) / device.gas_per_kw
            change_kw = min(change_kw, room_kw)
            overshoot_kw = min(overshoot_kw, room_kw - change_kw)
        return device.move(change_kw, overshoot_kw) * per_kw


def raising_place(device: Device) -> tuple[int, float]:
    """A lack is covered in the order of the turns."""
    return device.turn, device.merit


def lowering_place(device: Device) -> tuple[int, float]:
    """A surplus is stored first and curtailed last."""
    if device.turn == Turn.RENEWABLE:
        return Turn.NEVER, 0.0
    # Among stores the better one goes first either way; among units the dearer is lowered first.
    return device.turn, device.merit if device.turn == Turn.STORE else -device.merit


def _tiers(
    devices: Iterable[Device], place: Callable[[Device], tuple[int, float]]
) -> list[list[Device]]:
    return [list(tier) for _, tier in groupby(sorted(devices, key=place), place)]
