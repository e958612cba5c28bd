"""Records of the Utility Rate Database: made-up ones against arithmetic, real ones against SAM."""

import json

import numpy as np
import pandas as pd
import pytest
from sites import site

import parkwatt
from parkwatt.cli import main
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.tariffs.demand_charges import PeakMeter

ALWAYS = [[0] * 24] * 12
AFTERNOON = [[0] * 12 + [1] * 12] * 12
RECORD = {
    "energyratestructure": [[{"rate": 0.09, "adj": 0.01}]],
    "energyweekdayschedule": ALWAYS,
    "energyweekendschedule": ALWAYS,
}
FLAT = {"flatdemandstructure": [[{"rate": 10}]], "flatdemandmonths": [0] * 12}
OFFICE = {"otherwise": 20, "periods": [{"value": 120, "days": "weekdays", "hours": "08:00-17:00"}]}


def case_of(folder, record, power_kw=10, method="none", **time):
    if isinstance(record, dict):
        (folder / "tariff.json").write_text(json.dumps(record))
    tariff = {"file": "tariff.json" if isinstance(record, dict) else record}
    return site(
        folder=folder,
        time=time,
        grid={"buy_price": None, "tariff": tariff, "export_limit_kw": 0},
        plan={"method": method},
        load=[{"name": "works", "power_kw": power_kw}],
    )


def tiers(ceiling, unit="kWh"):
    return [{"rate": 0.1, "max": ceiling, "unit": unit}, {"rate": 0.2}]


@pytest.mark.parametrize(
    ("fields", "cost"),
    # Two days of June at 10 kW: 480 kWh, which cost 48 at the first tier.
    [
        ({}, 48),
        ({"energyratestructure": [tiers(400)]}, 48 + 8),
        ({"energyratestructure": [tiers(200, "kWh daily")]}, 48 + 8),
        ({"energyratestructure": [tiers(30, "kWh/kW")]}, 48 + 18),
        (
            {
                "energyratestructure": [tiers(400), [{"rate": 0.3}]],
                "energyweekdayschedule": AFTERNOON,
            },
            28 + 72,
        ),
        ({"fueladjustmentsmonthly": [0] * 5 + [0.02] + [0] * 6}, 48 + 9.6),
        (FLAT | {"flatdemandstructure": [[{"rate": 0, "max": 4}, {"rate": 5}]]}, 48 + 30),
        ({"fixedmonthlycharge": 30}, 48 + 2),
        ({"fixedchargefirstmeter": 360, "fixedchargeunits": "$/year"}, 48 + 2),
        ({"fixedchargefirstmeter": 3, "fixedchargeunits": "$/day", "fixedmonthlycharge": 90}, 54),
        ({"mincharge": 40, "minchargeunits": "$/day", "fixedmonthlycharge": 30}, 80),
        ({"minmonthlycharge": 900}, 60),
        (FLAT | {"minmonthlycharge": 900}, 148),
        ({"annualmincharge": 36500}, 200),
    ],
)
def test_a_record_is_billed_as_written_and_hindsight_stays_below(tmp_path, fields, cost):
    results = parkwatt.simulate(case_of(tmp_path, RECORD | fields, days=2), hindsight=True)
    assert results.summary["total_cost"] == pytest.approx(cost)
    assert results.bill.amount.sum() == pytest.approx(cost)
    assert results.members.cost_together.sum() == pytest.approx(cost)
    assert results.summary["hindsight_cost"] <= cost + 1e-6


def test_a_plan_forecasts_tiered_demand_and_the_bound_takes_the_cheapest_tier(tmp_path):
    record = RECORD | FLAT | {"flatdemandstructure": [[{"rate": 9, "max": 4}, {"rate": 5}]]}
    record["energyratestructure"] = [[{"rate": 0.1, "max": 999}, {"rate": 0.05}]]
    summary = parkwatt.simulate(
        case_of(tmp_path, record, method="deterministic"), hindsight=True
    ).summary
    assert summary["forecast_cost"] == summary["realised_cost"] == pytest.approx(24 + 36 + 30)
    assert summary["hindsight_cost"] == pytest.approx(12 + 50)


@pytest.mark.parametrize(
    ("ratchet", "billed_kw"),
    [
        ({"lookbackpercent": 0.8, "lookbackrange": 1}, [100, 80, 10]),
        ({"lookbackpercent": 0.8, "lookbackmonths": [False, True] + [False] * 10}, [100, 10, 10]),
        ({"demandratchetpercentage": [0, 50, 30] + [0] * 9}, [100, 50, 30]),
    ],
)
def test_a_ratchet_holds_up_later_months_on_the_bill_and_the_meter(tmp_path, ratchet, billed_kw):
    power_kw = {"otherwise": 10, "periods": [{"value": 100, "months": [1]}]}
    model = parkwatt.Model(
        case_of(tmp_path, RECORD | FLAT | ratchet, power_kw, start="2026-01-31", days=30)
    )
    model.run_model()
    results = model.results()
    assert list(results.bill.query("kind == 'demand'").quantity) == pytest.approx(billed_kw)
    assert results.summary["cost_parts"]["demand_charge"] == pytest.approx(10 * sum(billed_kw))
    meter, paid_kw = PeakMeter(model.tariff.demand_charges, model.calendar), []
    for grid_kw in results.steps.grid_kw[:-1]:
        meter.record(np.array([grid_kw]))
        paid_kw.append(meter.peaks[0].paid_kw)
    assert [paid_kw[step] for step in (1, 25, -1)] == pytest.approx(billed_kw)


