"""Small random sites that cross tariffs, warm-up, circuits, requests and home chargers."""

import json

import numpy as np
from sites import site

EVERY_HOUR = [[0] * 24] * 12


def billed_site(seed, folder, *, days=3, error=0.0, money=1.0, size=1.0, plain=False):
    """Its last day is the month's. `plain` is a demand charge and nothing that a bill adds."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    def daily(low, high, scale):
        return (rng.uniform(low, high, 8).round(2) * scale).tolist()

    def uncertain(series):
        return {"forecast": series, "error": {"sigma": error}} if error else series

    def stay():
        arrive, hours, need = rng.integers(24), rng.integers(5, 13), rng.integers(8, 26)
        times = {"arrive": f"{arrive:02}:00", "depart": f"{(arrive + hours) % 24:02}:00"}
        levels = {"capacity_kwh": 60, "arrival_kwh": 10, "target_kwh": 10 + int(need)}
        return times | {key: kwh * size for key, kwh in levels.items()}

    grid = {"import_limit_kw": one_of(45, 100) * size, "export_limit_kw": one_of(0, 50) * size}
    buy, per_kw = daily(0.08, 0.35, money), one_of(4, 10, 15) * money
    bill = "demand" if plain else one_of("energy", "demand", "dual", "tiers")
    if bill == "tiers":
        tiers = [{"rate": 0.1 * money, "max": 200 * size}, {"rate": 0.25 * money}]
        record = {"energyratestructure": [tiers]}
        record |= {f"energy{kind}schedule": EVERY_HOUR for kind in ("weekday", "weekend")}
        (folder / "tariff.json").write_text(json.dumps(record))
        grid |= {"buy_price": None, "tariff": {"file": "tariff.json"}}
    else:
        grid |= {"buy_price": buy, "sell_price": 0.04 * money}
    if bill == "demand":
        grid["demand_charge"] = [{"per_kw": per_kw, "hours": one_of("00:00-24:00", "09:00-21:00")}]
    if bill == "dual":
        grid |= {"settlement": "dual", "imbalance_fee": 0.02 * money}

    busy = {"value": 30 * size, "days": [one_of("mon", "tue", "sun")], "hours": "10:00-13:00"}
    load_kw = one_of(daily(5, 20, size), {"otherwise": 12 * size, "periods": [busy]})
    charger = {"charge_kw": 11 * size, "charge_efficiency": 0.9}
    yard = {"name": "yard", "chargers": 3, "vehicles": [stay(), stay(), stay()], **charger}
    circuit = [{"name": "spur", "limit_kw": 14 * size, "chargers": [1, 2]}]
    drive = {"name": "drive", "chargers": 1, "vehicles": [stay()], "member": "house:1", **charger}
    store = {"capacity_kwh": 30 * size, "initial_kwh": one_of(0, 15) * size, "power_kw": 10 * size}
    request = {"start": "2026-06-29T17:00", "hours": 2, "limit_kw": 8 * size}
    request |= {"penalty_per_kwh": money, "notice_hours": one_of(3, 30)}
    tables = {
        "time": {"start": f"2026-06-{31 - days:02}", "days": days},
        "penalty": {"unmet_per_kwh": 2 * money, "unserved_per_kwh": 10 * money},
        "load": [{"name": "works", "power_kw": uncertain(load_kw)}],
        "pv": [{"name": "roof", "power_kw": uncertain([0, 0, 4 * size, 18 * size, 9 * size, 0])}],
        "prosumer": [{"name": "house", "count": 2, "load_kw": uncertain(daily(0.3, 2, size))}],
        "battery": one_of([], [{"name": "store", **store}], [{"name": "store", **store}]),
        "lot": [yard | one_of({}, {"circuit": circuit}), *one_of([], [drive])],
        "demand_response": one_of([], [] if plain else [request]),
    }
    tables["time"]["warmup_days"] = one_of(0, 0 if plain else 1)
    return site(None, folder, grid=grid, **tables)
