"""Sharing power among vehicles, under linear limits on sets of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.common.rounding import TINY

_LEAST_WORTH = 0.1
"""Of a kWh that could well wait, against one that would certainly be missed."""


class Limits(NamedTuple):
    """`members @ amounts <= room`. The first limit is on all vehicles together."""

    members: Bools
    room: Floats

    @classmethod
    def on_all(cls, count: int, room: float) -> "Limits":
        """A single limit."""
        return cls(np.ones((1, count), dtype=bool), np.array([room]))

    def with_total(self, room: float) -> "Limits":
        """The same, with another room for all vehicles together."""
        return Limits(self.members, np.concatenate(([room], self.room[1:])))


Rule = Callable[[Floats, Floats, Limits], Floats]
"""Shares out the room, given what each vehicle wants and its priority."""


def by_priority(wanted: Floats, priority: Floats, limits: Limits) -> Floats:
    """Serve each vehicle as far as its limits allow, the highest priority first."""
    if (limits.members @ wanted <= limits.room).all():
        return wanted
    order = (-priority).argsort(kind="stable")
    given, members = wanted[order], limits.members[:, order]
    room = np.maximum(limits.room, 0.0)[:, np.newaxis]
    # Each round fills one limit, and closes it to the vehicles that come later.
    for _ in room:
        over = (members * given).cumsum(axis=1) - room
        first = (over > TINY).any(axis=0).argmax()
        limit = over[:, first].argmax()
        if over[limit, first] <= TINY:
            break
        given[first] = max(given[first] - over[limit, first], 0.0)
        given[first + 1 :] *= ~members[limit, first + 1 :]
    served = np.empty(len(order))
    served[order] = given
    if len(room) <= 2:
        return served
    full = limits.members[1:] @ served >= limits.room[1:] - TINY
    # A vehicle behind two full circuits may keep out two that are each behind only one of them.
    if full.sum() > 1 and (limits.members[1:][full].sum(axis=0)[served > 0] > 1).any():
        return _most_worth(wanted, priority, limits, served)
    return served


def _most_worth(wanted: Floats, priority: Floats, limits: Limits, otherwise: Floats) -> Floats:
    """A linear programme, in which every kWh has some worth and urgent ones have more."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import, and seldom needed.

    worth = _LEAST_WORTH + (priority - priority.min()) / max(np.ptp(priority), 1.0)
    rows = LinearConstraint(limits.members * 1.0, ub=np.maximum(limits.room, 0.0))
    found = milp(-worth, constraints=rows, bounds=Bounds(0.0, wanted)).x
    return otherwise if found is None else np.asarray(found.clip(0.0, wanted))


def evenly(wanted: Floats, priority: Floats, limits: Limits) -> Floats:
    """Scale down all vehicles behind a limit alike, the circuits first and then the total."""
    if len(limits.room) > 1:
        circuits, room = limits.members[1:], np.maximum(limits.room[1:], 0.0)
        share = np.minimum(room / np.maximum(circuits @ wanted, TINY), 1.0)
        wanted = wanted * np.where(circuits, share[:, np.newaxis], 1.0).min(axis=0)
    return within(wanted, limits.room.item(0), 0.0)


RULES: dict[str, Rule] = {"least_laxity": by_priority, "uncontrolled": evenly, "fixed_cap": evenly}
"""The policies that follow no plan: they charge at once, and differ in how they share a limit."""


def within(amounts: Floats, most: float, least: float) -> Floats:
    """Scale down the side that would take the sum out of a range, which is widened to hold zero."""
    net = float(np.add.reduce(amounts))
    over = max(net - max(most, 0.0), 0.0) + min(net - min(least, 0.0), 0.0)
    if not over:
        return amounts
    cause = np.where(amounts > 0 if over > 0 else amounts < 0, amounts, 0.0)
    return np.asarray(amounts - cause * (over / cause.sum()))