def test_what_costs_money_and_is_not_billed_is_named(tmp_path):
    unbilled = {
        "demandreactivepowercharge": 0.5,
        "coincidentratestructure": [[{"rate": 3}]],
        "somenewcharge": 2,
        "description": "Minimum charge of $1000.",
        "demandratestructure": [[{"rate": 1}]],
    }
    record = RECORD | unbilled | {"demandrateunit": "kW daily", "eiaid": 17, "sector": "Commercial"}
    warnings = load_data(case_of(tmp_path, record)).warnings
    assert len(warnings) == len(unbilled)
    assert all(key in " ".join(warnings) for key in unbilled)


def test_a_null_rate_is_named(tmp_path):
    record = RECORD | {"energyratestructure": [[{"rate": None}]]}
    (warning,) = load_data(case_of(tmp_path, record)).warnings
    assert "energyratestructure" in warning


@pytest.mark.parametrize(
    ("record", "says"),
    [
        ({"items": []}, "no tariff record"),
        ({"items": [RECORD | {"label": "a"}, RECORD | {"label": "b"}]}, "Set `label` to one of: a"),
        ({"label": "a", "name": "minimal"}, "detail=full"),
        (RECORD | {"energyweekdayschedule": AFTERNOON}, "names period 1"),
        (RECORD | {"energyweekdayschedule": ALWAYS[:11]}, "energyweekdayschedule: list should"),
        (RECORD | {"energyratestructure": [tiers(0)]}, "needs a `max`"),
        (RECORD | {"energyratestructure": [[{"rate": "cheap"}]]}, "energyratestructure.0.0.rate"),
        (RECORD | {"mincharge": 5, "minchargeunits": "$/week"}, "minchargeunits is"),
    ],
)
def test_a_record_that_cannot_be_billed_is_refused_by_its_field(tmp_path, record, says):
    with pytest.raises(parkwatt.InputError, match=says):
        load_data(case_of(tmp_path, record))


def test_a_tariff_beside_the_keys_that_it_replaces_is_refused():
    with pytest.raises(parkwatt.InputError, match="place of buy_price and fixed_per_day"):
        site(grid={"tariff": {"file": "tariff.json"}, "fixed_per_day": 1})


def test_a_saved_run_opens_without_the_record_and_check_shows_its_terms(tmp_path, capsys):
    record = RECORD | FLAT | {"demandwindow": 60}
    results = parkwatt.simulate(case_of(tmp_path, {"items": [record]}))
    folder = parkwatt.save_results(results, tmp_path / "run")
    with pytest.raises(SystemExit):
        main(["check", str(folder / "case.toml"), "--json"])
    assert [list(term.values()) for term in json.loads(capsys.readouterr().out)["tariff"]] == [
        ["Energy, period 1", "always", "0.1", "kWh"],
        ["Demand, any time", "always", "10", "kW over 60 minutes"],
    ]
    (tmp_path / "tariff.json").unlink()
    pd.testing.assert_frame_equal(parkwatt.load_results(folder).bill, results.bill)


@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("pge_e19_2019", 103_382.06),
        ("sce_tou8_d_2024", 108_567.39),
        ("sce_gs2_tou_b_2015", 68_147.36 + 12 * 259.20),
        ("sce_tou_ev9_2024", 85_289.41),
        ("scppd_lp1_2012", 38_623.92),
    ],
)
def test_real_records_give_the_bills_of_nrels_sam_to_the_cent(data_dir, name, year):
    case = case_of(data_dir / "tariffs", f"{name}.json", OFFICE, start="2018-01-01", days=365)
    results = parkwatt.simulate(case)
    sam = pd.read_csv(data_dir / "tariffs" / f"{name}.bills.csv").head(12)
    ours = results.bill.pivot_table("amount", "month", "kind", "sum").reindex(
        columns=["energy", "demand"], fill_value=0
    )
    assert list(ours.energy) == pytest.approx(list(sam.energy), abs=0.0051)
    assert list(ours.demand) == pytest.approx(list(sam.flat + sam.tou), abs=0.0051)
    assert results.summary["realised_cost"] == pytest.approx(year, abs=0.0051)
