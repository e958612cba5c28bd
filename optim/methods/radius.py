"""The exact search for the price radii at which cost reaches a limit."""

from dataclasses import dataclass

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.optim.exposure import Exposure
from parkwatt.optim.model import Model
from parkwatt.optim.program import TOLERANCE

CAP = 1.0


@dataclass(frozen=True, eq=False)
class Radii:
    """Moves of the buy and the sell price, negative if favourable, and the best plan for them."""

    buy: float
    sell: float
    solution: Floats


class RadiusSearch:
    """Finds the most adverse prices at which some plan still costs no more than the limit.

    Robustness looks between 0 and the cap. Opportuneness is the same search between minus the cap
    and 0, for a limit below the cheapest cost.
    """

    def __init__(self, model: Model, exposure: Exposure, limit: float, opportune: bool) -> None:
        self._model, self._exposure, self._limit = model, exposure, limit
        self._low, self._high = (-CAP, 0.0) if opportune else (0.0, CAP)

    def common(self, base: Floats) -> Radii | None:
        """One radius for both prices."""
        return self._along(np.zeros(2), np.ones(2), base)

    def buy_sell(self, base: Floats) -> Radii | None:
        """The greatest mean of two radii.

        For any one plan that is a linear programme in two variables, so one radius is at an end
        of its range. With one at the high end, no pair with one at the low end has a greater mean.
        """
        for end in (self._high, self._low):
            found = [self._along(end * (1 - free), free, base) for free in np.eye(2)[::-1]]
            if reached := [radii for radii in found if radii is not None]:
                return max(reached, key=lambda radii: round(radii.buy + radii.sell, 9))
        return None

    def _along(self, fixed: Floats, free: Floats, solution: Floats) -> Radii | None:
        """Dinkelbach's method: take the radius that the plan bears, plan for that, and repeat."""
        model = self._model
        cost, moving = model.cost + self._exposure.at(*fixed), self._exposure.at(*free)
        slack = TOLERANCE * max(abs(self._limit), 1.0) / 10

        def borne_by(solution: Floats) -> float | None:
            room, at_stake = (
                self._limit - float(cost.value(solution)),
                float(moving.value(solution)),
            )
            if room + slack >= self._high * at_stake:
                return self._high
            if room + slack < self._low * at_stake:
                return None
            return max(room / at_stake, self._low)

        radius = borne_by(solution)
        while True:
            planned_for = self._low if radius is None else radius
            if planned_for or fixed.any():
                solution = model.improve(cost + planned_for * moving, solution)
            if (radius := borne_by(solution)) is None:
                return None
            gained = (radius - planned_for) * float(moving.value(solution))
            # Another solve cannot be asked for a gain far below the gap that it may leave.
            enough = max(slack, model.settings.gap * abs(self._limit) / 10)
            if radius <= planned_for or (radius < self._high and gained <= enough):
                buy, sell = (fixed + radius * free).tolist()
                return Radii(buy, sell, solution)
