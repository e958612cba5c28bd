"""The power flow, against Ohm's law and published solutions."""

import json
import math
import sys

import numpy as np
import pandas as pd
import pytest
from sites import car, lot, site

import parkwatt
from parkwatt.inputs.errors import InputError
from parkwatt.report.run.beyond import feeder_figure

pytest.importorskip("power_grid_model")

VOLTS = 400 / math.sqrt(3)
STREET = {
    "Source.csv": "[Source]\nVoltage=11 kV\npu=1\nISC3=1000000000 A",
    "Transformer.csv": "Name,bus1,bus2,kV_pri,kV_sec,MVA,Conn_pri,Conn_sec,%XHL,% resistance\n"
    "T,grid,station,11,0.4,1000,Delta,Wye,0.01,0.001",
    "LineCodes.csv": "Name,R1,X1,R0,X0,C1,C0,Units\nwire,1,0,1,0,0,0,km",
    "Lines.csv": "Name,Bus1,Bus2,Phases,Length,Units,LineCode\nL,station,end,ABC,500,m,wire",
    "Loads.csv": "Name,Bus,phases,Model,Connection,kW,PF\nann,end,B,1,wye,1,1",
}
"""Half an ohm in each phase, behind a source and a transformer that drop nothing."""


def street(folder, edits=(), network=None, **tables):
    for name, text in STREET.items():
        for old, new in dict(edits).items():
            text = text.replace(old, new)
        (folder / name).write_text(text)
    network = {"file": str(folder), **(network or {})}
    return site(network=network, plan={"method": "none"}, **tables)


def ann(load_kw, **keys):
    return [{"name": "ann", "load_kw": load_kw, **keys}]


def end_pu(kw, kvar=0.0):
    """The root of V⁴ + (2RP - U²)V² + R²S² = 0."""
    half = VOLTS**2 / 2 - 500 * kw
    return math.sqrt(half + math.sqrt(half**2 - 500**2 * (kw**2 + kvar**2))) / VOLTS


def test_a_home_lowers_the_voltage_of_its_phase_and_is_told_when_and_where(tmp_path):
    results = parkwatt.simulate(street(tmp_path, prosumer=ann([0] * 18 + [11, 12] + [0] * 4)))
    summary, end = results.summary, results.voltages.set_index("bus").loc["end"]
    assert [end.a_pu, end.b_pu, end.c_pu] == pytest.approx([1, end_pu(12), 1], abs=1e-6)
    assert summary["lowest_voltage_pu"] == pytest.approx(end_pu(12), abs=1e-6)
    losses_kwh = sum((kw * 1000 / end_pu(kw) / VOLTS) ** 2 * 0.5 / 1000 for kw in (11, 12))
    assert summary["line_losses_kwh"] == pytest.approx(losses_kwh, rel=1e-5)
    assert (summary["hours_outside_limits"], summary["line_loading"]) == (2, None)
    (warning,) = summary["warnings"]
    assert "first at 2026-06-01T18:00" in warning
    assert "T19:00:00+00:00 on phase B of bus 'end'" in warning


def test_only_demand_keeps_the_power_factor_and_a_home_s_charger_is_at_its_place(tmp_path):
    charger = lot(car("08:00", "09:00", need=10), member="ann")
    case = street(tmp_path, {"wye,1,1": "wye,1,0.8"}, prosumer=ann(4, pv_kw=6), lot=charger)
    steps = parkwatt.simulate(case).steps
    assert steps.lowest_voltage_pu[8] == pytest.approx(end_pu(4 - 6 + 10, 3), abs=1e-6)
    assert steps.highest_voltage_pu[0] == pytest.approx(end_pu(4 - 6, 3), abs=1e-6)


def test_an_asset_at_a_bus_adds_to_the_loads_that_are_no_member_s(tmp_path):
    shop, at = [{"name": "shop", "power_kw": 9}], {"shop": {"bus": "end"}}
    summary = parkwatt.simulate(street(tmp_path, network={"at": at}, load=shop)).summary
    assert summary["lowest_voltage_pu"] == pytest.approx(end_pu(3 + 1), abs=1e-6)
    assert "the file's 1 kW" in summary["warnings"][0]


def test_a_flow_that_does_not_converge_leaves_no_figure_that_looks_safe(tmp_path):
    results = parkwatt.simulate(street(tmp_path, prosumer=ann([1] * 23 + [40])))
    summary = results.summary
    assert summary["lowest_voltage_pu"] is summary["line_losses_kwh"] is None
    assert "does not converge for 1 h, first at 2026-06-01T23:00" in summary["warnings"][0]
    assert summary["hours_outside_limits"] == 1
    assert results.steps.lowest_voltage_pu[0] == pytest.approx(end_pu(1), abs=1e-6)


def test_a_flow_that_never_converges_is_reported_without_a_figure(tmp_path):
    results = parkwatt.simulate(street(tmp_path, prosumer=ann(40)))
    assert "does not converge for 24 h" in results.summary["warnings"][0]
    assert feeder_figure(results) is None


