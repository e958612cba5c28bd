import json
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from parkwatt.commands.fit import fit
from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.files import SessionLog
from parkwatt.inputs.vehicles.fit import fit_fleet, quantiles
from parkwatt.inputs.vehicles.fleet import draw_days

SITE = """format = 1
time = { start = 2024-01-15 }
grid = { import_limit_kw = 100, buy_price = 0.1 }
[[lot]]
name = "lot"
chargers = 9
charge_kw = 11
charge_efficiency = 1
"""
WEEKDAY = [(8, 9, 20, 1)] * 6 + [(18, 2, 5, -0.5)] * 3
WEEKEND = [(11, 3, 8, 0)] * 2
"""Each stay's hour of arrival, hours, kWh, and hours left before the stated time."""


def log_text(weekday=WEEKDAY, weekend=WEEKEND, suffix=""):
    """Four weeks from Monday 15 January 2024."""
    rows = ["arrival,departure,kWh,said"]
    for day in pd.date_range("2024-01-15", periods=28):
        for minute, (hour, stay, kwh, early) in enumerate(
            weekend if day.weekday() > 4 else weekday
        ):
            arrive = day + pd.Timedelta(hours=hour, minutes=minute)
            depart, said = (arrive + pd.Timedelta(hours=h) for h in (stay, stay + early))
            rows.append(f"{arrive}{suffix},{depart}{suffix},{kwh},{said}{suffix}")
    return "\n".join(rows)


def drawn(block, weekend, stated=False):
    lot = case_from_data(tomllib.loads(SITE + block)).lot[0]
    return draw_days(lot, weekend, 1000, 1, stated).stays


@pytest.fixture
def command(write, tmp_path):
    app = typer.Typer()
    app.command()(fit)

    def run(*options, text=None):
        arguments = [write(text or log_text()), "--out", str(tmp_path / "out"), *options]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return run


def test_the_block_loads_in_a_case_and_draws_the_logs_days(write):
    block = fit_fleet(SessionLog(file=write(log_text()), stated_depart="said")).toml
    stays, stated = drawn(block, False), drawn(block, False, stated=True)
    found = np.column_stack(
        [
            stays.arrive_s // 3600,
            (stays.depart_s - stays.arrive_s) / 3600,
            stays.need_kwh,
            (stated.depart_s - stays.depart_s) / 3600,
        ]
    )
    kinds, counts = np.unique(found.round(9), axis=0, return_counts=True)
    # An arrival drawn in the last half second of its hour is rounded into the next.
    assert [tuple(kind) for kind in kinds[counts > 5]] == sorted(set(WEEKDAY))
    assert counts[counts > 5] / 1000 == pytest.approx([6, 3], rel=0.03)
    weekend = drawn(block, True)
    assert len(weekend) / 1000 == pytest.approx(2, rel=0.06)
    assert set(weekend.need_kwh) == {8}


def test_a_log_that_never_varies_needs_no_more_owners_than_visits(write):
    fleet = fit_fleet(SessionLog(file=write(log_text()))).fleet
    assert (fleet.owners, fleet.visit_share) == (9, 1)


def test_a_lot_closed_at_weekends_draws_no_one_then(write):
    assert len(drawn(fit_fleet(SessionLog(file=write(log_text(weekend=[])))).toml, True)) == 0


def test_a_lot_used_only_at_weekends_draws_no_one_on_weekdays(write):
    block = fit_fleet(SessionLog(file=write(log_text(weekday=[])))).toml
    assert (len(drawn(block, False)), len(drawn(block, True))) == (0, 2000)


@pytest.mark.parametrize("count", [1, 3, 40, 2000])
def test_quantiles_keep_the_mean_of_a_long_tail(count):
    values = np.random.default_rng(2).lognormal(2, 1.2, count)
    knots = quantiles(values)
    line = np.interp((np.arange(20_000) + 0.5) / 20_000, np.linspace(0, 1, len(knots)), knots)
    assert line.mean() == pytest.approx(values.mean(), abs=0.01)


def test_a_log_in_utc_needs_the_sites_zone(write):
    log = SessionLog(file=write(log_text(suffix="Z")))
    with pytest.raises(InputError, match="--timezone"):
        fit_fleet(log)
    weights = fit_fleet(log, zone="Europe/Berlin").fleet.arrive_hour.weights
    assert list(np.flatnonzero(weights)) == [9, 19]


def test_days_outside_the_log_do_not_thin_the_fleet(write):
    found = fit_fleet(SessionLog(file=write(log_text())), date(2024, 1, 1), date(2024, 1, 21))
    assert found.logged["weekday"].means == {"sessions": 9, "energy_kwh": 135}
    assert "days outside that do not count" in found.warnings[0]


def test_the_command_prints_one_json_object_and_writes_the_block_and_a_figure(command, tmp_path):
    result = command("--json", "--from", "2024-01-22", "--set", "stated_depart=said")
    summary = json.loads(result.stdout)
    assert summary["weekday"]["days"] == 15
    assert summary["weekday"]["fleet"]["energy_kwh"] == pytest.approx(135, rel=0.02)
    written = tomllib.loads((tmp_path / "out/fleet.toml").read_text())
    assert written["lot"]["fleet"] == summary["fleet"]
    assert (tmp_path / "out/fleet.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_overwrites_only_when_forced(command, tmp_path):
    block = tmp_path / "out/fleet.toml"
    block.parent.mkdir()
    block.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        command()
    assert block.read_text() == "mine"
    assert "Fitted 6 owners" in command("--force", "--set", "where.kWh=20").stdout
    assert "[lot.fleet]" in block.read_text()
    command("--force")
    assert [path.read_text() for path in block.parent.glob("*.kept-*")] == ["mine"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "enrgy=kWh"], "Did you mean 'energy'"),
        (["--set", "date_order=up"], "--set date_order"),
        (["--from", "2025-01-01"], "only 0 sessions.*2024-01-15 to 2024-02-11"),
        (["--from", "2024-02-01", "--to", "2024-01-20"], "Swap them"),
        (["--timezone", "Mars"], "unknown zone"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(command, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        command(*options)
    assert not (tmp_path / "out").exists()
