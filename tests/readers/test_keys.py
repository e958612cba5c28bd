"""`fill`, `time_format`, `meter_start` and `meter_stop`."""

import io

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import FileSource, SessionLog

ZERO = {"quantity": Quantity.POWER, "fill": "zero"}
METERS = {"meter_start": "first", "meter_stop": "last"}
STAY = "2024-01-15 08:00,2024-01-15 16:00"


def hourly(*cells, header="time,kWh"):
    """None leaves a row out."""
    rows = (f"2024-01-15 {h:02}:00,{cell}" for h, cell in enumerate(cells) if cell is not None)
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "cells",
    [
        ["", "", 3, 4, "", ""],
        [1, "", "", "", "", 2],
        [1, "NA", 2, None, None, 3],
        [5, "", "", ""] * 6,
    ],
)
def test_blanks_and_absent_rows_are_zero(series, cells):
    assert list(series(hourly(*cells), len(cells), **ZERO).values) == [
        cell if isinstance(cell, int) else 0 for cell in cells
    ]


def test_blank_rows_need_no_warning_but_absent_rows_get_one(series):
    assert series(hourly(1, "", 2, 3), 4, **ZERO).report.warnings == ()
    assert "filled with zero" in series(hourly(1, None, 2, 3, 4), 4, **ZERO).report.warnings[0]


def test_a_spreadsheets_error_is_not_zero_in_silence(series):
    assert "row 3" in series(hourly(1, "#REF!", 2), **ZERO).report.warnings[0]


def test_rows_far_apart_ask_for_their_length(series):
    """Each fourth hour for a while may be a coarser resolution, or a pump that runs for an hour."""
    cells = [1] * 8 + [None, None, 4] * 5
    text = hourly(*cells, header="time,kW") + "\n2024-01-16 01:00,4\n2024-01-16 04:00,4"
    assert "`step_minutes`" in series(text, 23, **ZERO).report.warnings[0]
    with pytest.raises(InputError, match="`step_minutes`"):
        series(text + "\n2024-01-16 11:00,4", 23, **ZERO)
    assert list(series(text, 23, step_minutes=60, **ZERO).values) == [c or 0 for c in cells]


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("start", ["2024-03-09", "2024-10-26"])
def test_blanks_keep_their_place_through_a_clock_change(series, start, stamp):
    edges = pd.date_range(start, periods=23 * 96 + 1, freq="15min", tz="Europe/Berlin")
    stamps = (edges[:-1] if stamp == "start" else edges[1:]).strftime("%Y-%m-%d %H:%M")
    for seed in range(5):
        kw = np.random.default_rng(seed).choice([0, 0, 0, 1, 2], len(stamps))
        text = "time,kW\n" + "".join(f"{t},{v or ''}\n" for t, v in zip(stamps, kw, strict=True))
        read = series(text, len(kw), start=start, minutes=15, stamp=stamp, **ZERO)
        assert list(read.values) == list(kw)
        assert read.report.warnings == ()


def test_a_blank_register_adds_nothing(series):
    text = hourly("1,2", "1,2", ",2", ",", header="time,T1 (kWh),T2 (kWh)")
    assert list(series(text, 4, column=["T1", "T2"], **ZERO).values) == [3, 3, 2, 0]


@pytest.mark.parametrize(
    ("cells", "words"), [([1, 2], "it covers"), ([1, "broken", 2], "not a number")]
)
def test_zero_fills_neither_past_the_file_nor_over_damage(series, cells, words):
    with pytest.raises(InputError, match=words):
        series(hourly(*cells), 3, **ZERO)


@pytest.mark.parametrize(
    "pattern",
    ["%d|%m|%Y %Hh%M", "%Y%j-%H", "%H:%M %d/%m/%y", "%I%p on %B %d %Y", "%d%m%Y%H%M", "%y%m%d%H"],
)
def test_a_pattern_reads_times_of_any_form(series, pattern):
    times = pd.date_range("2024-02-01 11:00", periods=3, freq="h").strftime(pattern)
    text = "when;price\n" + "".join(f"{time};0.{n}\n" for n, time in enumerate(times, 1))
    read = series(text, start="2024-02-01 11:00", time_format=pattern)
    assert list(read.values) == [0.1, 0.2, 0.3]


@pytest.mark.parametrize("keys", [{"time_format": "%d~%m~%Y"}, {"time_format": "%d~%m~%Y %H:%M"}])
def test_a_pattern_is_that_of_the_date_or_of_date_and_time_together(series, keys):
    text = "date,time,price\n" + "".join(f"01~02~2024,0{h}:00,{h}\n" for h in range(3))
    assert list(series(text, start="2024-02-01", time=["date", "time"], **keys).values) == [0, 1, 2]


