"""Registers `parkwatt/Lot-v1` with Gymnasium: the lot's environment, with more to see."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from parkwatt.agents import learned
from parkwatt.agents.lot.view import LotView
from parkwatt.common.arrays import Floats
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.sim.environment import LotEnv

_USUAL_CHARGE_KW = 11.0


class ScaledLotEnv(LotEnv):
    """Its arguments are `make_env`'s. Without a seed, even the first episode is random."""

    def __init__(
        self, case: Case | str | Path, changes: Mapping[str, Any] | None = None, **own: Any
    ) -> None:
        super().__init__(load_case(case, changes), **own)
        lot = next(lot for lot in self.case.lot if lot.name == self.lot)
        charges, places = range(len(self.case.grid.demand_terms)), range(lot.chargers)
        sources = self._data.sources.items()
        buy = next(values for key, values in sources if key.split(".")[:2] == ["grid", "buy_price"])
        charge_kw = lot.charge_kw or _USUAL_CHARGE_KW
        price, lot_kw = np.abs(buy).mean() or 1.0, lot.chargers * charge_kw

        scales = {name: _scale(name, charge_kw, price) for name in self.features}
        scales |= dict.fromkeys(("import_kw", "export_kw", "planned_kw"), lot_kw)
        scales |= {"run_hours": 24 * self.case.time.days, "month_hours": 24 * 30}
        scales |= {f"{name}_{n}": lot_kw for name in ("peak_kw", "under_peak_kw") for n in charges}
        scales |= {f"room_kw_{name}": lot_kw for name in circuits_of(lot).names}
        scales |= {f"charger_{place}": lot.chargers for place in places}
        scales |= {f"circuit_kw_{place}": lot_kw for place in places}
        self.features, self.scales = list(scales), np.array(list(scales.values()), dtype=float)
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (len(scales),), np.float32)
        self._observer, self._first_seed = _Observer(self.scales), None


def _scale(feature: str, charge_kw: float, price: float) -> float:
    """A usual size. That of `need_kwh` is an hour at full power."""
    sizes = {"_kw": charge_kw, "price": price, "hours_": 4.0, "hour": 12.0, "weekday": 3.0}
    return next((size for word, size in sizes.items() if word in feature), 1.0)


@dataclass(frozen=True, eq=False)
class _Observer:
    """Each number x becomes x / (|x| + scale), which is bounded and yet cuts nothing off."""

    scales: Floats

    def __call__(self, view: LotView, chargers: int) -> learned.Observation:
        usual, calendar = learned.observe(view, chargers), view.calendar
        step = view.now_s // calendar.step_s
        month = calendar.extended.months[calendar.months_of(step, step + 1)[0]]
        hours = (np.array([calendar.steps, month.stop]) * calendar.step_s - view.now_s) / HOUR_S
        room_kw = [circuit.room_kw for circuit in view.limits[1:]]
        least_kw = np.min([np.where(x.members, x.room_kw, np.inf) for x in view.limits], axis=0)
        places = np.pad([view.chargers + 1, least_kw], ((0, 0), (0, chargers - len(least_kw))))
        seen = np.hstack([usual, hours, view.peak_kw, view.under_peak_kw, room_kw, *places])
        if len(seen) != len(self.scales):
            raise InputError(
                f"'{view.lot}' has other circuits or demand charges than the environment was made "
                "with. Make another env, and train on that."
            )
        seen = seen.clip(-learned.BOUND, learned.BOUND)
        return np.asarray(seen / (np.abs(seen) + self.scales), dtype=np.float32)


gymnasium.register("parkwatt/Lot-v1", f"{__name__}:ScaledLotEnv")
