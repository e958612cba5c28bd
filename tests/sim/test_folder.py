"""A run's folder: it reads back whole, and loses nothing."""

import csv
import json

import pandas as pd
import pytest
from random_sites import random_site
from sites import car, lot, site

import parkwatt

TABLES = (
    "days",
    "steps",
    "flows",
    "details",
    "sessions",
    "members",
    "fronts",
    "set_aside",
    "messages",
)
NAMES = ["=1+1", "'=kept", "NA", "007", 'a,"b"\nc', "Åse 日本", "-5", "@x"]


def assert_reads_back(results, folder):
    loaded = parkwatt.load_results(parkwatt.save_results(results, folder))
    assert loaded.summary == json.loads(json.dumps(results.summary))
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(results, name), obj=name)
    return loaded


@pytest.mark.parametrize(
    "changes", [{"plan.method": "interval", "plan.points": 2}, {"plan.method": "none"}]
)
def test_a_run_across_a_clock_change_reads_back_and_its_case_repeats_it(changes, tmp_path):
    results = parkwatt.simulate(random_site(7, **changes, **{"time.start": "2026-10-24"}))
    loaded = assert_reads_back(results, tmp_path)
    pd.testing.assert_frame_equal(parkwatt.simulate(loaded.case).flows, results.flows)


def test_a_run_with_nothing_in_it_reads_back(tmp_path):
    assert_reads_back(parkwatt.simulate(site({"plan.method": "none"})), tmp_path)


def test_a_vehicle_that_found_no_charger_has_none_and_not_a_word_for_it(tmp_path):
    results = parkwatt.simulate(site(lot=lot(car(), car("09:00", "10:00"), chargers=1)))
    for each in (results, assert_reads_back(results, tmp_path)):
        assert each.sessions["charger"].isna().tolist() == [False, True]


def test_names_stay_text_in_a_spreadsheet_and_come_back_unchanged(tmp_path):
    loads = [{"name": name, "power_kw": 1} for name in NAMES]
    assert_reads_back(parkwatt.simulate(site(load=loads, lot=lot(car(), name="+lot"))), tmp_path)
    for name, column in (("flows", "asset"), ("sessions", "id"), ("members", "member")):
        with (tmp_path / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            assert not [row for row in csv.DictReader(file) if row[column][0] in "=+-@"]


def test_earlier_results_are_overwritten_only_when_asked_and_other_files_stay(tmp_path):
    results = parkwatt.simulate(site())
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(parkwatt.InputError, match="not empty"):
        parkwatt.save_results(results, tmp_path)
    parkwatt.save_results(results, tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("summary.json", '{"format": 2}', "format 2"),
        ("summary.json", "{", "summary.json is damaged"),
        ("steps.csv", "", "steps.csv is damaged"),
        ("steps.csv", "time,grid_kw\n", "steps.csv is damaged"),
        ("flows.csv", None, "flows.csv cannot be read"),
    ],
)
def test_a_damaged_folder_is_refused_by_name(name, text, cause, tmp_path):
    parkwatt.save_results(parkwatt.simulate(site()), tmp_path)
    if text is None:
        (tmp_path / name).unlink()
    else:
        (tmp_path / name).write_text(text)
    with pytest.raises(parkwatt.InputError, match=cause):
        parkwatt.load_results(tmp_path)
