"""Clearing one carrier in one step: the cheapest offers that balance it."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from parkwatt.common.rounding import ARITHMETIC, NOTHING
from parkwatt.sim.devices.base import Device
from parkwatt.sim.physics.balance import Balance, lowering_place, raising_place


class Move(NamedTuple):
    """One block of a device's offer, as far as the device has yet to cross it."""

    price: float
    kw: float
    device: Device


def moves(devices: Iterable[Device], up: bool) -> list[Move]:
    """What can be added, the cheapest first; or what can be taken away, the dearest first."""
    found = []
    for device in sorted(devices, key=raising_place if up else lowering_place):
        kw = device.kw
        for low, high, price in device.offers:
            room_kw = high - max(low, kw) if up else min(high, kw) - low
            if room_kw > ARITHMETIC:
                found.append(Move(round(price, 9), room_kw, device))
    return sorted(found, key=attrgetter("price"), reverse=not up)


def cover(balance: Balance, devices: Sequence[Device], change_kw: float) -> float:
    """Raise or lower the supply at the least cost. Returns what is still to be done."""
    if abs(change_kw) <= ARITHMETIC:
        return change_kw
    up, sign = change_kw > 0, math.copysign(1.0, change_kw)
    place = raising_place if up else lowering_place
    for _, equals in groupby(moves(devices, up), lambda move: (move.price, place(move.device))):
        rooms = [(move.device, sign * move.kw) for move in equals]
        change_kw = balance.share(rooms, change_kw)
        if change_kw * sign <= ARITHMETIC:
            break
    return change_kw


def trade(balance: Balance, devices: Sequence[Device]) -> None:
    """Replace dear supply by cheap, for as long as that saves money."""
    cheapest, dearest = math.inf, -math.inf
    for device in devices:
        for low, high, price in device.offers:
            if price < cheapest and high > max(low, device.kw) + ARITHMETIC:
                cheapest = price
            if price > dearest and low < min(high, device.kw) - ARITHMETIC:
                dearest = price
    if cheapest + NOTHING >= dearest:
        return
    cheap = [move for move in moves(devices, up=True) if move.price < dearest]
    dear = [move for move in moves(devices, up=False) if move.price > cheapest]
    traded_kw = offered_kw = 0.0
    for move in cheap:
        offered_kw += move.kw
        replaceable_kw = sum(each.kw for each in dear if each.price > move.price + NOTHING)
        traded_kw = max(traded_kw, min(offered_kw, replaceable_kw))
        if replaceable_kw <= offered_kw:
            break
    # A device with a least power may move less than it offered, which the other side then matches.
    raised_kw = traded_kw - cover(balance, devices, traded_kw)
    cover(balance, devices, -raised_kw)
