"""Files that look like another kind: each is read right, or its key is named."""

import numpy as np
import pandas as pd
import pytest

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.base import Quantity

POWER = {"quantity": Quantity.POWER}


def rows(times, values, header="time;kWh"):
    return "\n".join([header, *(f"{t};{v}" for t, v in zip(times, values, strict=True))])


def hours(count, start="2024-01-15"):
    return pd.date_range(start, periods=count, freq="h")


@pytest.mark.parametrize("header", ["time;kWh", "time;house"])
@pytest.mark.parametrize(
    "used", [[0.5] * 24, [0.5] * 500, ([0] * 20 + [2] * 4) * 10, [1] * 299 + [-299] + [1] * 300]
)
def test_a_register_from_zero_is_never_read_in_silence(series, header, used):
    text = rows(hours(len(used)), np.cumsum(used), header)
    try:
        said = series(text, **POWER).report.warnings[0]
    except InputError as refusal:
        said = str(refusal)
    assert "`cumulative`" in said
    assert series(text, cumulative=False, **POWER).report.warnings == ()


def test_a_load_that_is_seldom_on_is_no_register(series):
    text = rows(hours(8 * 120), ([0] * 118 + [3, 7]) * 8)
    assert series(text, **POWER).report.warnings == ()


@pytest.mark.parametrize("stamp", ["start", "middle", "end"])
@pytest.mark.parametrize("stray", ["03:02:30", "03:30:00", "03:59:00"])
def test_an_empty_row_off_the_grid_shortens_no_other(series, stamp, stray):
    text = rows([*hours(8), f"2024-01-15 {stray}"], [1] * 8 + ["Null"])
    assert list(series(text, 12, minutes=30, stamp=stamp, **POWER).values) == [1] * 12


@pytest.mark.parametrize(
    "names",
    [
        ("maanantai", "tiistai"),
        ("segunda-feira,", "terça-feira,"),
        ("Пн", "Вт"),
        ("pon.", "wt."),
        ("Δευτέρα", "Τρίτη"),
    ],
)
def test_a_weekday_may_be_in_any_language(series, names):
    times = [f"{names[time.day - 15]} {time:%d.%m.%Y %H:%M}" for time in hours(48)]
    assert list(series(rows(times, range(48), "time;price"), 48).values) == list(range(48))


@pytest.mark.parametrize(("word", "count"), [("until", 72), ("UTC", 72), ("UTC", 24)])
def test_a_zone_or_a_word_before_every_day_is_no_weekday(series, word, count):
    times = [f"{word} {time}" for time in hours(count)]
    with pytest.raises(InputError, match="`time_format`"):
        series(rows(times, range(count)))


@pytest.mark.parametrize(
    "zone",
    [
        " EET+0200",
        " EET +02:00",
        " +0200 EET",
        "+02:00 (EET)",
        "+02:00[Europe/Athens]",
        " XYZ+0200",
    ],
)
def test_beside_a_zones_name_the_offset_counts(series, zone):
    text = rows([f"{time}{zone}" for time in hours(4)], range(4), "time;price")
    assert list(series(text).values) == [1, 2, 3]


@pytest.mark.parametrize("serials", [[1], [0, 1, 3]])
def test_serial_days_may_stand_among_dates(series, serials):
    # 15 January 2024 is day 45306 of a spreadsheet.
    times = [45306 + h / 24 if h in serials else f"15/01/2024 0{h}:00" for h in range(4)]
    assert list(series(rows(times, range(4), "time;price"), 4).values) == [0, 1, 2, 3]


@pytest.mark.parametrize("keys", [{}, {"date_order": "dmy"}])
@pytest.mark.parametrize("converted", ["2024-12-03", "45629", "03-Dec-24"])
def test_half_converted_dates_are_found_in_any_form(log, converted, keys):
    """12 March became 3 December."""
    days = [converted, "13/03/2024", "14/03/2024"]
    text = rows(days, ["08:00;60;5"] * 3, "Start Date;Start Time;Duration (min);kWh")
    with pytest.raises(InputError, match="`swap_day_month`"):
        log(text, **keys)
    assert log(text, swap_day_month=True, **keys).report.first.startswith("2024-03-12T08")


@pytest.mark.parametrize("spacing", ["MS", "QS"])
def test_the_first_of_each_month_or_quarter_is_not_swapped(series, spacing):
    days = pd.date_range("2022-01-01", periods=14, freq=spacing).date
    assert series(rows(days, [0.3] * 14, "date;price"), start="2022-04-15").report.warnings == ()
