"""What depends on the size of a case's money: default penalties, and which prices look wrong."""

import math
from collections.abc import Mapping

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import HISTORY_DAYS, Calendar
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.settings import Penalty

_DEAREST_DOLLAR_PRICE = 1.0
"""Up to this price level per kWh the default penalties stand as they are."""
_USUAL_DOLLAR_PRICE = 0.5
"""Beyond it, they keep at least the ratio to the price level that they have to this."""

_UNITS_PER_DOLLAR = {
    1: "usd eur gbp chf cad aud nzd sgd $ us$ € £ dollar dollars euro euros",
    10: "dkk nok sek kr kr. kroner kronor pln cny brl zar mxn czk",
    100: "jpy yen ¥ inr huf isk ct cent cents",
}
"""Only the order of magnitude, and only to tell a price per kWh from one per MWh."""


def units_per_dollar(currency: str) -> float:
    """1 where a case names no currency, and infinite for a label that is not known."""
    label = currency.strip().casefold() or "usd"
    known = (units for units, labels in _UNITS_PER_DOLLAR.items() if label in labels.split())
    return next(known, math.inf)


def price_level(case: Case, sources: Mapping[str, Floats]) -> float:
    """A typical day's dearest kWh, from what is known when the first plan is made."""
    calendar = Calendar(case.time)
    history, dearest = calendar.history_steps, [0.0]
    price = sources.get("grid.buy_price", sources.get("grid.buy_price.forecast"))
    days = range(-HISTORY_DAYS, 0 if price is None else 1)
    if price is None:
        price = sources["grid.buy_price.actual"]
    price = np.abs(price) + sources["grid.import_fee"]
    # A zone that moved across the date line has a day without steps.
    steps = filter(None, map(calendar.day_steps, days))
    highs = np.array([price[history + each.start : history + each.stop].max() for each in steps])
    if np.isfinite(highs).any():
        dearest.append(float(np.nanmedian(highs)))
    # A site without a grid has only its generators to show the size of its money.
    dearest.append(min((unit.cost_per_kwh for unit in case.generator), default=0.0))
    return max(dearest)


def with_penalties(case: Case, sources: Mapping[str, Floats]) -> Case:
    """The case with the penalties that it leaves out scaled to the price level of its data.

    The factor is 5, 10, 20, 50 and so on, so that variants of one site seldom differ in it.
    """
    if (level := price_level(case, sources)) <= _DEAREST_DOLLAR_PRICE:
        return case
    least = level / _USUAL_DOLLAR_PRICE
    decade = 10 ** math.floor(math.log10(least))
    factor = next(each * decade for each in (1, 2, 5, 10) if each * decade >= least)
    left_out = Penalty.model_fields.keys() - case.penalty.model_fields_set
    scaled = {key: float(getattr(case.penalty, key) * factor) for key in left_out}
    return case.model_copy(update={"penalty": case.penalty.model_copy(update=scaled)})
