"""What a run has cost so far, quick enough to ask at every decision."""

from itertools import islice

import numpy as np

from parkwatt.sim.model import Model
from parkwatt.sim.physics.carpark import STEP_COLUMNS, CarPark
from parkwatt.sim.record.session import Session
from parkwatt.sim.results.by_day import days_table
from parkwatt.sim.results.ledger import Ledger

_OWNERS, _DISCHARGE = (STEP_COLUMNS.index(name) for name in ("owners", "discharge_kwh"))


class RunningCost:
    """Whole days are the ledger's. Within a day, what charging decides is booked as it falls due:
    the grid's energy and demand charges, the lots' payments and wear, and unmet energy."""

    def __init__(self, run: Model) -> None:
        self._run, self._days = run, run.calendar.warmup_days
        self._grid_kw = np.zeros(run.calendar.steps)
        self._position_kw = np.full(run.calendar.steps, np.nan)
        start_s = run.calendar.warmup_steps * run.calendar.step_s
        self._departures = [_Departures(park, start_s) for park in run.lot_supply.parks]
        self._cost = 0.0

    def close_step(self) -> None:
        """Call after each step of the model."""
        run, step = self._run, self._run.steps_lived - 1
        self._grid_kw[step] = run.grid_kw
        if not run.running:
            return
        if len(run.recorder.days) > self._days:
            self._days += 1
            self._book_departures()
            self._cost = float(days_table(Ledger(run.record()), {})["total_cost"].sum())
            return
        plan = run.market.plans.get(self._days)
        if plan is not None and plan.position_kw is not None:
            self._position_kw[step] = plan.position_kw[step - plan.window.first]
        self._cost += run.tariff.grid_cost(self._grid_kw, self._position_kw)[step]
        self._cost += run.tariff.demand_charge(self._grid_kw)[step]
        for park in run.lot_supply.parks:
            metered = park.steps[step]
            self._cost += metered[_OWNERS] + metered[_DISCHARGE] * park.lot.wear_cost_per_kwh

    def total(self) -> float:
        """Up to the present. After the last step, it is the run's `total_cost`."""
        if not self._run.running:
            return float(self._run.results().summary["total_cost"])
        self._book_departures()
        return float(self._cost)

    def _book_departures(self) -> None:
        for lot in self._departures:
            self._cost += lot.new_unmet_kwh() * self._run.case.penalty.unmet_per_kwh


class _Departures:
    """Watches one lot for vehicles that have left since the warm-up."""

    def __init__(self, park: CarPark, start_s: int) -> None:
        self._park, self._start_s, self._seen = park, start_s, 0
        self._watched: list[Session] = []

    def new_unmet_kwh(self) -> float:
        """What those who have left since the last call went without."""
        park = self._park
        self._watched += islice(reversed(park.sessions.values()), len(park.sessions) - self._seen)
        self._seen = len(park.sessions)
        if len(self._watched) == len(park.present):
            return 0.0
        left = (each for each in self._watched if (each.depart_s or 0) > self._start_s)
        lacking_kwh = sum(session.unmet_kwh(park.lot) for session in left)
        self._watched = list(park.present.values())
        return lacking_kwh
