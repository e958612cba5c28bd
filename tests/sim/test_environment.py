"""The Gymnasium environment is the same run as `simulate`, one decision at a time."""

import gc
import weakref

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from sites import car, cheap_at, lot, site

import parkwatt

NO_PLAN = {"plan.method": "none", "control.policy": "least_laxity"}
SHORT = {"time.days": 2, "plan.draws": 20}


def episode(env, act, **reset):
    observation, _ = env.reset(**reset)
    rewards, done = [], False
    while not done:
        assert observation in env.observation_space
        observation, reward, done, truncated, _ = env.step(act(observation))
        assert not truncated
        rewards.append(reward)
    return rewards


def test_gymnasium_accepts_the_environment():
    check_env(parkwatt.make_env("community", NO_PLAN | {"time.days": 1}))


def test_each_cost_is_the_reward_of_the_decision_that_caused_it():
    """At half power from 08:00 to 10:00: 5 kWh an hour, a peak of 5 kW, and 10 kWh unmet."""
    grid = {"buy_price": cheap_at(8), "demand_charge_per_kw": 3}
    case = site(NO_PLAN, grid=grid, penalty={"unmet_per_kwh": 2}, lot=lot(car("08:00", "10:00")))
    env = parkwatt.make_env(case)
    rewards = episode(env, lambda _: np.full(50, 0.5))
    assert rewards == pytest.approx([-(5 * 0.05 + 5 * 3), -(5 * 0.2 + 10 * 2)])
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(50))


def test_unmet_energy_is_felt_when_the_owner_leaves_and_not_at_midnight():
    cars = lot(car("08:00", "09:00", need=10), car("08:00", "11:00", need=0))
    case = site(NO_PLAN, penalty={"unmet_per_kwh": 2}, lot=cars)
    assert episode(parkwatt.make_env(case), lambda _: np.zeros(50)) == pytest.approx([-20, 0, 0])


def test_the_warm_up_is_decided_but_not_rewarded():
    cars = lot(car("22:00", "23:30", need=10))
    case = site(NO_PLAN | {"time.warmup_days": 1}, penalty={"unmet_per_kwh": 2}, lot=cars)
    assert episode(parkwatt.make_env(case), lambda _: np.zeros(50)) == pytest.approx([0, 0, 0, -20])


