"""Each vehicle's power in the results, and what a page keeps of it."""

from pathlib import Path

import pytest
from report.runs import early_leaver

from parkwatt import load_case, load_results, save_results, simulate
from parkwatt.report.run import replay
from parkwatt.report.run.series import RunSeries


def test_the_early_leaver_charges_for_the_one_cheap_hour_before_it_goes():
    results = early_leaver()
    (row,) = results.charging.itertuples()
    assert (row.time.hour, row.power_kw) == (12, 10)
    assert row.level_kwh == results.sessions["arrival_kwh"][0] + 10


@pytest.fixture(scope="module")
def busy():
    """A queue, discharge, vehicles that change places within a step, and a warm-up."""
    changes = {"time.days": 2, "time.warmup_days": 1, "lot.0.chargers": 12, "plan.draws": 20}
    return simulate(load_case("community", changes | {"time.step_minutes": 60}))


def test_vehicles_add_up_to_their_lot_and_to_their_sessions(busy):
    lot = busy.flows[busy.flows["asset"] == busy.case.lot[0].name].set_index("time")["realised_kw"]
    by_step = busy.charging.groupby("time")["power_kw"].sum().reindex(lot.index, fill_value=0)
    assert by_step.to_numpy() == pytest.approx(-lot.to_numpy(), abs=1e-4)
    by_session = busy.charging.groupby("id").agg({"power_kw": "sum", "level_kwh": "last"})
    sessions = busy.sessions.set_index("id").loc[by_session.index]
    net_kwh = sessions["charged_kwh"] - sessions["discharged_kwh"]
    assert by_session["power_kw"].tolist() == pytest.approx(net_kwh.tolist(), abs=1e-4)
    assert by_session["level_kwh"].tolist() == pytest.approx(sessions["departure_kwh"].tolist())


def test_a_page_that_would_be_too_large_keeps_some_days(busy):
    whole = replay.replay(RunSeries(busy))["days"]
    taken_bytes = replay.MOST_BYTES - max(map(len, whole))
    assert replay.replay(RunSeries(busy), taken_bytes)["days"] == [whole[0], None]


def test_a_folder_without_vehicles_power_has_no_replay_and_saves_again(tmp_path):
    old = load_results(Path(__file__).parents[1] / "released" / "format-1")
    again = load_results(save_results(old, tmp_path / "again"))
    assert again.charging.empty and replay.replay(RunSeries(again)) is None
