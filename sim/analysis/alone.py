"""Each member outside the community: the same days, lived again on its own connection."""

import copy
import hashlib
import pickle
from collections.abc import Callable

from parkwatt.agents.community import Planner
from parkwatt.inputs.schema.assets import Asset, Prosumer
from parkwatt.inputs.schema.case import GAS, GRID, Case
from parkwatt.inputs.schema.settings import Messaging, Reserve
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan
from parkwatt.sim.record.members import Member
from parkwatt.sim.record.record import Record
from parkwatt.sim.world.actuals import World


class Outside:
    """Lives a world's days with one member at a time."""

    def __init__(
        self, world: World, planner: Planner, replay: Callable[[World, Planner], Record]
    ) -> None:
        self._world, self._planner, self._replay = world, planner, replay
        self._plans: dict[bytes, Plan] = {}
        self._group = ""

    def live(self, member: Member, paid_share: float) -> Record:
        """The member meets the same prices, weather, demand and trips as in the community."""
        if (group := (member.group or member).name) != self._group:
            self._group, self._plans = group, {}
        world = copy.copy(self._world)
        assets = member.assets(world.case.assets)
        world.case = _case_of(world.case, assets, paid_share)
        rows = dict.fromkeys([GRID, GAS, *(asset.name for asset in assets)], 0)
        rows |= {asset.name: member.row for asset in assets if isinstance(asset, Prosumer)}
        world.signals = {
            name: {field: series.one_row(rows[name]) for field, series in table.items()}
            for name, table in world.signals.items()
            if name in rows
        }
        world.actual = {
            name: {field: series.actual for field, series in table.items()}
            for name, table in world.signals.items()
        }
        return self._replay(world, self._plan)

    def _plan(self, problem: Problem) -> Plan:
        """The homes of a group have one forecast, so most of their plans need solving only once."""
        if problem.lots:
            return self._planner(problem)
        inputs = {key: value for key, value in vars(problem).items() if key != "case"}
        key = hashlib.blake2b(pickle.dumps(inputs)).digest()
        if key not in self._plans:
            self._plans[key] = self._planner(problem)
        return self._plans[key]


def _case_of(case: Case, assets: tuple[Asset, ...], paid_share: float) -> Case:
    """It has the community's tariff, limits and method, and loses no messages."""
    own = {asset.name: asset for asset in assets}
    changes: dict[str, object] = {
        key: tuple(own[each.name] for each in value if isinstance(each, Asset) and each.name in own)
        for key, value in case
        if isinstance(value, tuple)
    }
    paid_kw = case.grid.initial_peak_kw * paid_share
    changes["grid"] = case.grid.model_copy(update={"initial_peak_kw": paid_kw})
    changes["messages"] = Messaging()
    if not changes["generator"]:
        changes["reserve"] = Reserve()
    return case.model_copy(update=changes)
