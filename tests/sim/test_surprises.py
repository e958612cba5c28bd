"""What a run says that its user may not expect."""

import pytest
from sites import car, lot, site

import parkwatt
from parkwatt.report.run.run_text import answer

ROOF = [{"name": "roof", "power_kw": 4}]
SHOP = [{"name": "shop", "power_kw": 1}]


def meter(folder, hours):
    rows = (f"2026-06-{1 + hour // 24:02}T{hour % 24:02}:00Z,1" for hour in range(hours))
    (folder / "meter.csv").write_text("\n".join(["time,kW", *rows]))
    return {"file": "meter.csv"}


@pytest.mark.parametrize(("export_kw", "kwh"), [(0, 72), (3, 0)])
def test_curtailment_is_counted_and_much_of_it_is_told(export_kw, kwh):
    grid = {"export_limit_kw": export_kw, "sell_price": 0.05}
    results = parkwatt.simulate(site(grid=grid, pv=ROOF, load=SHOP))
    assert results.summary["curtailed_kwh"] == pytest.approx(kwh)
    assert ("75% of the PV and wind energy" in answer(results)) == bool(kwh)
    assert ("export_limit_kw is 0" in " ".join(results.summary["warnings"])) == bool(kwh)


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_load_file_that_is_its_own_forecast_is_warned_of(tmp_path, foreseen):
    file = meter(tmp_path, 72)
    load = [{"name": "shop", "power_kw": file if foreseen else {"forecast": 2, "actual": file}}]
    warnings = parkwatt.simulate(site(folder=tmp_path, load=load)).summary["warnings"]
    assert ("load.0.power_kw as a perfect forecast" in " ".join(warnings)) == foreseen


def test_a_file_that_ends_hours_early_is_told_how_to_fit(tmp_path):
    load = [{"name": "shop", "power_kw": meter(tmp_path, 65)}]
    with pytest.raises(parkwatt.InputError, match=r"ends 7 h early: lower time\.days by 1,"):
        parkwatt.simulate(site(folder=tmp_path, time={"days": 3}, load=load))


def test_a_roof_and_a_car_park_of_one_owner_save_nothing_by_joining(tmp_path):
    results = parkwatt.simulate(site({"sharing.cost_alone": "always"}, pv=ROOF, lot=lot(car())))
    assert results.members.saving.tolist() == pytest.approx([0])
    assert "community_saving" not in results.summary
    saved = parkwatt.save_results(results, tmp_path / "run") / "case.toml"
    assert len(parkwatt.simulate(saved).members) == 1


def test_cash_cost_has_the_end_adjustment_and_no_penalty():
    """5 kW for the two hours before midnight, and for one after. 5 kWh of the 20 are unmet."""
    late = lot(car("22:00", "01:00"), charge_kw=5)
    case = site({"control.policy": "uncontrolled"}, grid={"buy_price": 0.2}, lot=late)
    summary = parkwatt.simulate(case).summary
    costs = [summary[f"{kind}_cost"] for kind in ("realised", "cash", "total")]
    assert costs == pytest.approx([2, 3, 3 + 5 * 2])
