"""Charging that slows as a battery fills."""

import numpy as np
from numpy.typing import ArrayLike

from parkwatt.common.arrays import Floats

FLOOR = 0.1
"""The share of its greatest power that a battery still takes when it is all but full."""


def tapered_gain_kwh(
    room_kwh: ArrayLike, taper_kwh: ArrayLike, rate_kw: ArrayLike, most_kw: ArrayLike, hours: float
) -> Floats:
    """What a battery gains when offered `rate_kw`, in closed form so that steps do not matter.

    Over its last `taper_kwh` the power that it takes falls from `most_kw` in proportion to its
    room, down to the floor. Powers are those into the battery.
    """
    room, rate = np.asarray(room_kwh, dtype=float), np.asarray(rate_kw, dtype=float)
    most = np.asarray(most_kw, dtype=float)
    constant_hours = np.asarray(taper_kwh) / most
    slows_at = rate * constant_hours
    floor_kw = np.minimum(rate, FLOOR * most)
    steady = np.clip((room - slows_at) / rate, 0.0, hours)
    left = room - rate * steady
    to_floor = constant_hours * np.log(np.maximum(left / (floor_kw * constant_hours), 1.0))
    falling = np.minimum(to_floor, hours - steady)
    left = left * np.exp(-falling / constant_hours) - floor_kw * (hours - steady - falling)
    return np.asarray(room - np.maximum(left, 0.0))


def taper_delay_kwh(room_kwh: Floats, gain_kwh: Floats, taper_kwh: Floats) -> Floats:
    """What a battery would take at its greatest power in the time that the taper adds to a gain."""

    def until_full(room: Floats) -> Floats:
        at_floor = np.minimum(room / FLOOR, taper_kwh)
        falling = taper_kwh * np.log(np.clip(room / (FLOOR * taper_kwh), 1.0, 1 / FLOOR))
        return np.asarray(at_floor + falling - np.minimum(room, taper_kwh))

    return until_full(room_kwh) - until_full(np.maximum(room_kwh - gain_kwh, 0.0))
