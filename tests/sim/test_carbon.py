"""Emissions, and a price on them."""

import numpy as np
import pytest
from sites import car, cheap_at, flow, lot, site

import parkwatt
from parkwatt.inputs.errors import InputError

CLEAN_AT_14 = cheap_at(14, cheap=0.1, dear=0.5)


def load(power_kw, name="load"):
    return [{"name": name, "power_kw": power_kw}]


def test_imports_and_fuel_are_counted_and_exports_are_kept_apart():
    case = site(
        time={"step_minutes": 30},
        grid={"co2_kg_per_kwh": [0.4, 0.1]},
        gas={"price": 0.05, "co2_kg_per_kwh": 0.2},
        load=load([10, -5]),
        heat_load=load(9, "rooms"),
        boiler=[{"name": "boiler", "max_kw": 20, "efficiency": 0.9}],
    )
    summary = parkwatt.simulate(case).summary
    assert summary["co2_kg"] == pytest.approx(120 * 0.4 + 240 * 0.2)
    assert summary["co2_avoided_kg"] == pytest.approx(60 * 0.1)
    assert summary["total_cost"] == pytest.approx(summary["realised_cost"])


@pytest.mark.parametrize("book_share", [1, 0])
@pytest.mark.parametrize(("price", "cash", "kg"), [(0.1, 0.5, 5), (1, 2, 1)])
def test_a_car_moves_to_the_clean_hour_once_that_pays(price, cash, kg, book_share):
    """Unbooked, it is in no plan, so its dispatch must weigh the price."""
    case = site(
        grid={"buy_price": cheap_at(10), "co2_kg_per_kwh": CLEAN_AT_14},
        penalty={"co2_per_kg": price},
        control={"margin_hours": 0},
        lot=lot(car(need=10), behaviour={"book_share": book_share}),
    )
    summary = parkwatt.simulate(case, hindsight=True).summary
    assert (summary["cash_cost"], summary["co2_kg"]) == pytest.approx((cash, kg))
    assert summary["total_cost"] == pytest.approx(cash + price * kg)
    assert summary["hindsight_cost"] == pytest.approx(cash + price * kg, abs=1e-4)


@pytest.mark.parametrize(("price", "unit_kw"), [(0, 20), (0.2, 0)])
def test_a_dirty_generator_yields_to_the_grid_also_when_the_load_surprises(price, unit_kw):
    unit = {"name": "unit", "max_kw": 20, "cost_per_kwh": 0.05, "co2_kg_per_kwh": 0.8}
    case = site(
        grid={"co2_kg_per_kwh": 0.2},
        penalty={"co2_per_kg": price},
        load=load({"forecast": 30, "actual": 40}),
        generator=[unit | {"initial_hours": 1, "min_up_hours": 48}],
    )
    results = parkwatt.simulate(case)
    np.testing.assert_allclose(flow(results, "unit"), unit_kw, atol=1e-6)
    assert results.summary["co2_kg"] == pytest.approx(24 * (0.8 * unit_kw + 0.2 * (40 - unit_kw)))
    assert results.summary["forecast_cost"] == pytest.approx(24 * (3 - 0.05 * unit_kw))


@pytest.mark.parametrize(("price", "chp_kw"), [(0, 5), (1, 0)])
def test_a_chp_unit_yields_to_a_clean_grid_also_when_the_load_surprises(price, chp_kw):
    """Beyond the boiler's gas, a kWh of its power takes 1.5 kWh: 0.06, and 0.3 kg."""
    case = site(
        grid={"co2_kg_per_kwh": 0.0},
        gas={"price": 0.04, "co2_kg_per_kwh": 0.2},
        penalty={"co2_per_kg": price},
        load=load({"forecast": 30, "actual": 40}),
        heat_load=load(5, "rooms"),
        boiler=[{"name": "boiler", "max_kw": 20, "efficiency": 1}],
        chp=[{"name": "chp", "max_kw": 10, "electric_efficiency": 0.4, "heat_efficiency": 0.4}],
    )
    results = parkwatt.simulate(case)
    for column in ("planned_kw", "realised_kw"):
        np.testing.assert_allclose(flow(results, "chp", column), chp_kw, atol=1e-6)


