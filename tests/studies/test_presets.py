import numpy as np
import pytest

from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.presets import PRESETS
from parkwatt.sim.run import simulate


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_is_a_week_that_needs_no_file(name):
    case = load_case(name)
    data = load_data(case)
    assert (case.title, case.time.days) == (name, 7)
    assert data.files == []
    # Under these two papers' gross billing, an owner may pay 0.30 for a kWh that it sold at 0.25.
    cycling_pays = [True] if name in ("microgrid", "large-consumer") else []
    assert ["cycling pays" in warning for warning in data.warnings] == cycling_pays


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("name", PRESETS)
def test_a_presets_day_balances_and_differs_from_its_forecast(name, minutes):
    changes = {"time.days": 1, "time.step_minutes": minutes, "plan.method": "deterministic"}
    results = simulate(load_case(name, changes | {"plan.draws": 5, "plan.gap": 0.02}))
    net = results.flows.groupby(["time", "carrier"])[["planned_kw", "realised_kw"]].sum()
    assert np.abs(net.to_numpy()).max() < 1e-4
    assert results.summary["unserved_kwh"] == 0
    assert abs(results.summary["realised_cost"] - results.summary["forecast_cost"]) > 0.01


def test_the_community_has_the_papers_mean_prices_and_net_demand():
    case = load_case("community")
    buy = np.mean(case.grid.buy_price.forecast)
    assert (round(buy, 3), round(buy * case.grid.sell_factor, 3)) == (0.044, 0.039)

    def kwh(series):
        return sum(series.forecast) if series else 0.0

    homes = sum(group.count * (kwh(group.load_kw) - kwh(group.pv_kw)) for group in case.prosumer)
    net_kwh = homes + kwh(case.load[0].power_kw) - kwh(case.pv[0].power_kw)
    # Table 3 with 50 vehicles: bought, less sold, less charged, plus discharged.
    assert net_kwh == pytest.approx(4721.1 - 536.3 - 1634.2 + 504.4, rel=0.01)


def test_the_microgrid_borrows_the_large_consumers_plant_but_fills_its_vehicles():
    microgrid, consumer = load_case("microgrid"), load_case("large-consumer")
    for assets in ("generator", "pv", "wind"):
        assert getattr(microgrid, assets) == getattr(consumer, assets)
    assert microgrid.lot[0].fleet == consumer.lot[0].fleet.model_copy(update={"target_soc": 1.0})
