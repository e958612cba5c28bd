"""Case files, series and fleets."""

import numpy as np
import pandas as pd
import pytest
from sites import CASES, flow, lot, site

import parkwatt
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.series import ForecastError
from parkwatt.inputs.series.forecast import draw_errors
from parkwatt.inputs.vehicles.fleet import draw_days


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_case_saved_on_windows_is_the_same_case(encoding, tmp_path):
    text = (CASES / "hub.toml").read_text().replace("\n", "\r\n")
    (tmp_path / "hub.toml").write_bytes(text.encode(encoding))
    assert parkwatt.load_case(tmp_path / "hub.toml") == parkwatt.load_case(CASES / "hub.toml")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"heat_store.tank.initial_kwh": 900}, "initial_kwh .900. is above capacity_kwh"),
        ({"boiler.0.name": "chp"}, "2 assets have the name 'chp'"),
        ({"boiler.0.name": "grid"}, "kept for the results"),
        ({"gas": None}, "add .gas."),
        ({"lot.0.vehicles.0.arrive": "25:00"}, "lot.0.vehicles.0.arrive: '25:00' is not a time"),
        ({"grid.buy_price": {"forecast": "mean", "error": {"sigma": 0.1}}}, "give `actual`"),
        ({"time.timezone": "Mars/Olympus"}, "unknown zone"),
        ({"format": 2}, "reads format 1"),
    ],
)
def test_a_case_that_cannot_be_is_refused_with_its_file_and_key(changes, words):
    with pytest.raises(parkwatt.InputError, match=rf"hub\.toml.*{words}"):
        parkwatt.load_case(CASES / "hub.toml", changes)


def test_a_list_finer_than_the_step_keeps_its_energy():
    results = parkwatt.simulate(site(load=[{"name": "works", "power_kw": [1, 2, 3, 10] * 24}]))
    assert flow(results, "works") == pytest.approx(-4)


@pytest.mark.parametrize(
    ("table", "rule", "expected"),
    [
        # Monday the 1st is day 28 of the file. The Friday before is day 25, and Sunday day 27.
        ("load", "persistence", 25),
        ("load", "mean", np.mean([day for day in range(28) if day % 7 < 5])),
        ("pv", "persistence", 27),
        ("pv", "mean", 13.5),
    ],
)
def test_forecasts_come_from_like_days_and_for_weather_from_all(table, rule, expected, tmp_path):
    times = pd.date_range("2026-05-04", periods=29 * 24, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "kw": np.arange(len(times)) // 24}).to_csv(
        tmp_path / "a.csv", index=False
    )
    series = {"forecast": rule, "actual": {"file": "a.csv"}}
    results = parkwatt.simulate(
        site(folder=tmp_path, **{table: [{"name": "a", "power_kw": series}]})
    )
    assert abs(flow(results, "a", "planned_kw")) == pytest.approx(expected)
    assert abs(flow(results, "a")) == pytest.approx(28)


def test_drawn_errors_have_their_spread_and_memory_and_differ_between_homes():
    calendar = Calendar(site(time={"days": 300}).time)
    errors = draw_errors(ForecastError(sigma=0.2, correlation_hours=3), calendar, 2, 0, "load")
    assert errors.std() == pytest.approx(0.2, rel=0.05)
    assert np.corrcoef(errors[0, 3:], errors[0, :-3])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)
    assert abs(np.corrcoef(errors)[0, 1]) < 0.06


def drawn(weekend=False, **keys):
    fleet = {"owners": 100, "arrive_hour": 8, "stay_hours": 1, "capacity_kwh": 500} | keys
    return draw_days(site(lot=lot(fleet=fleet)).lot[0], weekend, 200, seed=0).stays


def test_a_lognormal_distance_has_the_mean_and_spread_that_are_given():
    need = drawn(distance_km={"kind": "lognormal", "mean": 60, "sd": 30}, kwh_per_km=0.2).need_kwh
    assert (need.mean(), need.std()) == pytest.approx((12, 6), rel=0.03)


def test_a_truncated_normal_is_cut_and_not_clipped():
    need = drawn(energy_kwh={"kind": "normal", "mean": 10, "sd": 5, "min": 10}).need_kwh
    assert need.mean() == pytest.approx(10 + 5 * np.sqrt(2 / np.pi), rel=0.01)


def test_weekends_take_their_own_keys_and_keep_the_others():
    hours = {"kind": "histogram", "weights": [0] * 12 + [1, 3] + [0] * 10}
    weekend = {"visit_share": 0.5, "arrive_hour": hours}
    fleet = {"owners": 100, "arrive_hour": 8, "stay_hours": 1, "energy_kwh": 5, "weekend": weekend}
    stays = draw_days(site(lot=lot(fleet=fleet)).lot[0], True, 200, seed=0).stays
    assert len(stays) == pytest.approx(10_000, rel=0.03)
    assert np.mean(stays.arrive_s >= 13 * 3600) == pytest.approx(0.75, abs=0.02)
    assert stays.need_kwh == pytest.approx(5)


@pytest.mark.parametrize(("fits", "hours"), [(False, 1), (True, 2.5)])
def test_a_stay_can_be_lengthened_to_hold_its_need(fits, hours):
    stays = drawn(energy_kwh=25, stay_fits_need=fits)
    assert (stays.depart_s - stays.arrive_s) / 3600 == pytest.approx(hours, abs=1e-3)
