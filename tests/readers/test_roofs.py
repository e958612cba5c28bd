"""PV by its peak power, under the weather of a file."""

import numpy as np
import pandas as pd
import pytest
from sites import detail, site

import parkwatt
from parkwatt.inputs.cases.case_file import case_text
from parkwatt.inputs.cases.data import load_data

PLACE = {"latitude": 50, "longitude": -0.55}
LOS_ANGELES = "USA_CA_Los.Angeles.Intl.AP.722950_TMY3.epw"


@pytest.fixture
def weather(tmp_path):
    """Four like days of global irradiance, even about solar noon at PLACE."""
    times = pd.date_range("2026-05-30", periods=96, freq="h", tz="UTC")
    ghi = (800 * np.cos((times.hour.to_numpy() - 11.5) / 16 * np.pi)).clip(min=0).round()
    table = pd.DataFrame({"time": times, "GHI": ghi, "temp_air": 25})
    table.to_csv(tmp_path / "weather.csv", index=False)
    return {"file": str(tmp_path / "weather.csv")}


def roof(weather, changes=None, **keys):
    return site(changes, pv=[{"name": "roof", "rated_kw": 10, "weather": weather, **keys}])


def output_kw(case):
    return load_data(case).sources["pv.0.power_kw"][-case.time.steps :]


def test_flat_panels_at_noon_give_what_the_models_formulas_give(weather):
    ghi = 796
    cell_c = 25 + ghi / (25 + 6.84 * 1)
    expected_kw = 10 * ghi / 1000 * (1 - 0.0037 * (cell_c - 25)) * (1 - 0.1408) * 0.96
    assert output_kw(roof(weather, tilt=0, **PLACE))[12] == pytest.approx(expected_kw, rel=0.01)


def test_an_east_roof_has_the_mornings_that_a_west_roof_has_as_evenings(weather):
    east, west = (output_kw(roof(weather, tilt=40, azimuth=x, **PLACE)) for x in (90, 270))
    assert east[8] > 2 * west[8]
    assert east[6:18] == pytest.approx(west[17:5:-1], rel=0.05)


def test_a_shorter_step_gives_the_same_energy(weather):
    hourly, finer = (
        output_kw(roof(weather, {"time.step_minutes": x}, azimuth=90, **PLACE)) for x in (60, 15)
    )
    assert finer == pytest.approx(hourly.repeat(4))


def test_a_homes_roof_is_forecast_from_the_past_and_survives_saving(weather, tmp_path):
    panels = {"rated_kw": 10, "weather": {"forecast": "persistence", "actual": weather}, **PLACE}
    case = site(prosumer=[{"name": "homes", "count": 2, "load_kw": 0, "roof": panels}])
    (tmp_path / "saved.toml").write_text(case_text(case))
    results = parkwatt.simulate(parkwatt.load_case(tmp_path / "saved.toml"))
    real_kw, planned_kw = (
        detail(results, "homes:pv", "available_kw", x) for x in ("realised", "planned")
    )
    assert real_kw == pytest.approx(2 * output_kw(roof(weather, **PLACE)))
    assert planned_kw.sum() == pytest.approx(real_kw.sum(), rel=0.01)
    assert not np.array_equal(planned_kw, real_kw)


def test_weather_that_the_file_lacks_is_named(weather):
    (warning,) = load_data(roof(weather, **PLACE)).warnings
    assert "wind speed" in warning


def test_the_investment_goes_by_the_peak_power(weather):
    case = roof(weather, investment={"per_kw": 1200, "years": 25})
    assert case.pv[0].invested == 12_000


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "Give latitude and longitude"),
        ({"area_m2": 5}, "area_m2 has no effect beside weather"),
        ({"weather": 800}, "weather comes from a file"),
        ({"weather": None}, "rated_kw needs weather"),
        ({"rated_kw": None}, "weather needs rated_kw"),
    ],
)
def test_panels_that_cannot_be_modelled_are_refused(weather, keys, message):
    with pytest.raises(parkwatt.InputError, match=message):
        output_kw(roof(**{"weather": weather} | keys))


def test_irradiance_on_a_tilted_plane_is_not_tilted_again(weather, tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text(path.read_text().replace("GHI", "G(i)"))
    with pytest.raises(parkwatt.InputError, match="not global horizontal"):
        output_kw(roof(weather, **PLACE))


def test_a_roof_in_los_angeles_yields_what_pvwatts_says(data_dir):
    weather = {"file": str(data_dir / "weather" / LOS_ANGELES)}
    year = {"time.start": "2019-01-01", "time.days": 365}
    case = roof(weather, year, rated_kw=100, tilt=20, azimuth=180)
    assert output_kw(case).sum() == pytest.approx(159_841, rel=0.03)


def test_a_small_inverter_clips_the_noon(weather):
    assert output_kw(roof(weather, tilt=0, dc_ac_ratio=2, **PLACE)).max() == pytest.approx(10 / 2)
