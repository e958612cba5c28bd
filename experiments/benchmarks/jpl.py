"""Four months of JPL's car park with its circuits, beside published figures and ACN-Sim's network.

Lee, Pang and Low, "Pricing EV charging service with demand charge", PSCC 2020.
"""

import os
import warnings
from calendar import month_name, monthrange
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.experiments.benchmarks.measure import Row
from parkwatt.inputs.cases.case_file import case_from_data, load_case
from parkwatt.inputs.schema.case import Case
from parkwatt.sim.model import Model
from parkwatt.sim.run import simulate

OPTIMA = {5: 3255.45, 6: 4521.35, 7: 4795.62, 8: 4743.94}
THEIR_MPC = {5: 3598.13, 6: 4805.95, 7: 5036.54, 8: 5057.81}
"""The paper's costs in dollars, by month of 2019."""

_VOLTS = 208
_SUMMER, _WEEKDAYS = {"months": [6, 7, 8, 9]}, {"days": "weekdays"}
TOU_EV_4 = {
    "otherwise": 0.06087,
    "periods": [
        {"value": 0.26668, "hours": "12:00-18:00", **_SUMMER, **_WEEKDAYS},
        {"value": 0.0925, "hours": "08:00-23:00", **_SUMMER, **_WEEKDAYS},
        {"value": 0.05623, **_SUMMER},
        {"value": 0.0869, "hours": "12:00-18:00", **_WEEKDAYS},
        {"value": 0.07492, "hours": "08:00-23:00", **_WEEKDAYS},
    ],
}
ENERGY = "delivered_energy (kWh)"
LOGS: dict[str, dict[str, Any]] = {
    "true": {
        "file": "acn_jpl_2019_as_published.csv",
        "stated_depart": "departure",
        "stated_energy": ENERGY,
    },
    "real": {
        "file": "acn_jpl_2019-05-01_2019-08-31.csv",
        "stated_depart": "estimated_departure",
        "stated_energy": "requested_energy (kWh)",
        "stated_where": {"claimed": "True"},
    },
}
_CIRCUITS = "acn_jpl_circuits.csv"
_NO_DATA = "not run; set PARKWATT_DATA to a folder whose sessions/ holds the JPL files"
_UNPLANNED = {"plan.method": "none", "control.policy": "least_laxity"}


def jpl_case(month: int, statements: Literal["true", "real"] = "true") -> Case:
    """A month under `mpc`: the paper's sessions stated truly, or the log as drivers stated it."""
    log = {"arrive": "arrival", "depart": "departure", "energy": ENERGY, "charger": "station_id"}
    lot = {"name": "jpl", "chargers": 52, "charge_kw": 32 * _VOLTS / 1000, "charge_efficiency": 1}
    time = {"start": f"2019-{month:02}-01", "days": monthrange(2019, month)[1], "step_minutes": 5}
    data = {
        "format": 1,
        "title": f"JPL, {month_name[month]} 2019",
        "currency": "USD",
        "time": time | {"timezone": "America/Los_Angeles"},
        "grid": {"import_limit_kw": 400, "buy_price": TOU_EV_4, "demand_charge_per_kw": 15.51},
        "penalty": {"unmet_per_kwh": 2},
        "control": {"policy": "mpc"},
        "lot": [lot | {"circuit": {"file": _CIRCUITS}, "sessions": log | LOGS[statements]}],
    }
    return case_from_data(data, _folder())


def bound() -> Iterator[Row]:
    """The hindsight bound does not depend on the policy, so the quickest one is run."""
    if not _has_data():
        yield Row("JPL: hindsight", _NO_DATA)
        return
    for month, optimum in OPTIMA.items():
        summary = simulate(load_case(jpl_case(month), _UNPLANNED), hindsight=True).summary
        apart = summary["hindsight_cost"] / optimum - 1
        yield Row(
            f"JPL, {month_name[month]}: hindsight",
            f"{summary['hindsight_cost']:,.2f} ({summary['hindsight_status']}); "
            f"published {optimum:,.2f}: {apart:+.3%}",
        )


