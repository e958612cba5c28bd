"""Signs that a series' unit, or its kind of value, is not the one that was assumed."""

import re
from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.headers import says
from parkwatt.inputs.readers.intervals import Intervals
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.readings import is_rare
from parkwatt.inputs.readers.table import Column
from parkwatt.inputs.readers.units import Unit, units_in
from parkwatt.inputs.schema.base import Quantity

MOST_CO2_KG_PER_KWH = 3.0
_POSSIBLE = {
    # Sensors read a little below zero at night.
    Quantity.IRRADIANCE: (-50.0, 2000.0),
    Quantity.TEMPERATURE: (-90.0, 65.0),
    Quantity.SPEED: (0.0, 95.0),
    Quantity.EMISSIONS: (0.0, MOST_CO2_KG_PER_KWH),
}
_FEW_RISES, _MANY_RISES = 6, 200
"""A load seldom rises the first number of times without a fall, and never the second."""
_LARGEST = 1e12
_HIGH_PRICE_WITHOUT_UNIT, _HIGH_PRICE, _LOW_PRICE = 3.0, 10.0, 0.001
_PLACEHOLDERS = (-999, -999.9, -9999, -99999, 9999, 99999, 999999)
_ENERGY = r"energ|consum|consomm|usage|verbrauch|verbruik|forbruk|volume|menge"
_POWER = r"power|leistung|puissance|potencia|vermogen"
_BRACKETS = r"[(\[].+[)\]]"
_REGISTER = r"cumul|kumul|register|zahlerstand|meterstand|\bindex\b|counter|lifetime"


def _check_running_total(
    file: SeriesFile, column: Column, unit: Unit | None, values: Floats
) -> None:
    """A meter's register, read as energy in each row, would be hundreds of times too large."""
    changes = np.diff(values)
    rises, falls = changes[changes > 0], (changes < 0).sum()
    if (unit and not unit.per_interval) or len(changes) < 3:
        return
    # A charger that is seldom used seldom falls either, but as often as it rises.
    seldom_falls = falls * 100 <= len(changes) and falls * 25 <= len(rises)
    if not seldom_falls or len(rises) < min(len(changes) / 4, _FEW_RISES):
        return
    doubt = (
        f"column '{column.name}' only rises, from {values[0]:g} to {values[-1]:g}, as a "
        "meter's running total does. Set `cumulative` to true if it is one, else to false."
    )
    far_from_zero = values[0] > 200 * np.median(rises)
    if says(column.name, _REGISTER) or far_from_zero or len(rises) > _MANY_RISES:
        raise InputError(doubt)
    if len(rises) >= _FEW_RISES:
        file.warn(doubt)


def _check_power_unit(file: SeriesFile, column: Column, intervals: Intervals) -> None:
    """Energy and power are the same number only where rows last an hour."""
    minutes = float(np.median(intervals.ends - intervals.starts)) / 60
    if minutes * 60 != HOUR_S and not says(column.name, _POWER):
        doubt = f"column '{column.name}' states no unit, and its rows last {minutes:g} minutes"
        remedy = 'Set `unit` to "kW" for mean power, or to "kWh" for the energy of each row.'
        if says(column.name, _ENERGY):
            raise InputError(f"{doubt}. {remedy}")
        file.warn(f"{doubt}. It is read as kW. {remedy}")
    elif file.source.scale == 1 and (units_in(column.name) or re.search(_BRACKETS, column.name)):
        file.warn(
            f"column '{column.name}' names no unit of power or energy that is known, so it is "
            "read as kW. Set `unit`, and `scale` if need be."
        )


def checked_values(
    file: SeriesFile, column: Column, rows: Ints, intervals: Intervals, unit: Unit | None
) -> Intervals:
    """The intervals whose values can be real, in the case's unit and with `scale` applied."""
    table, quantity, cumulative = file.table, file.quantity, file.source.cumulative
    if quantity is Quantity.POWER and cumulative is None:
        _check_running_total(file, column, unit, intervals.values)
    if cumulative and not (quantity is Quantity.POWER and unit and unit.per_interval):
        raise InputError("`cumulative` is for a meter's energy. Set `unit` to kWh, Wh or MWh.")
    if quantity is Quantity.POWER and unit is None:
        _check_power_unit(file, column, intervals)
    hours = (intervals.ends - intervals.starts) / HOUR_S
    with np.errstate(over="ignore"):
        values = unit.converted(intervals.values, hours) if unit else intervals.values
        values = values * file.source.scale
    low, high = _POSSIBLE.get(quantity, (-_LARGEST, _LARGEST))
    impossible = (values < low) | (values > high)
    wrong, wrong_values = rows[impossible], values[impossible]

    def describe(index: int) -> str:
        return (
            f"'{column.text(wrong[index])}' in {table.at(wrong[index])} of column '{column.name}' "
            f"gives {wrong_values[index]:g} {quantity.value}, which cannot be. Set `unit`, or list "
            "the number in `missing` if it stands for no value."
        )

    # Fahrenheit read as Celsius is impossible only in summer, but wrong all year.
    is_placeholder = len(np.unique(wrong_values)) <= 1
    if impossible.all() or not (is_placeholder or (unit and is_rare(impossible))):
        raise InputError(describe(0))
    file.damaged(intervals.starts[impossible], intervals.ends[impossible], describe)
    intervals, rows, values = intervals.take(~impossible), rows[~impossible], values[~impossible]
    if quantity is Quantity.IRRADIANCE:
        values = np.maximum(values, 0)
    if quantity is Quantity.PRICE:
        _check_price(file, values, unit)
    written = intervals.values
    stands_out = np.abs(written) > 5 * np.median(np.abs(written))
    suspect = np.isin(written.round(3), _PLACEHOLDERS) & stands_out
    for index in np.flatnonzero(suspect)[:1]:
        file.warn(
            f"'{column.text(rows[index])}' in {table.at(rows[index])} is read as a value. If it "
            "stands for none, list it in `missing`."
        )
    return replace(intervals, values=values)


def _check_price(file: SeriesFile, values: Floats, unit: Unit | None) -> None:
    paid = np.abs(values[values != 0])
    typical = float(np.median(paid)) if len(paid) else _LOW_PRICE
    if typical > (_HIGH_PRICE if unit else _HIGH_PRICE_WITHOUT_UNIT) * file.units_per_dollar:
        file.warn(
            f"a typical price is {typical:.4g} per kWh, which looks a thousand times too large. "
            'If the file\'s unit is per MWh, set `unit` to "per_mwh"; if cents, to "ct/kWh". '
            "If the price is right, as in yen, name the case's `currency`."
        )
    elif typical < _LOW_PRICE and (file.source.scale != 1 or (unit and unit.factor < 1)):
        file.warn(
            f"a typical price is {typical:.4g} per kWh, which looks a thousand times too small. "
            "Check `unit` and `scale`: both apply, and a header's unit is converted unasked."
        )
