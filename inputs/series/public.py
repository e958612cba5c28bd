"""The series that a case fixes in advance, which every operator may know for any time."""

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.case import GRID, Case
from parkwatt.inputs.schema.series import Fixed, Uncertain, series_of
from parkwatt.inputs.series.schedules import sample_fixed

Key = tuple[str, str]
"""A table's name and one of its fields."""


def public_series(case: Case, calendar: Calendar) -> dict[Key, Floats]:
    """Each number, daily list or schedule, from step 0 on. Of an uncertain series, its forecast."""
    found = {}
    for table_key, table in case.tables.items():
        for series in series_of(table):
            source = series.value.forecast if isinstance(series.value, Uncertain) else series.value
            if isinstance(source, Fixed):
                values = sample_fixed(source, calendar)[calendar.history_steps :]
                found[getattr(table, "name", table_key), series.name] = values
    if case.grid.value_of("sell_price") is None and (GRID, "buy_price") in found:
        found[GRID, "sell_price"] = found[GRID, "buy_price"] * case.grid.sell_factor
    return found
