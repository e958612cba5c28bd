"""Each device's rules, held against a run's tables. Shares no code with the MILP or the physics."""

from itertools import groupby

import numpy as np
import pytest
from sites import assert_balanced, detail, flow

EPS = 1e-4


def assert_every_rule_holds(results):
    case, hours = results.case, results.case.time.step_minutes / 60
    assert_balanced(results)
    export_kw = _by_step(results, case.grid.export_limit_kw)
    assert_between(results.steps.grid_kw, -export_kw, _by_step(results, case.grid.import_limit_kw))
    for store, carrier in [(s, "power") for s in case.battery] + [
        (s, "heat") for s in case.heat_store
    ]:
        _store(results, store, carrier, hours)
    for unit in case.generator:
        _generator(results, unit, hours)
    for plant in case.hydrogen:
        _hydrogen(results, plant, hours)
    for source in case.pv + case.wind:
        assert_between(flow(results, source.name), 0, detail(results, source.name, "available_kw"))
    for load in case.load:
        if load.shift_up:
            shift = detail(results, load.name, "shift_kw")
            base = -flow(results, load.name) - shift
            assert_between(shift, -load.shift_down * base, load.shift_up * base)
    for group in case.prosumer:
        if group.battery:
            level = flow(results, group.name, "level_kwh")
            assert_between(level, 0, group.count * group.battery.capacity_kwh)
    for building in case.building:
        _building(results, building, hours)
    for lot in case.lot:
        _lot(results, lot, hours)
    _burners(results)
    _money(results, hours)


def assert_between(values, low, high):
    values = np.asarray(values)
    assert (values >= low - EPS).all() and (values <= high + EPS).all(), (values, low, high)


