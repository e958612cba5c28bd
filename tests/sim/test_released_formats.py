"""Cases and result folders of every released format must keep opening."""

import json
import shutil
from pathlib import Path

import pytest

import parkwatt

RELEASED = Path(__file__).parent.parent / "released"


def released(kind):
    folders = sorted(RELEASED.glob(f"{kind}-*"))
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


@released("format")
def test_a_released_folder_opens_whole_and_its_case_runs(folder):
    """Each holds the early leaver's day, as that format wrote it. Never write one again."""
    results = parkwatt.load_results(folder)
    assert results.summary["total_cost"] == pytest.approx(0.5 + 2 * 10)
    assert results.steps.grid_cost.sum() == pytest.approx(0.5)
    assert results.sessions.depart[0].isoformat() == "2026-06-01T13:00:00+00:00"
    assert "Booked" in set(results.messages.kind)
    assert "cost" in parkwatt.figures(results)
    assert parkwatt.simulate(results.case).summary["unmet_kwh"] == pytest.approx(10)


@released("community")
def test_a_released_community_opens_with_its_bill_members_and_charging(folder):
    """Homes draw 3 kW all day, and a car 5 kW for four hours. A request pays 1."""
    results = parkwatt.load_results(folder)
    bill = (3 * 24 + 20) * 0.2 + 8 * 3
    assert results.bill.amount.sum() == pytest.approx(bill)
    assert results.members.cost_together.sum() == pytest.approx(bill - 1)
    assert results.charging.power_kw.tolist() == pytest.approx([5] * 4)
    assert "members" in parkwatt.figures(results)
    assert parkwatt.simulate(results.case).summary["total_cost"] == pytest.approx(bill - 1)


@released("comparison")
def test_a_released_comparison_opens_whole_and_its_report_is_drawn(folder, tmp_path):
    """The early leaver's day: `follow` leaves 10 kWh unmet, and charging at once leaves none."""
    from parkwatt.cli import main

    found = parkwatt.load_comparison(folder)
    assert len(found.runs) == 4 and not found.failed
    assert found.summary.total_cost[0] == pytest.approx(0.5 + 2 * 10)
    assert found.summary.unmet_kwh.tolist() == pytest.approx([10, 0])
    assert "differences" in parkwatt.figures(found)
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "report.html").unlink()
    with pytest.raises(SystemExit) as ended:
        main(["report", str(copy)])
    assert ended.value.code == 0 and (copy / "report.html").is_file()


@released("study")
def test_the_case_of_a_released_study_plans_as_it_did(folder):
    """Two plans within the study's 2% gap of the optimum are within 2% of each other."""
    finding = json.loads((folder / "study.json").read_text("utf-8"))["findings"][0]
    assert "2,176.1" in finding["ours"]
    assert parkwatt.plan(folder / "study-case.toml").cost == pytest.approx(2176.1, rel=0.02)
