"""Measures two tables of findings.md: `python docs/make_beyond.py feeder` or `carbon`.

The public files are in examples/data, or where PARKWATT_DATA says. `feeder` also draws its figure.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import parkwatt
from parkwatt.experiments.benchmarks.jpl import ENERGY, LOGS, TOU_EV_4
from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.report import style

DATA = Path(os.environ.get("PARKWATT_DATA", "examples/data")).absolute()
UNCONTROLLED = {"control.policy": "uncontrolled", "plan.method": "none"}


def show(name, case, changes, keys):
    results = parkwatt.simulate(parkwatt.load_case(case, changes))
    summary = results.summary
    summary["cash"] = summary["realised_cost"] + summary["end_adjustment"]
    print(name, *(f"{key} {summary[key]:,.3f}" for key in keys), sep=" | ", flush=True)
    return results


def street():
    """IEEE's 55 homes. Their cars come home between 16:00 and 20:30, and need 12 kWh by 07:00."""
    folder = DATA / "feeder" / "ieee_european_lv"
    profiles = pd.read_csv(folder / "load_profiles_kw.csv")
    loads = profiles.groupby(profiles.index // 15).mean().to_dict("list")
    car = {"depart": "07:00", "capacity_kwh": 60, "arrival_kwh": 30, "target_kwh": 42}
    lots = []
    for number, home in enumerate(loads):
        hour, minute = divmod(16 * 60 + 5 * (number * 23 % 55), 60)
        lot = {"name": f"car of {home}", "member": home, "chargers": 1, "charge_kw": 7.4}
        lots.append(lot | {"vehicles": [car | {"arrive": f"{hour}:{minute:02}"}]})
    data = {
        "format": 1,
        "time": {"start": "2026-01-13", "warmup_days": 1, "step_minutes": 15},
        "grid": {"import_limit_kw": 800, "buy_price": [0.1] * 6 + [0.3] * 18},
        "network": {"file": str(folder), "min_pu": 0.9},
        "prosumer": [{"name": home, "load_kw": kw} for home, kw in loads.items()],
        "lot": lots,
    }
    return case_from_data(data, DATA)


def feeder():
    case = street()
    keys = ("cash", "unmet_kwh", "peak_import_kw", "lowest_voltage_pu", "hours_outside_limits")
    runs = {"uncontrolled": UNCONTROLLED, "follow": {}}
    runs |= {f"follow, at most {kw} kW": {"grid.import_limit_kw": kw} for kw in (300, 200, 150)}
    runs = {name: show(name, case, changes, keys) for name, changes in runs.items()}
    with style.house_style():
        figure, (power, voltage) = style.new_figure(2, height_in=4.2, sharex=True)
        drawn = ("uncontrolled", "follow", "follow, at most 200 kW")
        for name, colour in style.colours(drawn).items():
            steps, edges = runs[name].steps, np.arange(97) / 4
            power.stairs(steps["grid_kw"], edges, baseline=None, color=colour, label=name)
            voltage.stairs(steps["lowest_voltage_pu"], edges, baseline=None, color=colour)
        voltage.axhline(0.9, color=style.ALERT, linestyle=":", label="lowest voltage allowed")
        voltage.set_xticks(range(0, 25, 3))
        style.label(power, y="import (kW)", title="Power is cheap until 06:00")
        style.label(voltage, "hour of the day", "voltage (pu)", "The lowest voltage at any home")
        style.legend(figure)
        style.save_figure(figure, Path(__file__).with_name("figures"), "night-tariff", ["png"])


def carbon():
    """JPL's car park on its tariff's energy prices, with no limit and no demand charge."""
    moer = {"file": str(DATA / "emissions/sgip_moer_caiso_sce_2019.csv"), "unit": "kg/kWh"}
    log = LOGS["true"] | {"arrive": "arrival", "depart": "departure", "energy": ENERGY}
    lot = {"name": "jpl", "chargers": 60, "charge_kw": 6.656, "charge_efficiency": 1}
    data = {
        "format": 1,
        "time": {"start": "2019-05-01", "days": 124, "timezone": "America/Los_Angeles"},
        "grid": {"import_limit_kw": 1000, "buy_price": TOU_EV_4, "co2_kg_per_kwh": moer},
        "lot": [lot | {"sessions": log}],
    }
    case, keys = case_from_data(data, DATA / "sessions"), ("cash", "unmet_kwh", "co2_kg")
    show("May to August, at once", case, UNCONTROLLED | {"time.step_minutes": 5}, keys)
    summer = {"time.start": "2019-06-01", "time.days": 92, "time.step_minutes": 15}
    show("uncontrolled", case, summer | UNCONTROLLED, keys)
    show("follow, 1 per kg, rate known", case, summer | {"penalty.co2_per_kg": 1}, keys)
    summer["grid.co2_kg_per_kwh"] = {"forecast": "mean", "actual": moer}
    for price in (0, 0.1, 0.3, 1):
        show(f"follow, {price} per kg", case, summer | {"penalty.co2_per_kg": price}, keys)


if __name__ == "__main__":
    {"feeder": feeder, "carbon": carbon}[sys.argv[1]]()
