"""Files that hold several series: in registers, in blocks, or in a column for each hour."""

import io

import pandas as pd
import pytest
from pytest import approx

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import read_circuits
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.circuits import CircuitFile

POWER = Quantity.POWER
AUTUMN = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")


def test_registers_add_up_through_the_repeated_hour(series):
    rows = (
        f"{t:%F %R},{n},{i * k}\n"
        for i, t in enumerate(AUTUMN)
        for n, k in zip("ABC", (1, 10, 7), strict=True)
    )
    text, keys = "time,meter,kWh\n" + "".join(rows), {"start": "2024-10-27", "quantity": POWER}
    assert list(series(text, 25, where={"meter": ["A", "B"]}, **keys).values) == [
        11 * i for i in range(25)
    ]
    with pytest.raises(InputError, match="no row has 'D'"):
        series(text, where={"meter": ["A", "D"]}, **keys)


def columns(header, *rows):
    return "\n".join([header, *(f"2024-01-15 {i:02}:00,{row}" for i, row in enumerate(rows))])


def test_columns_that_take_turns_add_up(series):
    text = columns("time,day kWh,night kWh", ",1", "2,", "3,")
    assert list(series(text, column=["day kWh", "night kWh"], quantity=POWER).values) == [1, 2, 3]


def test_a_sum_that_lacks_a_part_is_a_gap_and_not_a_smaller_sum(series):
    reading = series(columns("time,a,b", "1,10", "2,", "3,30"), column=["a", "b"], quantity=POWER)
    assert list(reading.values) == [11, 11, 33]
    assert "gaps" in reading.report.warnings[0]


def test_running_totals_add_up_and_unlike_units_do_not(series):
    text, keys = (
        columns("time,T1 (kWh),T2 (kWh)", "100,50", "101,50", "101,53"),
        {"quantity": POWER},
    )
    assert list(series(text, 2, column=["T1", "T2"], cumulative=True, **keys).values) == [1, 3]
    with pytest.raises(InputError, match="cannot be added"):
        series(text.replace("T2 (kWh)", "T2 (Wh)"), column=["T1", "T2"], **keys)


def test_a_log_keeps_the_rows_of_any_listed_value(log):
    rows = [f"2024-01-15 08:00,2024-01-15 09:00,{kwh},{site}" for kwh, site in enumerate("ABC")]
    stays = log("\n".join(["Start,End,kWh,Site", *rows]), where={"Site": ["A", "C"]}).stays
    assert list(stays["energy_kwh"]) == [0, 2]


def block(title, header, day, value):
    return (
        f"{title}\n{header}\n"
        + "".join(f"2024-01-{day} {h:02}:00,{value}\n" for h in range(24))
        + "\n"
    )


def test_blocks_for_each_day_are_joined_by_their_header(series):
    text = "Usage report\n\n" + "".join(
        block(
            f"Period starting: 2024-01-{day} 00:00:00 for 24 hours",
            f"Time,{name} (kWh)",
            day,
            day * sign,
        )
        for day in (15, 16)
        for name, sign in (("Delivered", 1), ("Received", 2))
    )
    keys = {"start": "2024-01-15 23:00", "quantity": POWER}
    with pytest.raises(InputError, match=r"'Delivered', 'Received'. Set `sheet`"):
        series(text, **keys)
    assert list(series(text, column="Delivered", **keys).values) == [15, 16, 16]
    assert list(series(text, sheet="Received", **keys).values) == [30, 32, 32]


def test_blocks_with_one_header_are_told_apart_by_their_titles(series):
    text = block("Import", "Time,kWh", 15, 1) + block("Export", "Time,kWh", 15, 2)
    with pytest.raises(InputError, match=r"Import.*Export.*`sheet`"):
        series(text, quantity=POWER)
    assert list(series(text, sheet="Export", quantity=POWER).values) == [2] * 3


