"""Stepping the Mesa model, collecting from it, and adding agents to it."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import mesa
import numpy as np
import pandas as pd
import pytest
from random_sites import random_site
from sites import car, lot, site

import parkwatt


def tables(results):
    return {name: each for name, each in vars(results).items() if isinstance(each, pd.DataFrame)}


def assert_same(one, other):
    assert one.summary == other.summary
    for name, table in tables(one).items():
        pd.testing.assert_frame_equal(table, getattr(other, name), check_exact=True)


@pytest.mark.parametrize("seed", range(4))
def test_results_in_the_middle_of_a_day_are_those_of_its_midnight_and_disturb_nothing(seed):
    case = parkwatt.load_case(random_site(seed), {"time.days": 2, "plan.gap": 0.05})
    early, late = parkwatt.Model(case), parkwatt.Model(case)
    steps = len(early.calendar.day_steps(0))
    for model, count in ((early, steps), (late, steps + steps * 3 // 4)):
        for _ in range(count):
            model.step()
    first_day = late.results()
    assert_same(early.results(), first_day)
    late.run_model()
    whole = parkwatt.simulate(case)
    assert_same(late.results(), whole)
    assert first_day.summary["days"] == len(first_day.days) == 1
    assert first_day.summary["realised_cost"] == pytest.approx(whole.days.realised_cost[0])
    pd.testing.assert_frame_equal(first_day.steps, whole.steps[:steps])


def test_a_vehicle_that_left_after_midnight_is_still_there_in_the_first_day_s_results(tmp_path):
    cars = lot(car("22:00", "03:00", need=40))
    model = parkwatt.Model(site({"time.days": 2, "control.policy": "uncontrolled"}, lot=cars))
    with pytest.raises(parkwatt.InputError, match="first day"):
        model.results()
    for _ in range(30):
        model.step()
    saved = parkwatt.load_results(parkwatt.save_results(model.results(), tmp_path / "run"))
    assert saved.sessions[["status", "charged_kwh"]].values.tolist() == [["plugged_in", 20]]


def test_a_step_is_one_of_the_case_s_and_reporters_follow_the_charging():
    """10 kWh of 80 at 08:00, then 10 kW for two hours, and gone at 12:00."""
    model = parkwatt.Model(
        site(lot=lot(car("08:00", "12:00"))),
        {"control.policy": "uncontrolled"},
        agent_reporters={"soc": "state_of_charge"},
    )
    assert isinstance(model, mesa.Model) and model.now == datetime(2026, 6, 1, tzinfo=UTC)
    while model.running:
        model.step()
    model.step()
    assert model.now == datetime(2026, 6, 2, tzinfo=UTC)
    (owner,) = model.agents_by_type[parkwatt.Owner]
    soc = model.datacollector.get_agent_vars_dataframe().soc.xs(owner.unique_id, level="AgentID")
    assert soc.dropna().to_dict() == {8: 10 / 80, 9: 20 / 80, 10: 30 / 80, 11: 30 / 80}
    grid_kw = model.datacollector.get_model_vars_dataframe().grid_kw
    assert grid_kw.tolist() == [0] * 8 + [10, 10] + [0] * 14


def test_homes_and_operators_show_their_state():
    homes = [{"name": "home", "count": 2, "load_kw": 3, "pv_kw": 1}]
    model = parkwatt.Model(site(prosumer=homes, lot=lot(car("00:30"))))
    model.step()
    home, operator, homes_operator, community = (
        next(iter(model.agents_by_type[getattr(parkwatt, kind)]))
        for kind in ("Home", "LotOperator", "ProsumerOperator", "CommunityOperator")
    )
    assert home.net_kw == 2 and math.isnan(home.battery_kwh)
    assert homes_operator.homes == ["home:1", "home:2"]
    assert homes_operator.reported_kw.tolist() == [4] * 24
    assert operator.plugged_in == 1
    assert community.plan.cost == pytest.approx((4 * 24 + 20) * 0.1)


def test_mesa_s_batch_run_sweeps_a_key():
    def cost(model):
        return None if model.running else model.results().summary["total_cost"]

    parameters = {
        "case": [site(load=[{"name": "load", "power_kw": 10}])],
        "changes": [{"grid.buy_price": price} for price in (0.1, 0.2)],
        "model_reporters": [{"cost": cost}],
    }
    rows = mesa.batch_run(parkwatt.Model, parameters, display_progress=False)
    assert [row["cost"] for row in rows] == pytest.approx([24, 48])


@dataclass(frozen=True)
class Ping:
    wait_s: float
    kw: np.ndarray


class Caller(parkwatt.Agent):
    def __init__(self, model, name, calls=()):
        super().__init__(model, name)
        self.heard = []
        self.clock.process(self.call(calls))

    def call(self, recipients):
        yield self.until("2026-06-01 09:30")
        for recipient in recipients:
            self.send(recipient, Ping(60, np.array([1.0, np.nan])))

    def receive(self, message):
        self.heard.append((self.now.hour, self.sender, message))
        if isinstance(message, Ping):
            self.send(self.sender, "thanks")


def test_a_user_s_agents_exchange_messages_that_are_logged_and_saved(tmp_path):
    model = parkwatt.Model(site())
    caller = Caller(model, "caller", ["other"])
    Caller(model, "other")
    with pytest.raises(parkwatt.InputError, match="two agents have the name 'other'"):
        Caller(model, "other")
    model.run_model()
    assert caller.heard == [(9, "other", "thanks")]
    saved = parkwatt.load_results(parkwatt.save_results(model.results(), tmp_path / "run"))
    assert saved.messages.body.tolist()[-2:] == [
        {"wait_s": 60, "kw": [1.0, None]},
        {"value": "thanks"},
    ]
    assert saved.summary["own_classes"] == {"agents": "Caller"} and not saved.summary["warnings"]


def test_a_message_that_nobody_can_act_on_is_reported():
    homes = [{"name": "home", "load_kw": 1, "pv_kw": 0}]
    model = parkwatt.Model(site(prosumer=homes, lot=lot(car())))
    parkwatt.Agent(model, "deaf")
    names = [*(agent.name for agent in model.agents), "market"]
    Caller(model, "caller", [*names, "comunity operator"])
    with pytest.warns(RuntimeWarning, match="had no effect"):
        model.run_model()
    results = model.results()
    told = "A message Ping from 'caller' to '{}' had no effect: "
    assert len(names) == 7 and set(results.summary["warnings"]) == {
        *(told.format(name) + "it was not understood." for name in names),
        told.format("comunity operator")
        + "no agent has that name. Did you mean 'community operator'?",
    }
    undelivered = results.messages[results.messages.delivered.isna()]
    assert undelivered.recipient.tolist() == ["comunity operator"]


def test_a_model_that_fails_or_is_stopped_keeps_the_results_of_its_whole_days():
    class FailsOnTheSecondDay:
        def set_chargers(self, lot):
            return lot.wanted_kw * (1 / (2 - lot.time.day))

    case = site({"time.days": 2}, lot=lot(car()))
    failed, stopped = parkwatt.Model(case, policy=FailsOnTheSecondDay()), parkwatt.Model(case)
    with pytest.raises(ZeroDivisionError):
        failed.run_model()
    assert not failed.running
    for _ in range(30):
        stopped.step()
    stopped.running = False
    for model in (failed, stopped):
        assert model.results().days.total_cost.tolist() == pytest.approx([20 * 0.1])


def test_a_users_agent_is_stepped_before_the_reporters_are_collected():
    class Watch(parkwatt.Agent):
        hour = None

        def step(self):
            self.hour = self.now.hour

    model = parkwatt.Model(site(), agent_reporters={"hour": "hour"})
    watch = Watch(model, "watch")
    model.run_model()
    hours = model.datacollector.get_agent_vars_dataframe().xs(watch.unique_id, level="AgentID")
    assert hours.hour.tolist() == [*range(1, 24), 0]


@pytest.mark.filterwarnings("ignore:The `iterations` keyword")
def test_a_batch_that_repeats_one_seed_says_so():
    with pytest.warns(RuntimeWarning, match="repeat one seed"):
        mesa.batch_run(parkwatt.Model, {"case": [site()]}, iterations=2, max_steps=1)


def test_a_batch_has_agents_and_model_at_the_same_time_or_says_that_it_has_not(recwarn):
    parameters = {"case": [site()], "agent_reporters": [{"seen": "now"}]}
    (row,) = mesa.batch_run(parkwatt.Model, parameters, max_steps=3)
    warned = any("one step older" in str(each.message) for each in recwarn)
    assert warned == (row["seen"] != row["now"])
