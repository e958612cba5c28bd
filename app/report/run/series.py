"""A run's tables as arrays by step, grouped into what one panel of a figure shows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID, SPILLED, UNSERVED
from parkwatt.report import style
from parkwatt.sim.results.results import Results

_MOST_FLOWS, _MOST_STORES, _MOST_LOTS = 16, 6, 3


class Pair(NamedTuple):
    """One quantity in every step. The plan is NaN where there was none."""

    planned: Floats
    realised: Floats


@dataclass(frozen=True, eq=False)
class Panel:
    """One quantity of one asset, or of all those too small for a panel of their own."""

    title: str
    unit: str
    colour: str
    realised: Floats
    planned: Floats | None = None
    beside: tuple[str, Floats] | None = None
    """Something else in the same unit, and its name."""
    at_step_end: bool = False
    """A level, rather than a mean over the step."""
    whole: bool = False
    """It counts things."""


class RunSeries:
    """Knows an asset only by its rows in the tables, so a new kind of asset needs nothing here."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.money = style.plain(results.case.currency or "currency")
        """The unit of money on an axis."""
        self.step_hours = results.case.time.step_minutes / 60
        self.dates: list[str] = results.days["date"].tolist()
        self.times = pd.DatetimeIndex(results.steps["time"])
        local = np.maximum.accumulate(self.times.tz_localize(None).to_numpy())
        firsts = np.searchsorted(local, np.array(self.dates, dtype=local.dtype))
        self.firsts = np.append(firsts, len(local))
        """Each day's first step, and the end of the last."""
        flows = _split(results.flows, "carrier", "planned_kw", "realised_kw", "level_kwh")
        details = _split(results.details, "quantity", "planned", "realised")
        self.flows = {key: Pair(*rows[:2]) for key, rows in flows.items()}
        self._levels = {name: v[2] for (name, _), v in flows.items() if not np.isnan(v[2]).all()}
        self._details = {key: Pair(*rows) for key, rows in details.items()}
        self.colours = style.colours(name for name, _ in self.flows)
        self._lots = [name for name, quantity in self._details if quantity == "plugged_in"]

    def steps_of(self, day: int) -> slice:
        """A day's place in every array."""
        return slice(self.firsts[day], self.firsts[day + 1])

    def daily(self, column: str) -> Floats:
        """A column of the table of days."""
        return self.results.days[column].to_numpy(dtype=float)

    @property
    def gap(self) -> Floats:
        """Realised less forecast cost by day; NaN on a day without a plan."""
        return without_noise(self.daily("realised_cost") - self.daily("forecast_cost"))

    def by_day(self, values: Floats, how: np.ufunc = np.add) -> Floats:
        """Each day's sum, or its least or greatest."""
        return np.asarray(how.reduceat(values, self.firsts[:-1]))

    def prices(self) -> Panel:
        """The sell price is drawn only where it differs from the buy price."""
        buy, sell, forecast = (
            self.results.steps[f"{key}_price"].to_numpy(dtype=float)
            for key in ("buy", "sell", "forecast_buy")
        )
        sells = self.results.case.grid.export_limit_kw != 0 and not np.allclose(buy, sell)
        beside = ("sell price", sell) if sells else None
        planned = None if np.allclose(buy, forecast) else forecast
        return Panel("buy price", f"{self.money}/kWh", style.GREY, buy, planned, beside)

    def power(self) -> Iterator[Panel]:
        """Each flow in the direction that it mostly takes, so that no load hangs upside down."""
        for carrier in dict.fromkeys(carrier for _, carrier in self.flows):
            flows = {name: pair for (name, c), pair in self.flows.items() if c == carrier}
            lost = [(name, flows.pop(name)) for name in (UNSERVED, SPILLED) if name in flows]
            if grid := flows.pop(GRID, None):
                yield Panel(GRID, "import (kW)", self.colours[GRID], grid.realised, grid.planned)
            shown = [*_largest(flows, _MOST_FLOWS).items()]
            shown += [each for each in lost if (np.abs(each[1]) > NOTHING).any()]
            for name, (planned, realised) in shown:
                sign = -1 if realised.sum() < 0 else 1
                yield Panel(
                    style.plain(name, 30) + ("" if carrier == Carrier.POWER else f": {carrier}"),
                    "kW" if name in dict(lost) else "gives (kW)" if sign > 0 else "takes (kW)",
                    self.colour(name),
                    sign * realised,
                    sign * planned,
                )

    @cached_property
    def stores(self) -> list[Panel]:
        """Everything that has a level, but for vehicles, which take theirs away with them."""
        levels = {
            name: Pair(self._detail(name, "level_kwh").planned, level)
            for name, level in self._levels.items()
            if name not in self._lots
        }
        return [
            self._level(name, "stored", pair.realised, pair.planned)
            for name, pair in _largest(levels, _MOST_STORES).items()
        ]

    @cached_property
    def lots(self) -> dict[str, list[str]]:
        """Each lot under its own name, or, if there are many, all under one."""
        if len(self._lots) > _MOST_LOTS:
            return {f"all {len(self._lots)} lots": self._lots}
        return {name: [name] for name in self._lots}

    def of_lot(self, name: str, quantity: str) -> Floats:
        """What was realised in one of `lots`."""
        each = [self._detail(lot, quantity).realised for lot in self.lots[name]]
        return np.asarray(np.sum(each, axis=0))

    def occupancy(self, name: str) -> Panel:
        """The vehicles plugged in, and those in the queue if there ever were any."""
        title, waiting = f"{style.plain(name, 30)}: plugged in", self.of_lot(name, "waiting")
        return Panel(
            title,
            "vehicles",
            self.colour(name),
            self.of_lot(name, "plugged_in"),
            beside=("waiting", waiting) if waiting.any() else None,
            at_step_end=True,
            whole=True,
        )

    def on_board(self, name: str) -> Panel:
        """No plan is drawn beside it, since an operator may not know the batteries' levels."""
        return self._level(name, "in vehicles", self.of_lot(name, "energy_kwh"))

    def colour(self, name: str) -> str:
        """An asset's colour; grey for a sum of several."""
        return self.colours.get(name, style.GREY)

    def _level(
        self, name: str, what: str, realised: Floats, planned: Floats | None = None
    ) -> Panel:
        title = f"{style.plain(name, 30)}: {what}"
        return Panel(title, "kWh", self.colour(name), realised, planned, at_step_end=True)

    def _detail(self, name: str, quantity: str) -> Pair:
        missing = np.full(len(self.times), np.nan)
        return self._details.get((name, quantity), Pair(missing, missing))


def without_noise(cost: Floats) -> Floats:
    """An axis would blow a solver's rounding up into bars that look like a finding."""
    return cost.round(4)


def _split(table: pd.DataFrame, key: str, *columns: str) -> dict[tuple[str, str], Floats]:
    """By asset and key in the table's order, a row of steps for each column."""
    return {
        (str(asset), str(name)): rows[list(columns)].to_numpy(dtype=float).T
        for (asset, name), rows in table.groupby(["asset", key], sort=False)
    }


def _largest(pairs: Mapping[str, Pair], most: int) -> dict[str, Pair]:
    """No more than `most`, of which the last is the sum of all the smaller ones."""
    if len(pairs) <= most:
        return dict(pairs)
    rest = sorted(pairs, key=lambda name: -np.abs(pairs[name].realised).sum())[most - 1 :]
    others = Pair(*np.sum([pairs[name] for name in rest], axis=0))
    kept = {name: pair for name, pair in pairs.items() if name not in rest}
    return kept | {f"{len(rest)} others, summed": others}
