"""Public files as their users get them. The check values were computed apart, with pandas."""

import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest

import parkwatt
from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import SessionLog
from parkwatt.inputs.vehicles.fit import fit_fleet
from parkwatt.inputs.vehicles.fleet import draw_days

MWH = {"unit": "per_mwh"}
WESTERN_HUB = {"where": {"pnode_name": "WESTERN HUB"}, **MWH}
PRICES = {
    "caiso_2019_dam/*.csv": (
        {"column": "MW", "where": {"LMP_TYPE": "LMP"}, **MWH},
        (8_760, "2019-01-01 08:00", 0.037119),
    ),
    "caiso_2019_real_time.csv": ({}, (105_120, "2019-01-01 08:00", 0.036689)),
    "pjm_da_hrl_lmps_2025.csv": (
        {"column": "total_lmp_da", **WESTERN_HUB},
        (2_209, "2025-05-01 04:00", 0.048107),
    ),
    "pjm_rt_hrl_lmps_2025.csv": (
        {"column": "total_lmp_rt", **WESTERN_HUB},
        (2_209, "2025-05-01 04:00", 0.048947),
    ),
    "entsoe_FR_2020.csv": ({}, (8_784, "2019-12-31 23:00", 0.032203)),
    "entsoe_DE-LU_2024_partial.csv": ({}, (6_647, "2023-12-31 23:00", 0.070495)),
    "smard_2024_hourly.csv": (
        {"column": "Deutschland/Luxemburg", "timezone": "Europe/Berlin"},
        (8_784, "2023-12-31 23:00", 0.078512),
    ),
    "energidataservice_DK2_2021.csv": (
        {"column": "SpotPriceEUR", **MWH},
        (8_760, "2020-12-31 23:00", 0.087910),
    ),
    "elia_imbalance_ods047_2023.csv": (
        {"column": "Positive imbalance price", **MWH},
        (13_650, "2022-12-31 23:00", 0.117779),
    ),
    "nyiso_nyc_rtc_2024.csv": (
        {"column": "RTC Zonal LBMP", "timezone": "America/New_York", **MWH},
        (8_819, "2024-06-01 04:00", 0.037051),
    ),
    "ercot_DAMLZHBSPP_2021.xlsx": (
        {"where": {"Settlement Point": "HB_HOUSTON"}, "timezone": "America/Chicago", **MWH},
        (8_760, "2021-01-01 06:00", 0.148206),
    ),
}
JPL = "acn_jpl_2019-05-01_2019-08-31.csv"
NORWAY, FRANCE = "norway_sorensen_charging_reports.csv", "sap_labs_france_workplace_2019.csv"
LOGS = {
    JPL: ("UTC", 6_026, 86_060.440, {}),
    "acn_office001_webexport.json": ("UTC", 1_481, 25_099.697, {}),
    "boulder_2019.csv": ("America/Denver", 10_809, 87_121.193, {}),
    "dundee_2018_first4000.csv": (
        "Europe/London",
        4_000,
        39_448.926,
        {"no end": 13, "negative energy": 3},
    ),
    NORWAY: ("Europe/Oslo", 6_878, 87_493.280, {"no end": 34}),
    FRANCE: ("UTC", 11_867, 281_864.693, {}),
}


@pytest.mark.parametrize("name", PRICES)
def test_a_price_export_reads_to_its_check_values(series, data_dir, name):
    keys, (count, first, mean) = PRICES[name]
    path = data_dir / "prices" / name
    report = series(path, start=first, zone="UTC", **keys).report
    assert (report.rows, pd.Timestamp(report.first)) == (count, pd.Timestamp(first, tz="UTC"))
    assert report.mean == pytest.approx(mean, abs=5e-7)
    # Only NYISO's file has gaps: 13 quarter hours.
    span = pd.Timestamp(report.last) - pd.Timestamp(report.first)
    minutes = span / pd.Timedelta(minutes=1) / (count + 13 * name.startswith("nyiso"))
    assert minutes in (5, 15, 60)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_reads_to_its_check_values_with_no_keys(log, data_dir, name):
    zone, count, kwh, reasons = LOGS[name]
    reading = log(data_dir / "sessions" / name, zone=zone)
    rows = pd.concat([reading.stays, reading.set_aside])
    assert len(rows) == rows["row"].nunique() == count
    assert rows["energy_kwh"].sum() == pytest.approx(kwh, abs=5e-4)
    assert reading.set_aside["reason"].value_counts().to_dict() == reasons


