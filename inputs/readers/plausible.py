"""Signs that a series' unit, or its kind of value, is not the one that was assumed."""

import re
from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.damage import Damage, is_rare
from parkwatt.inputs.readers.headers import says
from parkwatt.inputs.readers.intervals import Intervals
from parkwatt.inputs.readers.readings import Remarks
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.units import Unit, units_in
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import FileSource

_POSSIBLE = {
    # Sensors read a little below zero at night.
    Quantity.IRRADIANCE: (-50.0, 2000.0),
    Quantity.TEMPERATURE: (-90.0, 65.0),
    Quantity.SPEED: (0.0, 95.0),
}
_FEW_RISES, _MANY_RISES = 6, 200
"""A load seldom rises the first number of times without a fall, and never the second."""
_LARGEST = 1e12
_HIGH_PRICE_WITHOUT_UNIT, _HIGH_PRICE, _LOW_PRICE = 3.0, 10.0, 0.001
_PLACEHOLDERS = (-999, -999.9, -9999, -99999, 9999, 99999, 999999)
_ENERGY = r"energ|consum|consomm|usage|verbrauch|verbruik|forbruk|volume|menge"
_POWER = r"power|leistung|puissance|potencia|vermogen"
_REGISTER = r"cumul|kumul|register|zahlerstand|meterstand|\bindex\b|counter|lifetime"


def check_running_total(
    column: Column, unit: Unit | None, intervals: Intervals, remarks: Remarks
) -> None:
    """A meter's register, read as energy in each row, would be hundreds of times too large."""
    values, changes = intervals.values, np.diff(intervals.values)
    rises = changes[changes > 0]
    if (unit and not unit.per_interval) or len(changes) < 3 or (changes < 0).mean() > 0.01:
        return
    if len(rises) < min(len(changes) / 4, _FEW_RISES):
        return
    doubt = (
        f"column '{column.name}' only rises, from {values[0]:g} to {values[-1]:g}, as a "
        "meter's running total does. Set `cumulative` to true if it is one, else to false."
    )
    far_from_zero = values[0] > 200 * np.median(rises)
    if says(column.name, _REGISTER) or far_from_zero or len(rises) > _MANY_RISES:
        raise InputError(doubt)
    if len(rises) >= _FEW_RISES:
        remarks.warnings.append(doubt)


def check_power_unit(
    column: Column, unit: Unit | None, intervals: Intervals, source: FileSource, remarks: Remarks
) -> None:
    """Energy and power are the same number only where rows last an hour."""
    if unit is not None or source.cumulative:
        return
    minutes = float(np.median(intervals.ends - intervals.starts)) / 60
    if minutes * 60 != HOUR_S and not says(column.name, _POWER):
        doubt = f"column '{column.name}' states no unit, and its rows last {minutes:g} minutes"
        remedy = 'Set `unit` to "kW" for mean power, or to "kWh" for the energy of each row.'
        if says(column.name, _ENERGY):
            raise InputError(f"{doubt}. {remedy}")
        remarks.warnings.append(f"{doubt}. It is read as kW. {remedy}")
    elif source.scale == 1 and (units_in(column.name) or re.search(r"[(\[].+[)\]]", column.name)):
        remarks.warnings.append(
            f"column '{column.name}' names no unit of power or energy that is known, so it is "
            "read as kW. Set `unit`, and `scale` if need be."
        )


def check_values(
    table: Table,
    column: Column,
    rows: Ints,
    intervals: Intervals,
    quantity: Quantity,
    unit: Unit | None,
    source: FileSource,
    damage: Damage,
    units_per_dollar: float,
) -> Intervals:
    """The intervals whose values can be real, with `scale` applied."""
    remarks = damage.remarks
    with np.errstate(over="ignore"):
        values = intervals.values * source.scale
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
    damage.found(intervals.starts[impossible], intervals.ends[impossible], describe)
    intervals, rows, values = intervals.take(~impossible), rows[~impossible], values[~impossible]
    if quantity is Quantity.IRRADIANCE:
        values = np.maximum(values, 0)
    if quantity is Quantity.PRICE:
        _check_price(values, unit, source, remarks, units_per_dollar)
    plain = intervals.values / (unit.factor if unit else 1)
    if unit and unit.per_interval:
        plain = plain * (intervals.ends - intervals.starts) / HOUR_S
    suspect = np.isin(plain.round(3), _PLACEHOLDERS) & (
        np.abs(plain) > 5 * np.median(np.abs(plain))
    )
    for index in np.flatnonzero(suspect)[:1]:
        remarks.warnings.append(
            f"'{column.text(rows[index])}' in {table.at(rows[index])} is read as a value. If it "
            "stands for none, list it in `missing`."
        )
    return replace(intervals, values=values)


def _check_price(
    values: Floats, unit: Unit | None, source: FileSource, remarks: Remarks, units_per_dollar: float
) -> None:
    paid = np.abs(values[values != 0])
    typical = float(np.median(paid)) if len(paid) else _LOW_PRICE
    if typical > (_HIGH_PRICE if unit else _HIGH_PRICE_WITHOUT_UNIT) * units_per_dollar:
        remarks.warnings.append(
            f"a typical price is {typical:.4g} per kWh, which looks a thousand times too large. "
            'If the file\'s unit is per MWh, set `unit` to "per_mwh"; if cents, to "ct/kWh". '
            "If the price is right, as in yen, name the case's `currency`."
        )
    elif typical < _LOW_PRICE and (source.scale != 1 or (unit and unit.factor < 1)):
        remarks.warnings.append(
            f"a typical price is {typical:.4g} per kWh, which looks a thousand times too small. "
            "Check `unit` and `scale`: both apply, and a header's unit is converted unasked."
        )