@pytest.mark.parametrize(
    ("edits", "at", "message"),
    [
        ({"ann,": "bob,"}, {}, "'ann:1' has no place"),
        ({"L,station": "L,elsewhere"}, {}, "no line leads from the source to 'ann'"),
        ({}, {"anne": "ann"}, "Did you mean 'ann'"),
        ({}, {"ann": {"bus": "ent"}}, "Did you mean 'end'"),
        ({"500,m": "500,yd"}, {}, "Lines.csv: Units in row 2 is 'yd'"),
        ({"500,m": "-5,m"}, {}, "Length in row 2 is '-5'"),
        ({"500,m": "0,m"}, {}, "zero.*Correct 'L'"),
        ({"km": "km\nwire,2,0,2,0,0,0,km"}, {}, "Name in row 3"),
        ({"m,wire": "m,cable"}, {}, "LineCode in row 2 is 'cable'"),
        ({"Delta": "Wye"}, {}, "Conn_pri"),
        ({"0.4,1000": "0.4,0"}, {}, "sn"),
        ({"11 kV": "11000 V"}, {}, "Source.csv: it needs a line such as Voltage"),
        ({"pu=1": "pu=1\npu=1.05"}, {}, "Source.csv: .* pu=1.5, and only one"),
    ],
)
def test_a_feeder_that_cannot_be_used_is_refused_with_the_cause(tmp_path, edits, at, message):
    with pytest.raises(InputError, match=message):
        parkwatt.simulate(street(tmp_path, edits, {"at": at}, prosumer=ann(1)))


@pytest.mark.parametrize(
    ("edits", "pu"),
    [
        ({"pu=1": "# pu=1.05\npu=1"}, 1),
        ({"11 kV\npu=1\n": "11\N{NO-BREAK SPACE}kV\rpu=1.02\r"}, 1.02),
        ({"11 kV": "10.45 kV"}, 0.95),
        ({"station,end": "station,3.0", "ann,end,B,1,": "ann,3,B,1.0,"}, 1),
    ],
)
def test_an_idle_street_has_the_voltage_that_its_files_state(tmp_path, edits, pu):
    results = parkwatt.simulate(street(tmp_path, edits, prosumer=ann(0)))
    assert results.summary["lowest_voltage_pu"] == pytest.approx(pu, abs=1e-6)


def test_without_the_extra_only_a_case_with_a_network_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "power_grid_model", None)
    assert "lowest_voltage_pu" not in parkwatt.simulate(site(prosumer=ann(1))).summary
    with pytest.raises(InputError, match=r"parkwatt\[network\]"):
        parkwatt.simulate(street(tmp_path, prosumer=ann(1)))


def test_a_saved_run_still_draws_its_feeder(tmp_path):
    results = parkwatt.simulate(street(tmp_path, {"end": "007"}, prosumer=ann(5)))
    saved = parkwatt.load_results(parkwatt.save_results(results, tmp_path / "out"))
    assert list(saved.voltages.bus) == ["grid", "station", "007"]
    phase_b = feeder_figure(saved).axes[0].lines[1]
    assert np.nanmin(phase_b.get_ydata()) == pytest.approx(end_pu(5), abs=1e-6)


def ieee(data_dir, load_kw, **time):
    homes = [{"name": name, "load_kw": kw} for name, kw in load_kw.items()]
    network = {"file": str(data_dir / "feeder/ieee_european_lv")}
    return parkwatt.simulate(
        site(prosumer=homes, network=network, time=time, plan={"method": "none"})
    )


def test_ieee_s_published_voltages_are_met_within_a_hundredth_of_a_volt(data_dir):
    folder = data_dir / "feeder/ieee_european_lv"
    profiles = pd.read_csv(folder / "load_profiles_kw.csv")
    published = pd.read_csv(folder / "published/voltages.csv", dtype={"bus": str})
    for minute, theirs in published.groupby("minute"):
        ours = ieee(data_dir, profiles.iloc[minute - 1]).voltages.set_index("bus").loc[theirs.bus]
        volts = ours[["a_pu", "b_pu", "c_pu"]].to_numpy() * 416 / math.sqrt(3)
        for solver in ("gridlabd", "opendss"):
            np.testing.assert_allclose(volts, theirs.filter(like=solver), rtol=0, atol=0.01)


