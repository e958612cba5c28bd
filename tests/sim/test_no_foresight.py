"""Changing the future changes nothing before it happens."""

import gc
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest
import simpy
from sites import CASES, lot, site

import parkwatt
from parkwatt.agents.lot.operator import LotOperator
from parkwatt.inputs.cases.data import CaseData
from parkwatt.inputs.schema.files import DataFile
from parkwatt.inputs.vehicles.trips import Trip
from parkwatt.sim.market.settlement import Tariff
from parkwatt.sim.world.actuals import World
from parkwatt.sim.world.series import ActualSeries

CUT = pd.Timestamp("2026-06-02 13:00", tz="UTC")


def assert_same_before(cut, one, other):
    for name in ("flows", "details", "messages"):
        before = [table[table.time < cut] for table in (getattr(one, name), getattr(other, name))]
        pd.testing.assert_frame_equal(*before, check_exact=True)
    assert not one.flows.equals(other.flows)


def logged_case(folder, seed, other_future, changes):
    """Ten days of files. With `other_future`, all that no one can know before CUT differs."""
    rng = np.random.default_rng(seed)
    folder.mkdir()
    times = pd.date_range("2026-05-25", "2026-06-04", freq="h", tz="UTC")
    series = pd.DataFrame({"time": times})
    for name, high in (("load", 20), ("pv", 15), ("price", 0.3), ("real_time", 0.4)):
        known_until = {"price": CUT.ceil("D"), "real_time": CUT.floor("D")}.get(name, CUT)
        series[name] = rng.uniform(0.01, high, len(times)).round(4)
        series.loc[(times >= known_until) & other_future, name] *= 2
    series.to_csv(folder / "series.csv", index=False)
    arrive = times[0] + pd.to_timedelta(rng.integers(0, 240 * 60, 120), "min")
    depart = arrive + pd.to_timedelta(rng.integers(60, 600, 120), "min")
    stated = depart + pd.to_timedelta(rng.integers(-60, 180, 120), "min")
    log = pd.DataFrame({"arrive": arrive, "depart": depart, "stated": stated})
    log["kwh"], log["asked"] = rng.integers(2, 30, (2, 120))
    log["said"] = rng.random(120) < 0.7
    if other_future:
        log.loc[log.depart >= CUT, "depart"] += pd.Timedelta("95min")
        log.loc[log.arrive >= CUT, "kwh"] += 5
    log.to_csv(folder / "log.csv", index=False)

    def column(name, rule):
        source = {"file": "series.csv", "column": name, "time": "time"}
        return {"forecast": rule, "actual": source} if rule else source

    sessions = {"file": "log.csv", "arrive": "arrive", "depart": "depart", "energy": "kwh"}
    sessions |= {
        "stated_depart": "stated",
        "stated_energy": "asked",
        "stated_where": {"said": "True"},
    }
    return site(
        changes,
        folder,
        time={"days": 3},
        grid={"buy_price": column("price", "persistence"), "settlement": "dual"}
        | {"real_time_price": column("real_time", None), "import_limit_kw": 40},
        plan={"gap": 0.01},
        battery=[{"name": "battery", "capacity_kwh": 30, "power_kw": 10}],
        prosumer=[
            {"name": "home", "load_kw": column("load", "mean"), "pv_kw": column("pv", "mean")}
        ],
        lot=lot(sessions=sessions, chargers=12, limit_kw=25, discharge_kw=5, v2g_share=0.5),
    )


@pytest.mark.parametrize(
    ("seed", "changes"),
    list(
        enumerate(
            [
                {},
                {"control.policy": "least_laxity"},
                {"control.policy": "mpc", "control.interval_minutes": 360},
                {"plan.gate_hours_before": 12, "lot.0.behaviour.book_share": 0.5},
                {"plan.method": "stochastic", "plan.scenarios": 2, "plan.scenario_errors": True},
                {"plan.method": "interval", "plan.points": 2, "plan.price_band": "history"},
                {"grid.demand_charge_per_kw": 5, "time.start": "2026-05-31"},
                {"grid.demand_charge_per_kw": 5, "control.policy": "fixed_cap"},
                {"control.stores": "self_consumption", "grid.demand_charge_per_kw": 5},
                {"control.stores": "schedule", "plan.lookahead_hours": 0},
            ]
        )
    ),
)
def test_later_prices_loads_and_departures_change_nothing_earlier(tmp_path, seed, changes):
    one, other = (
        parkwatt.simulate(logged_case(tmp_path / str(future), seed, future, changes))
        for future in (False, True)
    )
    # With an early gate, tomorrow's prices are published at noon, as news of the other future.
    noon = CUT - pd.Timedelta("1h")
    assert_same_before(noon if "plan.gate_hours_before" in changes else CUT, one, other)


def test_nothing_before_an_early_departure_differs_from_a_run_where_the_owner_stays():
    leaves = parkwatt.load_case(CASES / "early-leaver.toml")
    stays = parkwatt.load_case(leaves, {"lot.0.vehicles.0.actual_depart": None})
    assert_same_before(
        CUT - pd.Timedelta("1D"), parkwatt.simulate(leaves), parkwatt.simulate(stays)
    )


def future_held_by(agent):
    """What of the future an agent can reach by any reference that Python's collector sees, closures
    and its `model` included. Only SimPy's event queue, which runs every process, is not entered."""
    seen, waiting, found = {}, [agent], []
    while waiting:
        item = waiting.pop()
        shared = type | ModuleType | simpy.Environment | simpy.Event
        if id(item) in seen or isinstance(item, shared):
            continue
        seen[id(item)] = item
        if isinstance(item, Trip | ActualSeries | World | CaseData | Tariff | parkwatt.Model) or (
            isinstance(item, DataFile) and item.file
        ):
            found.append(item)
        elif isinstance(item, FunctionType):
            waiting += [item.__closure__, item.__defaults__]
        elif isinstance(item, np.ndarray):
            waiting.append(item.base)
        else:
            waiting += gc.get_referents(item)
    return found


@pytest.mark.parametrize("policy", ["follow", "least_laxity"])
def test_no_operator_has_a_path_to_the_future_not_even_through_its_model(tmp_path, policy):
    case = logged_case(tmp_path / "case", 0, False, {"time.days": 2, "control.policy": policy})
    model = parkwatt.Model(case, explain=True)
    for _ in range(36):
        model.step()
    operators = [agent for agent in model.agents if not isinstance(agent, parkwatt.Owner)]
    assert len(operators) == 4 and any(isinstance(each, LotOperator) for each in operators)
    for operator in operators:
        assert operator.model.now == model.now
        assert not future_held_by(operator)
    # The search does find what is there.
    assert model in future_held_by(next(iter(model.agents_by_type[parkwatt.Owner])))
