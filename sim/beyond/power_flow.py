"""An unbalanced AC power flow of every step of a run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from power_grid_model import PowerGridModel

from parkwatt.common.arrays import Floats
from parkwatt.inputs.cases.feeder import Feeder
from parkwatt.sim.results.ledger import Ledger

_STEPS_AT_ONCE = 96
_OUTPUT = {"node": ["u_pu"], "line": ["loading", "p_from", "p_to"], "transformer": ["loading"]}


class PowerFlow:
    """Voltages count on the phases that serve a load. Every figure of a step that fails is NaN."""

    def __init__(self, ledger: Ledger) -> None:
        feeder, network = ledger.record.data.feeder, ledger.case.network
        assert feeder and network
        shares = np.array(
            [[(x in own) / len(own) for x in "ABC"] for own in feeder.loads["phases"]]
        )
        self._ledger, self._feeder = ledger, feeder
        self._kva = _demand_kva(ledger, feeder)[:, :, np.newaxis] * shares
        load, phase = shares.nonzero()
        self._served = feeder.arrays["asym_load"]["node"][load], phase
        self._model = PowerGridModel(feeder.arrays, feeder.hertz)
        firsts = range(0, len(self._kva), _STEPS_AT_ONCE)
        parts = (_figures(self._solve(slice(first, first + _STEPS_AT_ONCE))) for first in firsts)
        table = pd.concat(parts)
        self.by_step = steps = {str(key): table[key].to_numpy() for key in table}
        self._beyond = {
            "lowest_voltage_pu": network.min_pu - steps["lowest_voltage_pu"],
            "highest_voltage_pu": steps["highest_voltage_pu"] - network.max_pu,
            "line_loading": steps["line_loading"] - 1,
            "transformer_loading": steps["transformer_loading"] - 1,
        }
        self._failed = np.isnan(steps["lowest_voltage_pu"])
        is_outside = self._failed | (np.array(list(self._beyond.values())) > 0).any(axis=0)
        self.sums: dict[str, Floats] = {
            "line_losses_kwh": steps["line_losses_kw"] * ledger.hours,
            "hours_outside_limits": np.where(is_outside, ledger.hours, 0.0),
        }

    def extremes(self) -> dict[str, float]:
        """The worst of each figure that has a limit. One NaN leaves it unknown."""
        return {key: self.by_step[key][x.argmax()] for key, x in self._beyond.items()}

    def warnings(self) -> Iterator[str]:
        """When and where each limit was passed."""
        hours = self._ledger.hours
        if self._failed.any():
            yield (
                f"network: the power flow does not converge for {self._failed.sum() * hours:g} h, "
                f"first at {self._when(self._failed.argmax())}, so the feeder's figures are "
                "unknown. It probably cannot carry that power: check the loads' and lines' units."
            )
        for key, beyond in self._beyond.items():
            if (beyond > 0).any():
                step = np.nanargmax(beyond)
                worst = f"{self.by_step[key][step]:.3f}, at {self._when(step)}"
                yield (
                    f"network: {key} is past its limit for {(beyond > 0).sum() * hours:g} h, first "
                    f"at {self._when((beyond > 0).argmax())}. The worst is {worst} "
                    f"{self._where(key, step)}."
                )

    def voltages(self) -> pd.DataFrame:
        """Each bus in the step whose voltage is furthest past a limit, or else nearest to one."""
        beyond = np.maximum(self._beyond["lowest_voltage_pu"], self._beyond["highest_voltage_pu"])
        step = int(np.nan_to_num(beyond, nan=-np.inf).argmax())
        a, b, c = self._solve(slice(step, step + 1))["node"]["u_pu"][0].T
        buses = self._feeder.buses.reset_index(drop=True)
        return buses.assign(time=self._ledger.times[step], a_pu=a, b_pu=b, c_pu=c)

    def _when(self, step: np.integer) -> str:
        return self._ledger.calendar.iso(int(step) * self._ledger.calendar.step_s)

    def _where(self, key: str, step: np.integer) -> str:
        solved, kind = self._solve(slice(step, step + 1)), key.removesuffix("_loading")
        if kind in solved:
            ids, worst = self._feeder.arrays[kind]["id"], solved[kind]["loading"].argmax()
            return f"in the {kind} '{self._feeder.names[ids[worst]]}'"
        place = np.abs(solved["served_pu"] - self.by_step[key][step]).argmin()
        bus, phase = np.transpose(self._served)[place]
        return f"on phase {'ABC'[phase]} of bus '{self._feeder.names[bus]}'"

    def _solve(self, steps: slice) -> Any:
        va = self._kva[steps] * 1000
        loads = {"p_specified": va.real.copy(), "q_specified": va.imag.copy()}
        solved = self._model.calculate_power_flow(
            symmetric=False,
            calculation_method="iterative_current",
            max_iterations=200,
            update_data={"asym_load": loads},
            output_component_types=_OUTPUT,
            continue_on_batch_error=True,
        )
        if error := self._model.batch_error:
            for values in (values for part in solved.values() for values in part.values()):
                values[error.failed_scenarios] = np.nan
        return solved | {"served_pu": solved["node"]["u_pu"][:, *self._served]}


def _figures(solved: Any) -> pd.DataFrame:
    u_pu, lines = solved["served_pu"], solved["line"]
    figures = {
        "lowest_voltage_pu": u_pu.min(axis=1),
        "highest_voltage_pu": u_pu.max(axis=1),
        "line_losses_kw": (lines["p_from"] + lines["p_to"]).sum(axis=(1, 2)) / 1000,
    }
    for kind in ("line", "transformer"):
        figures[f"{kind}_loading"] = (
            solved[kind]["loading"].max(axis=1) if kind in solved else np.nan
        )
    return pd.DataFrame(figures)


def _demand_kva(ledger: Ledger, feeder: Feeder) -> Any:
    """Complex power by step and load. Only customers' demand has a reactive part."""
    loads, devices = feeder.loads, ledger.record.devices
    kva = np.tile((loads["kw"] + 1j * loads["kvar"]).to_numpy(), (ledger.calendar.steps, 1))
    kva[:, list(feeder.places.values())] = 0
    for member in ledger.record.members:
        for name in member.devices + member.lots:
            if (place := feeder.places.get(name, feeder.places.get(member.name))) is not None:
                is_demand = name in devices and devices[name].shed_kw is not None
                kw = ledger.meter_kw(replace(member, devices=(name,), lots=()))
                kva[:, place] += kw * (1 + 1j * loads["kvar_per_kw"].iloc[place] * is_demand)
    return kva