def test_a_day_on_ieee_s_feeder_has_its_known_extremes_and_losses(data_dir):
    profiles = pd.read_csv(data_dir / "feeder/ieee_european_lv/load_profiles_kw.csv")
    means = profiles.groupby(profiles.index // 15).mean().to_dict("list")
    summary = ieee(data_dir, means, step_minutes=15).summary
    volts = [summary[f"{k}_voltage_pu"] * 416 / math.sqrt(3) for k in ("lowest", "highest")]
    assert volts == pytest.approx([242.690, 253.297], abs=0.002)
    assert summary["line_losses_kwh"] == pytest.approx(3.912, abs=0.001)


def table_of(net, kind):
    split = json.loads(net[kind]["_object"])
    return pd.DataFrame(split["data"], split["index"], split["columns"])


@pytest.mark.parametrize("name", ["cigre_lv", "kerber_dorfnetz"])
def test_a_pandapower_file_s_own_solution_is_met(data_dir, name):
    path = data_dir / "feeder" / f"{name}.pandapower.json"
    net = json.loads(path.read_text())["_object"]
    results = parkwatt.simulate(site(network={"file": str(path)}))
    summary, lines = results.summary, table_of(net, "res_line")
    np.testing.assert_allclose(results.voltages.b_pu, table_of(net, "res_bus").vm_pu, atol=1e-5)
    assert summary["line_losses_kwh"] == pytest.approx(24_000 * lines.pl_mw.sum(), rel=1e-4)
    assert summary["line_loading"] == pytest.approx(lines.loading_percent.max() / 100, rel=1e-4)
    theirs = table_of(net, "res_trafo").loading_percent.max() / 100
    assert summary["transformer_loading"] == pytest.approx(theirs, rel=1e-3)


def pandapower(folder, **changes):
    """The same street, with a cable of 20 A and a three-phase load of 15 kW."""
    line = {"from_bus": 1, "to_bus": 2, "length_km": 1, "parallel": 2, "df": 1, "max_i_ka": 0.01}
    line |= {"r_ohm_per_km": 1, "x_ohm_per_km": 0, "c_nf_per_km": 0}
    unit = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 1000, "vn_hv_kv": 11, "vn_lv_kv": 0.4}
    unit |= {"vk_percent": 0.01, "vkr_percent": 0, "pfe_kw": 0, "i0_percent": 0, "parallel": 1}
    unit |= {"tap_side": "lv", "tap_pos": 0, "tap_neutral": 0, "tap_step_percent": 2.5}
    load = {"bus": 2, "p_mw": 0.015, "q_mvar": 0, "scaling": 1}
    tables = {"bus": {"vn_kv": [11, 0.4, 0.4]}, "line": line, "trafo": unit, "load": load}
    tables |= {"ext_grid": {"bus": 0, "vm_pu": 1}, "sgen": load | {"in_service": False}}
    tables["switch"] = {"bus": 1, "element": 0, "et": "l", "closed": True}
    net = {"f_hz": 50}
    for kind in tables | changes:
        columns = {"name": None, "in_service": True} | tables.get(kind, {}) | changes.get(kind, {})
        frame = pd.DataFrame(columns, range(3 if kind == "bus" else 1))
        net[kind] = {"orient": "split", "_object": frame.to_json(orient="split")}
    (folder / "net.json").write_text(json.dumps({"_object": net}))
    return site(network={"file": str(folder / "net.json")}, plan={"method": "none"})


@pytest.mark.parametrize("hertz", ["NaN", "Infinity", "0"])
def test_a_frequency_that_cannot_be_is_refused(tmp_path, hertz):
    case, path = pandapower(tmp_path), tmp_path / "net.json"
    path.write_text(path.read_text().replace('"f_hz": 50', f'"f_hz": {hertz}'))
    with pytest.raises(InputError, match="its f_hz is"):
        parkwatt.simulate(case)


def test_an_overloaded_cable_is_named(tmp_path):
    summary = parkwatt.simulate(pandapower(tmp_path, line={"name": "main"})).summary
    assert summary["line_loading"] == pytest.approx(5000 / VOLTS / end_pu(5) / 20, rel=1e-5)
    assert "in the line 'main'" in summary["warnings"][-1]


def test_pandapower_s_taps_and_static_generators_count(tmp_path):
    case = pandapower(tmp_path, trafo={"tap_pos": 2}, sgen={"in_service": True})
    assert parkwatt.simulate(case).voltages.a_pu.tolist() == pytest.approx([1, 1.05, 1.05])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"switch": {"closed": False}}, "island"),
        ({"shunt": {}}, "its shunt cannot be modelled"),
        ({"load": {"p_mw": None}}, "p_specified"),
        ({"line": {"r_ohm_per_km": None}}, "r1"),
    ],
)
def test_what_a_pandapower_file_holds_is_not_dropped_in_silence(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        parkwatt.simulate(pandapower(tmp_path, **changes))


@pytest.mark.parametrize(("band", "hours"), [({}, 0), ({"min_pu": 0.98}, 1), ({"max_pu": 1.02}, 2)])
def test_the_case_sets_the_band_of_voltage(tmp_path, band, hours):
    assert 0.9 < end_pu(4) < 0.98 and 1.02 < end_pu(-4) < 1.1
    home = ann([4] + [0] * 23, pv_kw=[0] * 12 + [4, 4] + [0] * 10)
    summary = parkwatt.simulate(street(tmp_path, network=band, prosumer=home)).summary
    assert summary["hours_outside_limits"] == hours
