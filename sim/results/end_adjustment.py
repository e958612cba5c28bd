"""The end adjustment: the money that a run has put off, or spent ahead, when it stops."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parkwatt.agents.prosumers import BATTERY, LOAD, part_name
from parkwatt.inputs.schema.assets import (
    HYDROGEN_KWH_PER_MOL,
    Asset,
    Battery,
    HeatStore,
    Hydrogen,
    Load,
)
from parkwatt.inputs.schema.case import GAS
from parkwatt.optim.problem import State
from parkwatt.sim.record.open_sessions import last_tier
from parkwatt.sim.results.ledger import Ledger


@dataclass(frozen=True)
class Stock:
    """A store's level or a load's shifted energy, and what a change of it is worth."""

    key: str
    """The entry of the device's state that holds it."""
    kwh_per_unit: float
    start: float
    span_kwh: float
    """No change is greater than this."""
    prices: tuple[float, float]
    """Per kWh: what it costs to put back, and what it saves when it is used."""

    def gained_kwh(self, first: State, last: State) -> float:
        """From one state of its device to another. An empty state is the case's own."""
        return (
            last.get(self.key, self.start) - first.get(self.key, self.start)
        ) * self.kwh_per_unit

    def cost(self, gained_kwh: float) -> float:
        """At the less favourable price, so that neither filling nor draining it earns money."""
        return max(-gained_kwh * price for price in self.prices)


class EndPrices:
    """Prices stores and shifted load at the run's mean prices, which no policy can move."""

    def __init__(self, ledger: Ledger) -> None:
        self._case, self._actual = ledger.case, ledger.record.actual
        each_step = ledger.tariff.spot_cost(np.ones(ledger.calendar.steps))
        surcharge = last_tier(ledger.record, ledger.calendar.days)
        self.power = float(each_step.mean() / ledger.hours + surcharge.mean())
        """The mean buy price with fees, in the tier that the run has reached."""

    def stock(self, asset: Asset) -> Stock | None:
        """What an asset carries from day to day, if anything."""
        if isinstance(asset, Battery | HeatStore):
            price = self._heat() if isinstance(asset, HeatStore) else self.power
            prices = price / asset.efficiency, price * asset.efficiency
            return Stock("level_kwh", 1.0, asset.start_kwh, asset.capacity_kwh, prices)
        if isinstance(asset, Hydrogen):
            prices = (
                self.power / asset.electrolyser_efficiency,
                self.power * asset.fuel_cell_efficiency,
            )
            kwh_per_bar = HYDROGEN_KWH_PER_MOL / asset.bar_per_mol
            span_kwh = asset.max_bar * kwh_per_bar
            return Stock("pressure_bar", kwh_per_bar, asset.initial_bar, span_kwh, prices)
        if isinstance(asset, Load) and (asset.shift_down or asset.shift_up):
            margin = self.power - self._mean(asset.name, "tariff")
            return Stock("shifted_kwh", 1.0, 0.0, np.inf, (margin, margin))
        return None

    def _heat(self) -> float:
        """Heat at the price of power would reward a tank that was filled from cheap gas."""
        case = self._case
        efficiencies = [boiler.efficiency for boiler in case.boiler] or [
            chp.heat_efficiency + chp.electric_efficiency for chp in case.chp
        ]
        return self._mean(GAS, "price") / max(efficiencies) if efficiencies else self.power

    def _mean(self, name: str, field: str) -> float:
        return float(np.mean(self._actual.get(name, {}).get(field, 0.0)))


def owed_at_start(ledger: Ledger) -> float:
    """What a warm-up left owing to vehicles. The run pays it, and is credited with it."""
    owed = sum(x.cost_to_finish for own in ledger.record.opening_sessions.values() for x in own)
    return owed + ledger.record.opening_refill_cost


def end_adjustment_parts(ledger: Ledger) -> dict[str, float]:
    """What it would cost to finish the vehicles, refill the stores and make up shifted load."""
    prices, states = EndPrices(ledger), ledger.record.days[-1].end_states
    owed = sum(session.cost_to_finish for session, _ in ledger.visits()) - owed_at_start(ledger)
    owed += ledger.record.days[-1].refill_cost
    parts = {"vehicles": owed, "stores": 0.0, "shifted_load": 0.0}
    for asset in _assets_of_devices(ledger):
        if stock := prices.stock(asset):
            part = "shifted_load" if isinstance(asset, Load) else "stores"
            first = ledger.record.opening_states.get(asset.name, {})
            parts[part] += stock.cost(stock.gained_kwh(first, states[asset.name]))
    # Rounding would otherwise show as an adjustment where all is settled.
    return {part: round(cost, 9) + 0.0 for part, cost in parts.items()}


def _assets_of_devices(ledger: Ledger) -> Iterator[Asset]:
    yield from ledger.case.assets
    for home in ledger.record.members:
        if home.group is not None:
            yield home.group.load(part_name(home.name, LOAD))
            if home.group.battery:
                yield home.group.batteries(part_name(home.name, BATTERY), 1)
