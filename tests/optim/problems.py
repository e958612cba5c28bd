"""Problems for the planner, made from cases without any agent."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from parkwatt.inputs.cases.case_file import case_from_data, load_case
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.vehicles.fleet import draw_days
from parkwatt.inputs.vehicles.stays import Stay, Stays
from parkwatt.optim.problem import LotOutlook, Problem
from parkwatt.sim.world.actuals import World

CASES = Path(__file__).parents[1] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
HOUR = 3600


def known_case(name, **plan):
    """A case with a known answer, by default solved to the end."""
    changes = {f"plan.{key}": value for key, value in ({"gap": 1e-6} | plan).items()}
    return problem_of(load_case(CASES / f"{name}.toml", changes))


def small(buy=0.1, step_minutes=60, days=1, grid=None, plan=None, **tables):
    """A site of a few tables on a 100 kW connection."""
    data = {
        "format": 1,
        "time": {"start": "2026-06-01", "step_minutes": step_minutes, "days": days},
        "grid": {"import_limit_kw": 100, "export_limit_kw": 100, "buy_price": buy} | (grid or {}),
        "plan": {"gap": 1e-6} | (plan or {}),
    }
    return problem_of(case_from_data(data | tables))


def lot(**keys):
    """A lot without losses, whose stays come by `with_stays`."""
    base = {"name": "lot", "chargers": 100, "charge_efficiency": 1, "discharge_efficiency": 1}
    return [base | ({} if "fleet" in keys else {"vehicles": []}) | keys]


def stay(arrive, depart, need, id="car", **keys):
    """A car with 10 of 50 kWh on a 10 kW charger; times are in hours."""
    arrival = keys.pop("arrival_kwh", 10)
    usual = {"min_kwh": 0, "max_kwh": 50, "capacity_kwh": 50, "charge_kw": 10, "discharge_kw": 0}
    usual |= {"charge_price": 0, "discharge_price": 0}
    times = round(arrive * HOUR), round(depart * HOUR)
    return Stay(id, *times, arrival, arrival + need, **usual | keys)


def with_stays(problem, *known, expected=(), **outlook):
    return replace(
        problem, lots={"lot": LotOutlook(Stays.of(known), Stays.of(expected), **outlook)}
    )


def by_hour(usual, **hours):
    """A daily list: `by_hour(0.2, h3=0.1)` is 0.2 but from 03:00 to 04:00."""
    return [float(hours.get(f"h{hour}", usual)) for hour in range(24)]


def at(values):
    """The steps in which an array is not zero, with its values."""
    return {int(step): round(float(values[step]), 6) for step in np.flatnonzero(abs(values) > 1e-6)}


def problem_of(case):
    """The first day, with bookings known and fleets as draws."""
    world = World(case, load_data(case))
    window = world.calendar.window(0, case.plan.lookahead_hours)
    series = {
        name: {key: rows[0] for key, rows in table.items()}
        for name, table in world.forecasts(window, 0, True).items()
    }
    lots = {}
    for each in case.lot:
        if each.fleet:
            draws = draw_days(each, False, case.plan.draws, case.seed)
            lots[each.name] = LotOutlook(Stays.of(), draws.expected, draws, draws.one)
        else:
            trips = [trip for day in range(len(window.day_ends)) for trip in world.trips(each, day)]
            lots[each.name] = LotOutlook(Stays.of(trip.stay for trip in trips), Stays.of())
    blind = case.blind()
    return Problem(blind, window, blind.assets, series, {}, lots, case.grid.initial_peak_kw)