@pytest.mark.parametrize(("pattern", "zone"), [("%z", "+0000"), ("Z", "Z"), (" UTC", " UTC")])
def test_a_patterns_zone_counts(series, pattern, zone):
    text = "time,price\n" + "".join(f"2024~01~15 0{h}:00{zone},{h}\n" for h in range(4))
    read = series(text, start="2024-01-15 01:00", time_format="%Y~%m~%d %H:%M" + pattern)
    assert list(read.values) == [0, 1, 2]


def test_a_zone_before_the_pattern_counts(series):
    text = "time,price\n" + "".join(f"UTC 2024-01-15 0{h}:00,{h}\n" for h in range(4))
    read = series(text, start="2024-01-15 01:00", time_format="UTC %Y-%m-%d %H:%M")
    assert list(read.values) == [0, 1, 2]


def test_times_that_do_not_fit_the_pattern_are_refused_and_not_read_another_way(series):
    with pytest.raises(InputError, match=r"'2024-01-15 00:00'.*`time_format` = %d/%m/%Y %H:%M"):
        series(hourly(1, 2, 3), time_format="%d/%m/%Y %H:%M")


def test_blank_rows_at_both_ends_are_data_when_only_the_pattern_shows_their_times(series):
    cells = ["", "", 250, 500, "", ""]
    text = "Meter 7\nwhen,Wh\n" + "".join(f"{h}h00 2024/015,{c}\n" for h, c in enumerate(cells))
    read = series(text, 6, time_format="%Hh%M %Y/%j", **ZERO)
    assert list(read.values) == [0, 0, 0.25, 0.5, 0, 0]


def test_a_log_takes_the_pattern_for_both_its_times(log):
    text = "arrival,departure,kWh\n8h00 01.02.24,16h30 01.02.24,5"
    (stay,) = log(text, zone="UTC", time_format="%Hh%M %d.%m.%y").stays.itertuples()
    assert stay.arrive == pd.Timestamp("2024-02-01 08:00Z").timestamp()
    assert stay.depart - stay.arrive == 8.5 * 3600


def test_energy_is_the_last_reading_less_the_first(log):
    rows = ["1234567.8,1234580.1", "20,20", "20,", "900,5", "x,30"]
    text = "start,stop,first (kWh),last (kWh)\n" + "\n".join(f"{STAY},{row}" for row in rows)
    read = log(text, **METERS)
    assert list(read.stays["energy_kwh"]) == [0, 12.3]
    assert list(read.set_aside["reason"]) == ["no energy", "negative energy", "unreadable energy"]


def test_readings_in_a_workbook_are_converted_from_their_unit(log):
    frame = pd.read_csv(io.StringIO(f"start,stop,first (Wh),last (Wh)\n{STAY},100250,108750"))
    frame.to_excel(saved := io.BytesIO(), index=False)
    assert list(log(saved.getvalue(), **METERS).stays["energy_kwh"]) == approx([8.5])


@pytest.mark.parametrize(
    ("header", "keys", "words"),
    [
        ("first,last", METERS, "too large for a session.*`unit`"),
        ("first (Wh),last (kWh)", METERS, "units are kWh, Wh"),
        ("first,last", METERS | {"meter_stop": "first"}, "both name"),
        ("last (Wh),first (Wh)", METERS, "negative energy"),
    ],
)
def test_readings_that_give_no_energy_are_refused(log, header, keys, words):
    with pytest.raises(InputError, match=words):
        log(f"start,stop,{header}\n{STAY},100000,108000", **keys)


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        (SessionLog, {"meter_start": "a"}, "both meter_start and meter_stop"),
        (SessionLog, METERS | {"energy": "kWh"}, "not both"),
        (FileSource, {"fill": "zero", "cumulative": True}, "not both"),
        (FileSource, {"time_format": "%d.%m.%Y", "date_order": "dmy"}, "not both"),
        (FileSource, {"time_format": "dd.mm.yyyy"}, "does not give a time"),
        (FileSource, {"time_format": "%d.%M.%Y"}, "does not give a time"),
        (FileSource, {"time_format": "%d.%m.%Y %I:%M"}, "does not give a time"),
        (FileSource, {"time_format": "%d.%m.%Y %H:%m"}, "does not give a time"),
    ],
)
def test_keys_that_cannot_be_are_refused(model, keys, words):
    with pytest.raises(ValidationError, match=words):
        model(file="a.csv", **keys)
