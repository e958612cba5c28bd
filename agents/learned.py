"""A `LotView` as the numbers that a learning agent sees, and its answer as set-points."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from parkwatt.agents.lot.view import LotView
from parkwatt.common.arrays import Floats
from parkwatt.inputs.errors import InputError

Observation = NDArray[np.float32]

PRICE_HOURS = 24
LOT_FEATURES = (
    *("hour", "weekday", "hours", "import_kw", "export_kw", "has_plan", "planned_kw"),
    "published_hours",
    *(f"buy_price_{hour}" for hour in range(PRICE_HOURS)),
)
VEHICLE_FEATURES = (
    *("present", "need_kwh", "due_hours", "slack_hours", "charge_kw"),
    *("must_kw", "wanted_kw", "least_kw", "most_kw", "planned_kw"),
)
BOUND = 1e6
"""No observed number is larger in size."""
_LEAST_SLACK_HOURS = -24.0
"""A view marks an overdue vehicle by a huge negative slack, which would swamp a network."""


def feature_names(chargers: int) -> list[str]:
    """What each number of an observation is."""
    each = (f"{name}_{place}" for place in range(chargers) for name in VEHICLE_FEATURES)
    return [*LOT_FEATURES, *each]


def observe(view: LotView, chargers: int) -> Observation:
    """The lot's figures, then each vehicle's in the view's order. What is absent is zero."""
    count, time, plan = len(view.need_kwh), view.time, view.plan
    if count > chargers:
        raise InputError(
            f"the policy was trained on {chargers} chargers, but '{view.lot}' has {count} vehicles "
            f"plugged in at {time.isoformat()}. Train it on the largest lot that it will meet."
        )
    seen = np.zeros(len(LOT_FEATURES) + chargers * len(VEHICLE_FEATURES))
    step_hours, first_price = view.calendar.step_hours, len(LOT_FEATURES) - PRICE_HOURS
    seen[:first_price] = (
        time.hour + time.minute / 60 + time.second / 3600,
        time.weekday(),
        view.hours,
        view.import_kw,
        view.export_kw,
        plan is not None,
        0.0 if plan is None else plan.net_kw,
        len(view.buy_prices) * step_hours,
    )
    ahead = (np.arange(PRICE_HOURS) / step_hours + 1e-9).astype(int)
    prices = view.buy_prices[ahead[ahead < len(view.buy_prices)]]
    seen[first_price : first_price + len(prices)] = prices
    vehicles = seen[len(LOT_FEATURES) :].reshape(chargers, -1)[:count].T
    vehicles[0] = 1.0
    vehicles[1:-1] = (
        view.need_kwh,
        view.due_hours,
        np.maximum(view.slack_hours, _LEAST_SLACK_HOURS),
        view.charge_kw,
        view.must_kw,
        view.wanted_kw,
        view.least_kw,
        view.most_kw,
    )
    if plan is not None:
        vehicles[-1] = np.where(np.isnan(plan.vehicle_kw), 0.0, plan.vehicle_kw)
    return np.minimum(np.maximum(seen, -BOUND), BOUND).astype(np.float32)


def checked(action: ArrayLike, chargers: int) -> Floats:
    """An action as a share from -1 to 1 for each charger."""
    shares = np.asarray(action, dtype=float)
    if shares.shape != (chargers,) or math.isnan(shares @ shares):
        raise InputError(
            f"an action must be {chargers} numbers from -1 to 1, one for each charger. This one "
            f"has shape {shares.shape}, with {np.isnan(shares).sum()} NaN."
        )
    return shares.clip(-1.0, 1.0)


def set_points(view: LotView, shares: Floats) -> Floats:
    """1 is the most that a vehicle accepts, and -1 the most that it gives."""
    shares = shares[: len(view.need_kwh)]
    return shares * np.where(shares > 0, view.most_kw, -view.least_kw)


@dataclass(frozen=True)
class LearnedPolicy:
    """A function from observation to action, as the `Policy` of the lot that it was trained on."""

    act: Callable[[Observation], ArrayLike]
    serves_lots: tuple[str, ...]
    chargers: int
    observer: Callable[[LotView, int], Observation] | None = None

    def set_chargers(self, lot: LotView) -> Floats:
        """Just what the environment does with the same action."""
        seen = (self.observer or observe)(lot, self.chargers)
        return set_points(lot, checked(self.act(seen), self.chargers))