def test_boulders_stamps_are_utc_whatever_its_zone_column_says(log, data_dir):
    stays = log(data_dir / "sessions/boulder_2019.csv", zone="America/Denver").stays
    assert stays.set_index("row")["arrive"][2] == pd.Timestamp("2019-01-09 17:53Z").timestamp()
    assert (stays["arrive"] == stays["depart"]).sum() == 99
    assert (stays["energy_kwh"] == 0).sum() == 918


@pytest.mark.parametrize("home", range(1, 6))
def test_a_household_keeps_its_energy_at_quarter_hours(series, data_dir, home):
    path, first = data_dir / f"households/Building_{home}.csv", "2019-08-01 07:00"
    keys = {"column": "non_shiftable_load", "first": f"{first}Z", "step_minutes": 60}
    reading = series(
        path, 4 * 8760, start=first, minutes=15, zone="UTC", quantity=Quantity.POWER, **keys
    )
    kwh = 10_583.35 if home == 1 else pd.read_csv(path)["non_shiftable_load"].sum()
    assert reading.values.sum() / 4 == pytest.approx(kwh, abs=0.005)


@pytest.mark.parametrize(
    ("name", "keys", "kwh_m2"),
    [
        ("nsrdb_los_angeles_2019.csv", {"stamp": "middle"}, 1_945.34),
        ("USA_CA_Los.Angeles.Intl.AP.722950_TMY3.epw", {}, 1_824.55),
        ("pvgis_tmy_45N_8E.csv", {}, 1_435.86),
    ],
)
def test_a_year_of_weather_has_its_irradiation(series, data_dir, name, keys, kwh_m2):
    path, sun = data_dir / "weather" / name, Quantity.IRRADIANCE
    values = series(path, 8760, start="2019-01-01", zone="UTC", quantity=sun, **keys).values
    assert values.sum() / 1000 == pytest.approx(kwh_m2, abs=0.005)


@pytest.mark.parametrize("quantity", [Quantity.IRRADIANCE, Quantity.TEMPERATURE])
def test_the_epw_of_pvgis_equals_its_csv_hour_by_hour(series, data_dir, quantity):
    epw, csv = (
        series(data_dir / f"weather/pvgis_tmy_45N_8E.{form}", 8760, quantity=quantity)
        for form in ("epw", "csv")
    )
    assert epw.values == pytest.approx(csv.values, abs=0.011)
    assert epw.report.warnings == csv.report.warnings == ()


def test_a_fleet_fitted_on_may_to_july_is_within_a_tenth_of_augusts_weekdays(data_dir):
    path = data_dir / "sessions" / JPL
    block = fit_fleet(SessionLog(file=str(path)), date(2019, 5, 1), date(2019, 7, 31)).toml
    lot = {"name": "jpl", "chargers": 52, "charge_kw": 6.656, "charge_efficiency": 1}
    site = {"time": {"start": date(2019, 8, 1)}, "grid": {"import_limit_kw": 1, "buy_price": 0.1}}
    case = case_from_data({"format": 1, **site, "lot": [lot | tomllib.loads(block)["lot"]]})
    stays = draw_days(case.lot[0], False, 2000, 0).stays
    rows = pd.read_csv(path)
    weekdays = pd.bdate_range("2019-08-01", "2019-08-31").strftime("%Y-%m-%d")
    august = rows["delivered_energy (kWh)"][rows["arrival"].str[:10].isin(weekdays)]
    fleet = np.array([len(stays), stays.need_kwh.sum()]) / 2000
    assert fleet == pytest.approx(np.array([len(august), august.sum()]) / len(weekdays), rel=0.1)


@pytest.mark.parametrize(
    ("name", "zone", "first", "hours", "column", "month"),
    [
        (NORWAY, "Europe/Oslo", date(2019, 10, 1), 745, "Start_plugin", ".10.2019"),
        (FRANCE, "Europe/Paris", date(2019, 3, 1), 743, "Date demarrage", "2019-03-"),
    ],
)
def test_every_stay_of_a_month_with_a_clock_change_is_replayed_or_set_aside(
    data_dir, name, zone, first, hours, column, month
):
    path = data_dir / "sessions" / name
    case = {
        "format": 1,
        "time": {"start": first, "days": 31, "timezone": zone},
        "grid": {"import_limit_kw": 2000, "buy_price": [0.1, 0.2, 0.3, 0.15]},
        "plan": {"method": "none"},
        "lot": [{"name": "lot", "chargers": 60, "charge_kw": 22, "sessions": {"file": str(path)}}],
    }
    results = parkwatt.simulate(case_from_data(case))
    rows = np.flatnonzero(pd.read_csv(path, sep=";")[column].str.contains(month, regex=False)) + 2
    replayed = [int(stay.split()[-1]) for stay in results.sessions["id"]]
    assert sorted([*replayed, *results.set_aside["row"]]) == list(rows)
    assert len(results.steps) == hours
