"""A run is the same on any number of cores, and says why it has no plan."""

import subprocess
import sys

import pytest
from sites import car, lot, site
from threadpoolctl import threadpool_info, threadpool_limits

import parkwatt
from parkwatt.optim.planner import make_plan


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}


def test_a_model_is_stepped_on_one_blas_thread_and_the_users_setting_comes_back():
    seen = []

    def planner(problem):
        seen.append(blas_threads())
        return make_plan(problem)

    with threadpool_limits(2):
        before = blas_threads()
        parkwatt.Model(site(), planner=planner).step()
        assert seen == [{1} if before else set()] and blas_threads() == before


def test_a_day_without_a_plan_says_why():
    changes = {"time.days": 1, "plan.time_limit_s": 1e-9}
    results = parkwatt.simulate(parkwatt.load_case("hub", changes))
    assert "Cause: the solver reached its time limit" in " ".join(results.summary["warnings"])


def test_the_limit_on_homes_is_the_cases_and_not_each_groups():
    groups = [{"name": name, "count": 2501, "load_kw": 1} for name in "ab"]
    with pytest.raises(parkwatt.InputError, match="5,002 homes"):
        site(prosumer=groups)


def test_an_open_episode_leaves_the_learner_its_threads():
    env = parkwatt.make_env(site(lot=lot(car())))
    with threadpool_limits(2):
        before = blas_threads()
        for act in (env.reset, lambda: env.step([1.0] * 50), env.close):
            act()
            assert blas_threads() == before


def test_loading_a_case_leaves_the_start_method_open():
    script = "import parkwatt, multiprocessing as m; parkwatt.load_case('community');"
    script += "print(m.get_start_method(allow_none=True))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "None"
