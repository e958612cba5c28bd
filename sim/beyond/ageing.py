"""Cycles, and the capacity that a new cell loses by a published model."""

from typing import Any

import numpy as np
import rainflow

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError

_YEAR_HOURS = 365 * 24
_SANYO_AH = 2.15
_SANYO_VOLTS = (-17.9452, 71.0843, -110.2009, 80.5702, -24.2479, -0.2107, 1.7806, 3.3317)
"""A polynomial in the state of charge, within 4 mV of the cell's open-circuit voltage."""


def cell_ageing(
    level_kwh: Floats, capacity_kwh: float, step_hours: float, cell: str, celsius: float = 25.0
) -> dict[str, Any]:
    """Plain JSON. `level_kwh` is the level at the start, and then at each step's end."""
    soc = np.asarray(level_kwh, dtype=float) / capacity_kwh
    if cell not in _CELLS:
        raise InputError(f"there is no model of the cell '{cell}'. Choose nmc or lfp.")
    if len(soc) < 3 or not ((soc > -NOTHING) & (soc < 1 + NOTHING)).all():
        raise InputError(f"give three levels or more, each from 0 to {capacity_kwh:g} kWh.")
    depth, _, count, *_ = np.reshape(list(rainflow.extract_cycles(soc)), (-1, 5)).T
    full_cycles, moves = depth * count, np.abs(np.diff(soc))
    c_rate = np.square(moves).sum() / max(moves.sum(), NOTHING) / step_hours
    name, model, time_exponent = _CELLS[cell]
    calendar_rate, cycle_rates = model(soc, depth, c_rate, celsius + 273.15)
    hours = len(moves) * step_hours
    calendar_pct = 100 * calendar_rate * hours**time_exponent
    # Loss grows with the root of throughput, so cycles of different depths add up in squares.
    cycle_pct = 100 * np.sqrt(np.square(cycle_rates) @ full_cycles)
    repeats = _YEAR_HOURS / hours
    by_depth, _ = np.histogram(depth.round(6), np.arange(11) / 10, weights=full_cycles)
    return {
        "cell": cell,
        "model": name,
        "full_cycles": float(full_cycles.sum()),
        "full_cycles_by_depth": by_depth.tolist(),
        "calendar_loss_pct": float(calendar_pct),
        "cycle_loss_pct": float(cycle_pct),
        "capacity_loss_pct": float(calendar_pct + cycle_pct),
        "first_year_loss_pct": float(
            calendar_pct * repeats**time_exponent + cycle_pct * repeats**0.5
        ),
    }


def _schmalstieg(soc: Floats, depth: Floats, c_rate: float, kelvin: float) -> tuple[float, Floats]:
    """The share lost in the first hour, and in the first full cycle at each depth."""
    volts = np.polyval(_SANYO_VOLTS, soc).mean()
    first_day = (7.543 * volts - 23.75) * 1e6 * np.exp(-6976 / kelvin)
    first_ah = 7.348e-3 * (volts - 3.667) ** 2 + 7.6e-4 + 4.081e-3 * depth
    return first_day / 24**0.75, first_ah * np.sqrt(2 * _SANYO_AH)


def _naumann(soc: Floats, depth: Floats, c_rate: float, kelvin: float) -> tuple[float, Floats]:
    """Likewise."""
    by_heat = 1.2571e-5 * np.exp(-17126 / 8.3144598 * (1 / kelvin - 1 / 298.15))
    by_level = 2.8575 * (soc - 0.5) ** 3 + 0.60225
    first_hour = by_heat * np.sqrt(np.square(by_level).mean() * HOUR_S)
    return first_hour, (0.0630 * c_rate + 0.0971) * (4.0253 * (depth - 0.6) ** 3 + 1.0923) / 100


_CELLS = {
    "nmc": ("NMC cell of Schmalstieg and others (2014)", _schmalstieg, 0.75),
    "lfp": ("LFP cell of Naumann and others (2018, 2020)", _naumann, 0.5),
}
