"""Small runs for the reports' tests. Each is made once, and no test may change it."""

from functools import cache
from pathlib import Path

from parkwatt import Model, load_case, simulate
from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.optim.planner import make_plan
from parkwatt.optim.schedule import Plan

CASES = Path(__file__).parents[1] / "cases"
SCRIPT = "</script><script>alert(1)</script>"
NAMES = [SCRIPT, r"$\x$", "=1+1", "_停车场 Ω"]


def site(changes=None, **tables):
    """10 kW at 0.10, unless the tables say otherwise."""
    data = {
        "format": 1,
        "title": "site",
        "time": {"start": "2026-06-01"},
        "grid": {"import_limit_kw": 5000, "buy_price": 0.1},
        "load": [{"name": "works", "power_kw": 10}],
    }
    return load_case(case_from_data(data | tables), changes)


def booking(arrive="08:00", depart="16:00"):
    levels = {"capacity_kwh": 40, "arrival_kwh": 10, "target_kwh": 30, "charge_kw": 10}
    return {"arrive": arrive, "depart": depart, **levels}


@cache
def early_leaver():
    """Plans 20 kWh at 0.05 from 12:00. The owner leaves at 13:00, with half of it."""
    return simulate(CASES / "early-leaver.toml", explain=True, hindsight=True)


@cache
def unplanned():
    return simulate(site({"plan.method": "none", "time.days": 2}))


@cache
def awkward():
    """Hostile names, a queue, lost messages, a day with no plan and then one of 25 hours."""
    case = site(
        {"messages.loss": 0.3, "messages.delay_minutes": 3},
        title=SCRIPT,
        time={"start": "2026-10-24", "days": 3, "timezone": "Europe/Berlin"},
        load=[{"name": NAMES[1], "power_kw": {"forecast": [10, 30], "actual": [12, 25]}}],
        battery=[{"name": NAMES[2], "capacity_kwh": 20, "initial_kwh": 5, "power_kw": 5}],
        prosumer=[{"name": NAMES[3], "count": 2, "load_kw": 1, "pv_kw": [0, 3, 0]}],
        lot=[
            {
                "name": SCRIPT,
                "chargers": 1,
                "charge_price": 0.3,
                "vehicles": [booking(), booking("09:00", "12:00")],
                "behaviour": {"trust": {"unmet_loss": 0.5}},
            }
        ],
        grid={"import_limit_kw": 90, "buy_price": [0.1, 0.3, -0.05]},
    )
    return simulate_failing(case, explain=True)


def simulate_failing(case, **options):
    """The solver finds no plan for the first day."""

    def planner(problem):
        return make_plan(problem) if problem.window.first else Plan(problem.window, "no_solution")

    model = Model(case, planner=planner, **options)
    model.run_model()
    return model.results()
