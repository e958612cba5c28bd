"""A study's definition, and the variants of its preset that it plans and runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.experiments.studies.day import Day
from parkwatt.experiments.studies.outcome import Outcome, Table
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.planner import make_plan
from parkwatt.optim.problem import LotOutlook, Problem
from parkwatt.optim.schedule import Plan
from parkwatt.optim.solver import OPTIMAL
from parkwatt.sim.model import Model
from parkwatt.sim.results.results import Results
from parkwatt.sim.run import check_request, simulate
from parkwatt.sim.world.actuals import World

Changes = Mapping[str, Any]

KNOWN_VEHICLES: Changes = {"lot.0.behaviour.book_share": 1.0, "plan.lot_model": "vehicles"}
"""Every owner books, so each vehicle is planned by itself."""

_ALWAYS_FIXED = ("plan.method", "plan.attitude", "control.policy")


@dataclass(frozen=True, eq=False)
class Study:
    """How one paper is recomputed from the preset of the same name."""

    name: str
    citation: str
    ours: str
    """What is not the paper's, for the reader of the results."""
    setup: Changes
    """What turns the preset into the paper's model."""
    fixed: Sequence[str]
    """Keys that the study varies or depends on, which a user's change would not reach."""
    recompute: Callable[["Bench"], Outcome]


class Bench:
    """Plans and runs variants of a study's case, and keeps what the solver said of each."""

    def __init__(self, study: Study, changes: Changes) -> None:
        usual = load_case(study.name, {"control.stores": "schedule", **study.setup})
        self.study, self.changes = study, dict(changes)
        self.case = load_case(usual, changes)
        """The preset as the study set it up, with the changes. Each variant starts from it."""
        self.warnings: list[str] = []
        self._solves: list[tuple[str, str, float | None, float]] = []
        _refuse_other_site(usual, self.case)
        for key in (*_ALWAYS_FIXED, *study.fixed):
            if key in changes or _value(self.case, key) != _value(usual, key):
                raise InputError(
                    f"{study.name}: the study sets {key} itself. Leave it out, "
                    f"or try it with `parkwatt run {study.name} --set ...`."
                )
        check_request(self.case)
        load_data(self.case)

    @property
    def gap(self) -> float:
        """The share by which two costs must differ before the solver's gap cannot explain it."""
        return max([self.case.plan.gap, *(gap or 0.0 for _, _, gap, _ in self._solves)])

    def plan(self, label: str, changes: Changes | None = None) -> Day:
        """The first day alone, as the papers plan it."""
        case = load_case(self.case, {**(changes or {}), "time.days": 1})
        data = load_data(case)
        plan = Model(case, data=data, planner=_each_day_alone).first_plan()
        self._require_plan(label, f"{plan.status}: {plan.cause}", plan.position_kw is not None)
        self._note(label, plan.status, plan.gap, plan.unmet_kwh, [*data.warnings, *plan.warnings])
        return Day(World(case, data), plan)

    def run(self, label: str, changes: Changes) -> Results:
        """Every day of the case, planned and executed."""
        results = simulate(load_case(self.case, changes), planner=_each_day_alone)
        summary = results.summary
        status = next((each for each in results.days["status"] if each != OPTIMAL), OPTIMAL)
        why = " ".join([f"{status}.", *(w for w in summary["warnings"] if "no plan" in w)])
        self._require_plan(label, why, summary["forecast_cost"] is not None)
        gap = summary["worst_solver_gap"]
        self._note(label, status, gap, summary["unmet_kwh"], summary["warnings"])
        return results

    def recompute(self) -> Outcome:
        """The study's outcome, with the status and the proven gap behind every figure."""
        outcome = self.study.recompute(self)
        solves = pd.DataFrame(self._solves, columns=["variant", "status", "gap", "unmet_kwh"])
        caption = (
            "Every plan and run behind these results, with its worst optimality gap. Unmet energy "
            "is what owners leave without."
        )
        return outcome + Outcome([], [Table("solves", caption, solves.astype({"gap": float}))], [])

    def _require_plan(self, label: str, status: str, solved: bool) -> None:
        if not solved:
            raise InputError(
                f"{self.study.name}, {label}: the solver found no plan ({status}). "
                "Mend that, or undo the changes."
            )

    def _note(
        self, label: str, status: str, gap: float | None, unmet_kwh: float, warnings: Sequence[str]
    ) -> None:
        self._solves.append((label, status, gap, unmet_kwh))
        stopped = [] if status == OPTIMAL else [f"the solver's status is {status}"]
        self.warnings += [f"{label}: {warning}" for warning in (*stopped, *warnings)]


def _each_day_alone(problem: Problem) -> Plan:
    """The papers know no next day. A stay that outlasts the plan is owed its share of the need."""
    end_s = problem.window.end_s

    def cut(stays: Stays) -> Stays:
        need_kwh = np.minimum(stays.target_kwh, stays.max_kwh) - stays.arrival_kwh
        later = np.maximum(stays.depart_s - end_s, 0) / np.maximum(
            stays.depart_s - stays.arrive_s, 1
        )
        target_kwh = np.where(
            later > 0, stays.arrival_kwh + need_kwh * (1 - later), stays.target_kwh
        )
        return replace(stays, target_kwh=target_kwh, depart_s=np.minimum(stays.depart_s, end_s + 1))

    def alone(lot: LotOutlook) -> LotOutlook:
        drawn = lot.scenario
        scenario = (lambda index: cut(drawn(index))) if drawn else None
        return replace(lot, known=cut(lot.known), expected=cut(lot.expected), scenario=scenario)

    return make_plan(replace(problem, lots={name: alone(x) for name, x in problem.lots.items()}))


def _refuse_other_site(usual: Case, changed: Case) -> None:
    """Assets may be resized or added, but the findings speak of the preset's own."""
    for key, table in usual.tables.items():
        name, now = getattr(table, "name", key), changed.tables.get(key)
        if now is None or getattr(now, "name", key) != name:
            raise InputError(f"{usual.title}: the study needs {key}, named '{name}'. Keep it.")
        if isinstance(table, Lot) and isinstance(now, Lot) and table.fleet and not now.fleet:
            raise InputError(f"{usual.title}: the study needs {key}.fleet. Keep it.")


def _value(case: Case, key: str) -> Any:
    node: Any = case
    for part in key.split("."):
        node = node[int(part)] if part.isdecimal() else getattr(node, part)
    return node
