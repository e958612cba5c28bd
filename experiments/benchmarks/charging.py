"""A day of least-laxity charging, beside ACN-Sim on the same stays."""

import warnings
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from parkwatt.experiments.benchmarks.measure import Row, side_by_side
from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.inputs.schema.case import Case
from parkwatt.sim.run import simulate

_STEP_MINUTES = 15
_AMPS = 32
_LIMIT_KW_PER_CHARGER = 3


class Visit(NamedTuple):
    """Times are in whole steps, since ACN-Sim knows no others."""

    charger: int
    arrive: int
    depart: int
    need_kwh: float


class Day(NamedTuple):
    """A lot and its sessions."""

    visits: list[Visit]
    chargers: int
    volts: int


def all_day(chargers: int, volts: int = 208) -> Day:
    """2.3 stays for each charger, from 05:00 to 23:00, with more need than the limit can serve."""
    chance, visits = np.random.default_rng(chargers), []
    for charger in range(chargers):
        count = 3 if charger % 10 < 3 else 2
        cuts = np.linspace(20, 92, count + 1).astype(int)
        for index in range(count):
            arrive, depart = cuts[index] + chance.integers(8), cuts[index + 1] - chance.integers(8)
            need_kwh = (depart - arrive) / 4 * (_AMPS * volts / 1000) * chance.uniform(0.2, 0.9)
            visits.append(Visit(charger, int(arrive), int(depart), need_kwh))
    return Day(visits, chargers, volts)


def around_midday(sessions: int = 2300, chargers: int = 1000) -> Day:
    """Sessions of 1.5 to 6 h and 8 to 25 kWh. Arrivals are normal, at 11:00 ± 4 h."""
    chance, visits, free_from = np.random.default_rng(sessions), [], np.zeros(chargers, dtype=int)
    lengths = np.rint(4 * chance.uniform(1.5, 6, sessions)).astype(int)
    # Every session lies within the day.
    arrivals = np.rint(4 * chance.normal(11, 4, sessions)).astype(int).clip(0, 95 - lengths)
    for arrive, length in sorted(zip(arrivals.tolist(), lengths.tolist(), strict=True)):
        charger = int(free_from.argmin())
        assert free_from[charger] <= arrive, "every charger is taken"
        free_from[charger] = arrive + length
        visits.append(Visit(charger, arrive, arrive + length, chance.uniform(8, 25)))
    return Day(visits, chargers, 240)


def as_case(day: Day, jitter_s: int = 0) -> Case:
    """The visits as bookings. With `jitter_s`, they come and go between the steps."""
    chance, (visits, chargers, volts) = np.random.default_rng(0), day

    def clock(step: int, sign: int) -> str:
        seconds = step * _STEP_MINUTES * 60 + sign * int(chance.integers(jitter_s + 1))
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    vehicles = [
        {"arrive": clock(visit.arrive, 1), "depart": clock(visit.depart, -1), "capacity_kwh": 100}
        | {"arrival_kwh": 0, "target_kwh": visit.need_kwh}
        for visit in visits
    ]
    limit_kw = chargers * _LIMIT_KW_PER_CHARGER
    charge_kw = _AMPS * volts / 1000
    lot = {"name": "lot", "chargers": chargers, "limit_kw": limit_kw, "charge_kw": charge_kw}
    return case_from_data(
        {
            "format": 1,
            "time": {"start": "2026-06-01", "step_minutes": _STEP_MINUTES},
            "grid": {"import_limit_kw": 2 * limit_kw, "buy_price": 0.1},
            "plan": {"method": "none"},
            "control": {"policy": "least_laxity"},
            "lot": [lot | {"charge_efficiency": 1, "vehicles": vehicles}],
        }
    )


def _ours(case: Case) -> float:
    return float(simulate(case).summary["charged_kwh"])


def _acn_sim(day: Day) -> float:
    from acnportal import acnsim, algorithms

    visits, chargers, volts = day
    stations = [str(charger) for charger in range(chargers)]
    network = acnsim.sites.simple_acn(stations, "BASIC", volts, chargers * _LIMIT_KW_PER_CHARGER)
    events = []
    for index, visit in enumerate(visits):
        battery = acnsim.Battery(100, 0, _AMPS * volts / 1000)
        times = visit.arrive, visit.depart
        car = acnsim.EV(*times, visit.need_kwh, str(visit.charger), str(index), battery)
        events.append(acnsim.PluginEvent(visit.arrive, car))
    policy = algorithms.SortedSchedulingAlgo(algorithms.least_laxity_first)
    queue, start = acnsim.EventQueue(events), datetime(2026, 6, 1)
    run = acnsim.Simulator(network, policy, queue, start, period=_STEP_MINUTES, verbose=False)
    run.run()
    return float(acnsim.total_energy_delivered(run))


def charging() -> Iterator[Row]:
    """Ours runs from a checked case to all result tables, with every agent and message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            import acnportal.acnsim  # noqa: F401
    except ImportError as error:
        yield Row("least laxity beside ACN-Sim", f"not run ({error}); install the extra `bench`")
        return
    for name, day, rounds in (
        ("all-day sessions", all_day(100), 9),
        ("all-day sessions", all_day(1000), 3),
        ("midday sessions", around_midday(), 3),
    ):
        ours, peer = side_by_side(rounds, partial(_ours, as_case(day)), partial(_acn_sim, day))
        yield Row(
            f"least laxity, {len(day.visits):,} {name} on {day.chargers:,} chargers",
            f"{ours.seconds:.3f} s, ACN-Sim {peer.seconds:.2f} s: "
            f"{peer.seconds / ours.seconds:.1f} times faster "
            f"({peer.cpu_seconds / ours.cpu_seconds:.1f} in CPU time); "
            f"energy {abs(ours.result / peer.result - 1):.3%} apart",
        )
    (between,) = side_by_side(5, partial(_ours, as_case(all_day(100), jitter_s=600)))
    yield Row("the small run with every event between steps", f"{between.seconds:.3f} s")