def _by_step(results, limit):
    """A number, or a list that divides the day into whole hours."""
    values = np.atleast_1d(np.inf if limit is None else limit)
    return values[results.steps.time.dt.hour.to_numpy() * len(values) // 24]


def _building(results, building, hours):
    """For a pump with a fixed COP."""
    indoor, outdoor, low, high = (
        detail(results, building.name, f"{key}_c") for key in ("indoor", "outdoor", "min", "max")
    )
    intake, loss = -flow(results, building.name), building.heat_loss_kw_per_k
    settles_at = outdoor + building.heat_pump.cop * intake / loss
    decay = np.exp(-hours * loss / building.heat_capacity_kwh_per_k)
    before = np.append(low[0], indoor[:-1])
    np.testing.assert_allclose(indoor, settles_at + (before - settles_at) * decay, atol=1e-6)
    assert_between(intake, 0, building.heat_pump.max_kw)
    assert (intake[indoor > high + EPS] < EPS).all()
    at_limit = results.steps.grid_kw > _by_step(results, results.case.grid.import_limit_kw) - EPS
    assert (intake[(indoor < low - EPS) & ~at_limit] > building.heat_pump.max_kw - EPS).all()


def _store(results, store, carrier, hours):
    out = flow(results, store.name, carrier=carrier)
    level = flow(results, store.name, "level_kwh", carrier)
    change = -hours * np.where(out > 0, out / store.efficiency, out * store.efficiency)
    loss = store.standing_loss_per_hour if carrier == "heat" else store.self_discharge_per_hour
    before = np.append(store.initial_kwh, level[:-1]) - store.min_kwh
    expected = store.min_kwh + before * (1 - loss) ** hours + change
    np.testing.assert_allclose(level, expected, atol=1e-6)
    assert_between(level, store.min_kwh, store.capacity_kwh)
    assert_between(out, -store.power_kw, store.power_kw)


def _generator(results, unit, hours):
    on, power = detail(results, unit.name, "on") > 0.5, flow(results, unit.name)
    assert_between(power, unit.min_kw * on, unit.max_kw * on)
    was_on = np.append(unit.initial_hours > 0, on[:-1])
    before = np.append(unit.min_kw * was_on[0], power[:-1])
    rise, fall = unit.ramp_up_kw_per_hour * hours, unit.ramp_down_kw_per_hour * hours
    assert_between((power - before)[on & was_on], -fall, rise)
    assert_between(power[on & ~was_on], 0, max(unit.min_kw, rise))
    assert_between(before[~on & was_on], 0, max(unit.min_kw, fall))
    spells = [(was_on[0], abs(unit.initial_hours)), *((state, hours) for state in on)]
    lengths = [(state, sum(h for _, h in run)) for state, run in groupby(spells, lambda s: s[0])]
    for state, length in lengths[:-1]:
        assert length >= (unit.min_up_hours if state else unit.min_down_hours) - EPS


def _hydrogen(results, plant, hours):
    out, bar = flow(results, plant.name), detail(results, plant.name, "pressure_bar")
    assert_between(out[out > EPS], plant.fuel_cell_min_kw, plant.fuel_cell_max_kw)
    assert_between(-out[out < -EPS], plant.electrolyser_min_kw, plant.electrolyser_max_kw)
    gas_kw = np.where(
        out > 0, out / plant.fuel_cell_efficiency, out * plant.electrolyser_efficiency
    )
    moles = -gas_kw * hours * 3600 / 241.8
    rise_bar = moles.cumsum() * 8.314 * plant.tank_temperature_k / plant.tank_m3 / 1e5
    np.testing.assert_allclose(bar, plant.initial_bar + rise_bar, atol=EPS)
    assert_between(bar, plant.min_bar, plant.max_bar)


def _burners(results):
    case, gas = results.case, 0
    for chp in case.chp:
        power, heat = flow(results, chp.name), flow(results, chp.name, carrier="heat")
        assert_between(power, chp.min_kw * (power > EPS), chp.max_kw)
        np.testing.assert_allclose(heat / chp.heat_efficiency, power / chp.electric_efficiency)
        gas += power / chp.electric_efficiency
    for boiler in case.boiler:
        heat = flow(results, boiler.name, carrier="heat")
        assert_between(heat, 0, boiler.max_kw)
        gas += heat / boiler.efficiency
    if case.gas and case.gas.limit_kw:
        assert_between(gas, 0, case.gas.limit_kw)


def _lot(results, lot, hours):
    drawn, cars = -flow(results, lot.name), results.sessions.query("lot == @lot.name")
    limit = _by_step(results, lot.limit_kw)
    assert_between(drawn, -limit, limit)
    for circuit in lot.circuit:
        load = detail(results, f"{lot.name}/{circuit.name}", "circuit_kw")
        assert_between(load, -circuit.limit_kw, circuit.limit_kw)
        own = cars[cars.charger.isin(map(str, circuit.chargers))]
        net_kwh = own.charged_kwh.sum() - own.discharged_kwh.sum()
        assert load.sum() * hours == pytest.approx(net_kwh, abs=EPS)
    for _, own in cars.sort_values(["plug_in", "depart"]).groupby("charger"):
        assert not (own.plug_in < own.depart.shift()).any() and own.depart[:-1].notna().all()
    assert_between(detail(results, lot.name, "plugged_in"), 0, lot.chargers)
    net = cars.charged_kwh - cars.discharged_kwh
    assert drawn.sum() * hours == pytest.approx(net.sum(), abs=EPS)
    gain = cars.charged_kwh * lot.charge_efficiency - cars.discharged_kwh / lot.discharge_efficiency
    np.testing.assert_allclose(cars.departure_kwh, cars.arrival_kwh + gain, atol=EPS)
    assert (cars.discharged_kwh[~cars.allows_discharge] == 0).all()
    left = cars[cars.depart.notna()]
    np.testing.assert_allclose(
        left.unmet_kwh * (lot.charge_efficiency if lot.sessions else 1),
        (left.target_kwh - left.departure_kwh).clip(lower=0),
        atol=EPS,
    )
    if lot.max_switches == 0:
        assert (np.minimum(cars.charged_kwh, cars.discharged_kwh) < EPS).all()
    if lot.charge_kw and not (lot.fleet and lot.fleet.charge_kw):
        plugged_hours = (left.depart - left.plug_in).dt.total_seconds().fillna(0) / 3600
        busy_hours = left.charged_kwh / lot.charge_kw + left.discharged_kwh / (
            lot.discharge_kw or 1
        )
        assert_between(busy_hours, 0, plugged_hours.to_numpy())


def _money(results, hours):
    grid, steps, summary = results.case.grid, results.steps, results.summary
    metered = steps.grid_kw.to_numpy()
    position = metered if grid.settlement == "spot" else steps.position_kw.fillna(steps.grid_kw)
    cost = 0.0
    for g, q, row in zip(metered, position, steps.itertuples(), strict=True):
        cost += (
            row.buy_price * max(q, 0) - row.sell_price * max(-q, 0) + grid.import_fee * max(g, 0)
        )
        cost += row.short_price * max(g - q, 0) - row.long_price * max(q - g, 0)
    parts = summary["cost_parts"]
    assert parts["grid"] == pytest.approx(cost * hours, abs=EPS)
    peaks = steps.groupby(steps.time.dt.month).grid_kw.max().clip(lower=0)
    assert parts["demand_charge"] == pytest.approx(grid.demand_charge_per_kw * peaks.sum(), abs=EPS)
    assert parts["owners"] == pytest.approx(-results.sessions.bill.sum(), abs=EPS)
    assert summary["realised_cost"] == pytest.approx(sum(parts.values()))
    penalties = 2 * results.sessions.unmet_kwh.sum()
    penalties += 10 * results.flows.query("asset == 'unserved'").realised_kw.sum() * hours
    penalties += 2 * summary.get("cold_degree_hours", 0)
    total = summary["realised_cost"] + penalties + summary["end_adjustment"]
    assert summary["total_cost"] == pytest.approx(total, abs=EPS)
    bill = parts["grid"] + parts["demand_charge"]
    assert results.members.cost_together.sum() == pytest.approx(bill, abs=EPS)