@pytest.mark.parametrize("blank", ["", "0"])
@pytest.mark.parametrize("labels", ["3,3", "3A,3B", "3,3*", "H3,H3DST", "3,3 (2)"])
def test_the_repeated_hour_may_have_a_column_of_its_own(series, labels, blank):
    text = f"Date,1,2,{labels},{','.join(map(str, range(4, 25)))}\n"
    text += f"2024-10-26,1,1,1,{blank}{',1' * 21}\n2024-10-27,{','.join(map(str, range(31, 56)))}\n"
    reading = series(text, 26, start="2024-10-26 23:00", quantity=POWER)
    assert list(reading.values) == [1, *range(31, 56)]


@pytest.mark.parametrize("per_hour", [1, 4])
@pytest.mark.parametrize(("day", "hours"), [("31/03", 23), ("14/05", 24), ("27/10", 25)])
def test_a_file_for_one_day_takes_its_date_from_the_title(series, day, hours, per_hour):
    count = hours * per_hour
    labels = [f"H{i // 4 + 1}Q{i % 4 + 1}" if per_hour > 1 else str(i + 1) for i in range(count)]
    text = f"Market;Issued :01/01/2024 - 13:00;;{day}/2024\n\n;{';'.join(labels)};\n"
    text += (
        f"Price (EUR/MWh);{';'.join(f'{i},5' for i in range(count))};\nVolume (MWh){';9' * count};"
    )
    keys = {"start": f"2024-{day[3:]}-{day[:2]}", "minutes": 60 // per_hour}
    reading = series(text, count, where={"column 1": "Price (EUR/MWh)"}, **keys)
    assert reading.values == approx([(i + 0.5) / 1000 for i in range(count)])


@pytest.mark.parametrize(
    ("title", "kw"),
    [
        ("Report,Energy [MWh] by hour,15/01/2024", 1000),
        ("Report,Hourly energy; MWh", 1000),
        ("Report,Wh", 0.001),
        ("Total (MWh),3", 1),
        ("Report,Installed capacity (MW)", 1),
    ],
)
def test_a_unit_is_found_in_any_cell_of_a_title_but_not_in_a_rating(series, title, kw):
    text = f"{title}\n\n" + columns("time,solar", 1, 1, 1)
    assert series(text, quantity=POWER).values == approx([kw] * 3)


def test_stamps_beside_local_times_are_utc_if_the_two_agree(series):
    rows = (f"{t.tz_convert('UTC'):%F %R},{t:%F %R},{i}\n" for i, t in enumerate(AUTUMN))
    text = "time,local_time,kW\n" + "".join(rows)
    for keys in ({}, {"time": "time"}):
        assert list(series(text, 25, start="2024-10-27", quantity=POWER, **keys).values) == [
            *range(25)
        ]


def test_unstamped_rows_of_two_named_series_get_a_warning(series):
    text = "name,kW\n" + "import,1\n" * 24 + "export,2\n" * 24
    reading = series(text, first="2024-01-15T00:00", step_minutes=60, quantity=POWER)
    assert "`where`" in reading.report.warnings[0]


def test_a_filler_in_a_column_for_each_hour_is_dropped(series):
    hours = ",".join(map(str, range(1, 25)))
    values = ",".join(f"{hour}.0" for hour in range(1, 25))
    text = f"Date,{hours}\n2024-03-31,{values}\n2024-04-01,{values}"
    reading = series(text, 24, start="2024-03-31", quantity=POWER, skipped_hour="drop")
    assert list(reading.values) == [1, 2, *range(4, 25), 1]


def test_circuits_are_read_from_a_workbook(write):
    frame = pd.DataFrame({"Circuit": ["A", "B"], "limit_kw": [20.8, 7], "chargers": ["1 2", 3]})
    frame.to_excel(saved := io.BytesIO(), startrow=2, index=False)
    circuits, _ = read_circuits(CircuitFile(file=write(saved.getvalue())), key="lot")
    assert [(c.limit_kw, c.chargers) for c in circuits] == [(20.8, ("1", "2")), (7, ("3",))]