def test_plans_within_the_day_do_not_see_the_intensity_to_come():
    def charged_kw(actual):
        forecast = cheap_at(10, cheap=0.3, dear=0.5)
        case = site(
            grid={"co2_kg_per_kwh": {"forecast": forecast, "actual": actual(forecast)}},
            penalty={"co2_per_kg": 1},
            control={"policy": "mpc", "interval_minutes": 180},
            lot=lot(car(need=10)),
        )
        return flow(parkwatt.simulate(case), "lot")

    assert charged_kw(lambda known: [*known[:14], 0.0, *known[15:]])[10] == pytest.approx(-10)


def test_the_end_adjustment_stays_cash():
    tables = {"grid": {"co2_kg_per_kwh": 0.5}, "penalty": {"co2_per_kg": 1}}
    case = site(
        lot=lot(car("23:00", "07:00", need=30)), control={"policy": "uncontrolled"}, **tables
    )
    summary = parkwatt.simulate(case, hindsight=True).summary
    assert summary["end_adjustment"] == pytest.approx(20 * 0.1)
    assert summary["hindsight_cost"] <= summary["total_cost"] == pytest.approx(3 + 10 * 0.5)


def from_file(folder, header, value):
    rows = [f"2026-06-01T{hour:02}:00Z,{value}" for hour in range(24)]
    (folder / "co2.csv").write_text("\n".join([f"time,{header}", *rows]), "utf-8")
    grid = {"co2_kg_per_kwh": {"file": str(folder / "co2.csv")}}
    return site(grid=grid, load=load(1), plan={"method": "none"})


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("moer", 0.4),
        ("Carbon intensity gCO₂eq/kWh (direct)", 400),
        ("co2_g_per_kwh", 400),
        ("kgCO2/MWh", 400),
        ("tCO2/MWh", 0.4),
        ("MOER (lbs/MWh)", 881.849),
    ],
)
def test_a_file_s_unit_is_converted(tmp_path, header, value):
    assert parkwatt.simulate(from_file(tmp_path, header, value)).summary["co2_kg"] == pytest.approx(
        9.6
    )


def test_grams_are_not_taken_for_kilograms(tmp_path):
    for case in (from_file(tmp_path, "intensity", 400), site(grid={"co2_kg_per_kwh": 400})):
        with pytest.raises(InputError, match="cannot be"):
            parkwatt.simulate(case)


def test_a_missing_intensity_is_not_taken_for_none():
    with pytest.raises(InputError, match="nothing to weigh"):
        parkwatt.simulate(site(penalty={"co2_per_kg": 0.1}))
    summary = parkwatt.simulate(site(gas={"price": 0.1, "co2_kg_per_kwh": 0.2})).summary
    assert summary["warnings"] == ["grid has no co2_kg_per_kwh, so co2_kg leaves it out."]


def test_a_comparison_gives_emissions_and_ageing_with_intervals():
    battery = {"name": "store", "capacity_kwh": 50, "power_kw": 5, "ageing": "lfp"}
    case = site(
        grid={"co2_kg_per_kwh": 0.5},
        load=load({"forecast": 1, "error": {"sigma": 0.5}}),
        pv=load([0, 2], "pv"),
        battery=[battery],
        plan={"method": "none"},
        control={"stores": "self_consumption"},
    )
    found = parkwatt.compare(case, {"grid.co2_kg_per_kwh": [0.5, 0.25]}, replications=3, workers=1)
    first, second = found.summary.to_dict("records")
    assert second["co2_kg_diff"] == pytest.approx(-first["co2_kg"] / 2)
    for key in ("co2_kg", "full_cycles", "lfp_first_year_loss_pct"):
        assert first[f"{key}_low"] < first[key] < first[f"{key}_high"]