def true_statements() -> Iterator[Row]:
    """`mpc` knows each departure and need, as the paper's did."""
    if not _has_data():
        yield Row("JPL: `mpc` with true statements", _NO_DATA)
        return
    above = {}
    for month, optimum in OPTIMA.items():
        summary = simulate(jpl_case(month)).summary
        cost, theirs = summary["total_cost"], THEIR_MPC[month]
        above[month] = cost / optimum - 1
        yield Row(
            f"JPL, {month_name[month]}: `mpc` with true statements",
            f"{cost:,.2f}, {above[month]:.1%} above the optimum, with {_delivered(summary):.2%} of "
            f"the energy; their MPC {theirs:,.2f}, {theirs / optimum - 1:.1%} above",
        )
    # The log begins in May, which therefore has no past to learn from.
    mean = float(np.mean([above[month] for month in (6, 7, 8)]))
    yield Row("the mean of June to August", f"{mean:.1%} above the optimum")


def real_statements() -> Iterator[Row]:
    """The log is whole, without the paper's cuts, so each month has a bound of its own."""
    if not _has_data():
        yield Row("JPL: `mpc` with the drivers' statements", _NO_DATA)
        return
    for month in OPTIMA:
        summary = simulate(jpl_case(month, "real"), hindsight=True).summary
        cost, least = summary["total_cost"], summary["hindsight_cost"]
        yield Row(
            f"JPL, {month_name[month]}: `mpc` with the drivers' statements",
            f"{cost:,.2f}, {cost / least - 1:.1%} above its bound of {least:,.2f} "
            f"({summary['hindsight_status']}), with {_delivered(summary):.2%} of the energy",
        )


def feasible() -> Iterator[Row]:
    """ACN-Sim adds the currents as phasors on its own network, which our limits only bound."""
    work = "JPL, 5 to 11 August: ACN-Sim's `is_feasible`"
    try:
        with warnings.catch_warnings(action="ignore"):
            from acnportal import acnsim
    except ImportError as error:
        yield Row(work, f"not run ({error}); install the extra `bench`")
        return
    if not _has_data():
        yield Row(work, _NO_DATA)
        return
    network = acnsim.sites.jpl_acn(basic_evse=True, voltage=_VOLTS)
    week = load_case(jpl_case(8), {"time.start": "2019-08-05", "time.days": 7})
    at_once = _UNPLANNED | {"control.policy": "uncontrolled"}
    for name, changes in (
        ("`uncontrolled` without circuits", at_once | {"lot.0.circuit": None}),
        ("`uncontrolled`", at_once),
        ("`least_laxity`", _UNPLANNED),
        ("`follow`", {"control.policy": "follow"}),
    ):
        power_kw = executed_kw(load_case(week, changes))
        amps = np.array([power_kw[station] for station in network.station_ids]) * 1000 / _VOLTS
        loading = np.abs(network.constraint_current(amps)) / network.magnitudes[:, np.newaxis]
        accepted = bool(network.is_feasible(amps))
        yield Row(
            f"{work}, {name}",
            f"{'accepted' if accepted else 'refused'}; the highest current is {loading.max():.1%} "
            "of its limit",
        )


def executed_kw(case: Case) -> dict[str, Floats]:
    """The mean power of each charger of a case's first lot, in every step."""
    model = Model(case)
    park, steps = model.lot_supply.parks[0], model.calendar.steps
    energy_kwh, so_far = np.zeros((park.lot.chargers, steps)), dict[str, float]()
    for step in range(steps):
        model.step()
        park.read_meters()
        for id, session in park.sessions.items():
            if gained_kwh := session.charged_kwh - so_far.get(id, 0.0):
                energy_kwh[session.charger, step] += gained_kwh
                so_far[id] = session.charged_kwh
    names = model.world.data.wiring[park.lot.name].charger_names
    return dict(zip(names, energy_kwh / model.calendar.step_hours, strict=True))


def _delivered(summary: dict[str, Any]) -> float:
    return float(summary["charged_kwh"] / (summary["charged_kwh"] + summary["unmet_kwh"]))


def _folder() -> Path:
    return Path(os.environ.get("PARKWATT_DATA", "")) / "sessions"


def _has_data() -> bool:
    files = (_CIRCUITS, *(log["file"] for log in LOGS.values()))
    return all((_folder() / file).is_file() for file in files)