def test_the_observation_names_what_a_policy_sees():
    case = site(NO_PLAN, grid={"buy_price": cheap_at(9)}, lot=lot(car("08:30", need=7), chargers=2))
    env = parkwatt.make_env(case)
    seen = dict(zip(env.features, env.reset()[0], strict=True))
    expected = {"hour": 8.5, "hours": 0.5, "published_hours": 16, "need_kwh_0": 7}
    expected |= {"buy_price_0": 0.2, "buy_price_1": 0.05, "buy_price_16": 0}
    expected |= {"present_0": 1, "present_1": 0, "most_kw_0": 10}
    assert {name: seen[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "changes", [NO_PLAN | {"grid.demand_charge_per_kw": 4}, {"control.policy": "follow"}]
)
def test_rewards_sum_to_minus_the_cost_of_the_same_policy_in_simulate(changes):
    case = parkwatt.load_case("community", SHORT | changes)
    env = parkwatt.make_env(case)
    weights = np.random.default_rng(0).normal(size=(*env.action_space.shape, len(env.features)))

    def act(observation):
        return np.sin(weights @ observation)

    rewards = episode(env, act, seed=5)
    same = parkwatt.simulate(parkwatt.load_case(case, {"seed": 5}), policy=env.as_policy(act))
    assert sum(rewards) == pytest.approx(-same.summary["total_cost"], rel=1e-9)
    pd.testing.assert_frame_equal(env.results().flows, same.flows, check_exact=True)


def test_the_other_lot_keeps_the_case_s_policy():
    case = site(NO_PLAN, lot=lot(car(), name="north") + lot(car(), name="south"))
    with pytest.raises(parkwatt.InputError, match="north, south"):
        parkwatt.make_env(case)
    env = parkwatt.make_env(case, lot="south")
    episode(env, lambda _: np.zeros(50))
    idle = env.as_policy(lambda _: np.zeros(50))
    for results in (env.results(), parkwatt.simulate(case, policy=idle)):
        assert dict(results.sessions[["lot", "charged_kwh"]].values) == {"north": 20, "south": 0}
    with pytest.raises(parkwatt.InputError, match="policy is for the lot 'south'"):
        parkwatt.simulate(site(lot=lot(car())), policy=idle)


def test_a_lot_that_nobody_visits_gives_one_step_with_the_whole_cost():
    case = site(NO_PLAN, load=[{"name": "load", "power_kw": 10}], lot=lot(car(no_show=True)))
    assert episode(parkwatt.make_env(case), lambda _: np.zeros(50)) == pytest.approx([-24])


def test_a_bad_action_is_refused_and_the_episode_goes_on():
    env = parkwatt.make_env(site(NO_PLAN, lot=lot(car(), chargers=2)))
    env.reset()
    for action in ([1.0], [np.nan, 0.0]):
        with pytest.raises(parkwatt.InputError, match="2 numbers"):
            env.step(action)
    assert env.step([1.0, 0.0])[1] == pytest.approx(-10 * 0.1)


def test_an_abandoned_episode_is_not_kept_alive():
    env = parkwatt.make_env(site(NO_PLAN, lot=lot(car())))
    models = []
    for _ in range(2):
        env.reset()
        models.append(weakref.ref(env.model))
    del env
    for _ in range(3):
        gc.collect()
    assert [model() for model in models] == [None, None]


def lot_v1(case, **keys):
    return gymnasium.make("parkwatt.rl:parkwatt/Lot-v1", case=case, **keys)


def unscaled(env, observation):
    values = env.unwrapped.scales * observation / (1 - np.abs(observation))
    return dict(zip(env.unwrapped.features, values, strict=True))


def test_gymnasium_accepts_the_registered_environment():
    check_env(lot_v1("community", changes=NO_PLAN | {"time.days": 1}).unwrapped)


def test_a_learner_sees_the_peak_the_circuits_and_the_time_left():
    spur = [{"name": "spur", "limit_kw": 8, "chargers": [1]}]
    cars = lot(car("08:00", "10:00"), chargers=2, circuit=spur)
    load = [{"name": "load", "power_kw": 3}]
    case = site(NO_PLAN, grid={"demand_charge_per_kw": 20}, load=load, lot=cars)
    env = lot_v1(case)
    before = unscaled(env, env.reset()[0])
    after = unscaled(env, env.step(np.full(2, 0.5, np.float32))[0])
    expected = {"peak_kw_0": (3, 8), "under_peak_kw_0": (0, 5), "run_hours": (16, 15)}
    expected |= {"month_hours": (712, 711), "room_kw_spur": (8, 8), "circuit_kw_0": (8, 8)}
    expected |= {"charger_0": (1, 1), "charger_1": (0, 0), "need_kwh_0": (20, 15)}
    for name, values in expected.items():
        assert (before[name], after[name]) == pytest.approx(values, rel=1e-4), name
    with pytest.raises(parkwatt.InputError, match="other circuits or demand charges"):
        env.reset(options={"grid.demand_charge_per_kw": 0})


def test_a_policy_from_the_registered_environment_repeats_its_episode():
    case = parkwatt.load_case("community", NO_PLAN | {"time.days": 1, "seed": 5})
    env = lot_v1(case)

    def act(observation):
        return np.sin(observation.sum() + np.arange(env.action_space.shape[0]))

    rewards = episode(env, act, seed=5)
    same = parkwatt.simulate(case, policy=env.unwrapped.as_policy(act))
    assert sum(rewards) == pytest.approx(-same.summary["total_cost"], rel=1e-9)


@pytest.mark.parametrize(("make", "shared"), [(parkwatt.make_env, 1), (lot_v1, 0)])
def test_unseeded_copies_draw_their_own_episodes(make, shared):
    seeds = []
    for env in (make(site(NO_PLAN, lot=lot(car()))).unwrapped for _ in range(2)):
        for _ in range(3):
            env.reset()
            seeds.append(env.model.case.seed)
    assert len(set(seeds)) == 6 - shared
