"""How a plan's cost moves with prices, and the promise that follows from it."""

from collections.abc import Mapping

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.case import GRID
from parkwatt.optim.grid import Trade
from parkwatt.optim.linear import Linear
from parkwatt.optim.model import Model
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.schedule import Promise


class Exposure:
    """The money at stake in each step if prices move by `buy_move` and `sell_move`.

    By default they move by their own size, which keeps "worse" right at negative prices. Being
    short is a purchase and being long a sale, each at the imbalance price that these moves set.
    """

    def __init__(
        self, model: Model, buy_move: Floats | None = None, sell_move: Floats | None = None
    ) -> None:
        site, prices = model.site, model.site.problem.series[GRID]
        self._model = model
        self._buy, self._sell = prices["buy_price"].values, prices["sell_price"].values
        self.buy_move = np.abs(self._buy) if buy_move is None else buy_move
        self.sell_move = np.abs(self._sell) if sell_move is None else sell_move
        meter, limits, hours = model.meter, site.series(GRID), site.hours
        trade = meter.trade or Trade(
            *((kw * site.weights[:, None]).sum(axis=0) for kw in (meter.import_kw, meter.export_kw))
        )
        self._short = self._long = self._buy
        self._short_move = self._long_move = self.buy_move
        if site.case.grid.settlement == "dual":
            both, moves = np.array([self._buy, self._sell]), [self.buy_move, self.sell_move]
            self._short, self._long = both.max(axis=0), both.min(axis=0)
            self._short_move = (both + moves).max(axis=0) - self._short
            self._long_move = self._long - (both - moves).min(axis=0)
        if model.settings.method == "igdt" and model.settings.attitude == "opportune":
            # Favourable moves can cross the two prices, so imbalance is never counted as a gain.
            self._short_move, self._long_move = -self._short_move, -self._long_move
        self.buying = (trade.bought_kw * self.buy_move + trade.short_kw * self._short_move) * hours
        self.selling = (trade.sold_kw * self.sell_move + trade.long_kw * self._long_move) * hours
        import_kw, export_kw = limits["import_limit_kw"][0], limits["export_limit_kw"][0]
        off_kw = 0.0 if meter.trade is None else import_kw + export_kw
        self.most_buying = (import_kw * self.buy_move + off_kw * self._short_move) * hours
        self.most_selling = (export_kw * self.sell_move + off_kw * self._long_move) * hours

    def at(self, buy: float, sell: float) -> Linear:
        """What the window costs more if prices move against the site by these multiples."""
        return (buy * self.buying + sell * self.selling).sum()

    def promise(
        self,
        solution: Floats,
        radii: tuple[float, float],
        figures: Mapping[str, float],
        both_ways: bool = False,
    ) -> Promise:
        """The committed day's range of prices and cost. Negative radii are favourable moves."""
        day, (buy, sell) = slice(self._model.site.window.committed), radii
        cost = float(sum(part[day].sum() for part in self._model.site.costs_of(solution).values()))
        extra = float((buy * self.buying + sell * self.selling).value(solution)[day].sum())
        buy_move, sell_move = buy * self.buy_move[day], sell * self.sell_move[day]
        open_end = 0.0 if both_ways else np.inf
        buy_low = self._buy[day] - buy_move - open_end
        sell_high = self._sell[day] + sell_move + open_end
        if trade := self._model.meter.trade:
            # With imbalance a favourable move costs money too, once it sets the other side's price.
            is_short = trade.short_kw.value(solution)[day] > TOLERANCE
            is_long = trade.long_kw.value(solution)[day] > TOLERANCE
            least = (self._long - sell * self._long_move)[day]
            buy_low = np.where(is_long, np.maximum(buy_low, least), buy_low)
            if self._model.site.case.grid.settlement == "dual":
                most = (self._short + buy * self._short_move)[day]
                sell_high = np.where(is_short, np.minimum(sell_high, most), sell_high)
        return Promise(
            cost_low=cost - extra - open_end,
            cost_high=cost + extra,
            buy_low=buy_low,
            buy_high=self._buy[day] + buy_move,
            sell_low=self._sell[day] - sell_move,
            sell_high=sell_high,
            figures=figures,
        )
