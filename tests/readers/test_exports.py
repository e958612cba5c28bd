"""Made-up numbers in the layouts of real exports. The right values are worked out by hand."""

import re
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.errors import InputError

CASES = Path(__file__).parents[1] / "faults"


def load(name, days=None, **keys):
    """A case's data, with more keys for its one file, and that file's values in the run."""
    data = tomllib.loads((CASES / name / "case.toml").read_text())
    tables = [
        data["grid"],
        *(each for kind in ("load", "pv", "lot") for each in data.get(kind, ())),
    ]
    (source,) = (v for t in tables for v in t.values() if isinstance(v, dict) and "file" in v)
    source |= keys | {"file": str(CASES / name / source["file"])}
    data["time"]["days"] = days or data["time"]["days"]
    case = case_from_data(data)
    loaded = load_data(case)
    values = loaded.sources.get(loaded.files[0].key)
    return loaded, None if values is None else values[-Calendar(case.time).steps :]


@pytest.mark.parametrize(
    ("name", "keys", "steps"),
    [
        ("open-meteo", {}, {6: 100, 18: 0}),
        ("market-time", {}, {12: 0.061}),
        ("unit-in-the-title", {}, {12: 2500}),
        ("filler-in-the-skipped-hour", {}, {0: 0.1, 12: 0.112}),
        ("two-time-columns", {}, {7: 0, 8: 100}),
        ("two-time-columns", {"time": "time"}, {7: 0, 8: 100}),
        ("two-time-columns", {"time": "local_time"}, {7: 0, 8: 100}),
        ("repeated-hour-column", {}, {1: 0.03, 2: 0.08, 3: 0.03}),
        ("off-grid-null-row", {}, dict.fromkeys(range(48), 1)),
        ("false-swap-warning", {}, dict.fromkeys(range(48), 0.5)),
        ("nem12-western-australia", {"timezone": "Australia/Perth"}, {32: 0, 36: 4}),
        ("nem12-western-australia", {"timezone": "UTC+10:00"}, {32: 4, 36: 0}),
    ],
)
def test_values_land_on_their_steps(name, keys, steps):
    data, values = load(name, **keys)
    assert {step: values[step] for step in steps} == approx(steps)
    assert data.warnings == []


@pytest.mark.parametrize(
    ("name", "keys", "kwh"),
    [
        ("registers-in-rows", {}, 33.6),
        ("import-and-export-blocks", {}, 36),
        ("import-and-export-blocks", {"column": "Usage Received"}, 6),
        ("nem12", {}, 24),
        ("quiet-register", {}, 19),
        ("quoted-header", {}, 264),
        ("unlabelled-total", {}, 12),
        ("title-above-equal-names", {"column": "column 3"}, 48),
        ("title-above-equal-names", {"column": "column 6"}, 48),
        ("running-total-from-zero", {"cumulative": True, "unit": "kWh"}, 24 * 0.5),
        ("blank-means-zero", {}, 8),
        ("weekday-name", {}, 24 * 1.5),
        ("tag-and-offset", {}, 24 * 0.5),
        ("blocks-same-title", {"sheet": "table 1"}, 24 * 0.75),
        ("blocks-same-title", {"sheet": "table 2"}, 24 * 1.25),
    ],
)
def test_a_meters_day_has_its_energy(name, keys, kwh):
    assert load(name, **keys)[1].mean() * 24 == approx(kwh)


def test_the_neighbours_zone_that_is_advised_gives_the_right_price():
    with pytest.raises(InputError, match="`timezone`") as refusal:
        load("clock-of-a-neighbour")
    (zone,) = re.findall(r'"(.+?)"', str(refusal.value))
    assert load("clock-of-a-neighbour", timezone=zone)[1][1] == approx(0.03)


def test_a_value_in_the_skipped_hour_gets_its_readings_side_by_side():
    both = r'"drop": its 12:00 is then 12:00.*"UTC\+01:00": its 12:00 is then 13:00'
    with pytest.raises(InputError, match=both):
        load("filler-in-the-skipped-hour", skipped_hour=None)


@pytest.mark.parametrize("keys", [{}, {"first": None, "step_minutes": None}])
def test_series_in_rows_ask_for_the_where_that_gives_one(keys):
    with pytest.raises(InputError, match="`where` = ") as refusal:
        load("series-as-rows", 1, **keys)
    advice = tomllib.loads(re.search(r"where` = \{.*?\}", str(refusal.value))[0].replace("`", ""))
    assert load("series-as-rows", 1, **keys, **advice)[1] == approx(
        [p / 1000 for p in range(40, 64)]
    )


def test_swapped_days_and_months_are_refused_until_the_key_swaps_them_back():
    with pytest.raises(InputError, match=r"2024-12-08 would then be 2024-08-12.*`swap_day_month`"):
        load("day-and-month-swapped")
    log = load("day-and-month-swapped", swap_day_month=True)[0].logs["x"]
    assert (log.report.first[:10], log.report.last[:10]) == ("2024-08-01", "2024-08-20")
    assert set((log.stays["depart"] - log.stays["arrive"]) / 3600) == {2, 9}


def test_a_year_padded_with_zeros_is_read_with_a_warning():
    data, _ = load("year-0024")
    assert data.logs["x"].stays["energy_kwh"].sum() == 12
    assert data.files[0].first == "2024-05-14T08:00:00-04:00"
    assert "year" in data.warnings[0]


def test_equal_names_are_offered_by_place_and_without_the_title():
    with pytest.raises(InputError, match=r"""'Usage' \("column 3"\), 'Usage' \("column 6"\)"""):
        load("title-above-equal-names")


@pytest.mark.parametrize(
    ("name", "layout"), [("open-meteo", "Open-Meteo"), ("market-time", "AEMO"), ("nem12", "NEM12")]
)
def test_the_report_names_the_known_layout(name, layout):
    assert load(name)[0].files[0].notes[0].startswith(f"known layout {layout}:")


@pytest.mark.parametrize(
    ("name", "keys", "advice"),
    [
        ("running-total-from-zero", {}, "`cumulative`"),
        ("half-converted-dates", {}, "`swap_day_month`"),
        ("blocks-same-title", {}, r"\[table 2\].*`sheet`"),
        ("blank-means-zero", {"fill": None}, '`fill` to "zero"'),
        ("ocpp-meter-readings", {"meter_start": None, "meter_stop": None}, "`meter_start`"),
    ],
)
def test_a_file_in_doubt_is_refused_with_the_key_that_settles_it(name, keys, advice):
    with pytest.raises(InputError, match=advice):
        load(name, **keys)


@pytest.mark.parametrize(
    ("name", "keys", "day", "kwh"),
    [
        ("ocpp-meter-readings", {}, "2024-06-17", [8] * 5),
        ("serial-among-dates", {}, "2024-04-15", [10] * 12),
        ("half-converted-dates", {"swap_day_month": True}, "2024-01-02", [10]),
        ("half-converted-dates", {"swap_day_month": False}, "2024-01-02", [20]),
    ],
)
def test_a_logs_day_has_its_sessions(name, keys, day, kwh):
    log = load(name, **keys)[0].logs["yard"]
    days = log.local_arrive.astype("datetime64[s]").astype("datetime64[D]").astype(str)
    assert list(log.stays["energy_kwh"][days == day]) == kwh
    assert log.set_aside.empty


def test_nem12_outside_the_market_is_on_the_local_clock_and_asks_for_the_zone():
    data, values = load("nem12-western-australia")
    assert list(values.nonzero()[0]) == [36, 37]
    assert "`timezone`" in data.warnings[0]
