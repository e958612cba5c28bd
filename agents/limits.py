"""Sharing power among vehicles, under linear limits on sets of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.common.rounding import TINY

_LEAST_WORTH = 0.1
"""Of a kWh that could well wait, against one that would certainly be missed."""


class Limits(NamedTuple):
    """`members @ amounts <= room`. The first limit is on all vehicles together.

    Amounts and room may have a row for each of several trials.
    """

    members: Bools | Floats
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
    if (wanted @ limits.members.T <= limits.room).all():
        return wanted
    order = (-np.atleast_2d(priority)).argsort(kind="stable")
    in_turn = np.arange(len(order))[:, np.newaxis], order
    given, room = np.atleast_2d(wanted)[in_turn], np.maximum(np.atleast_2d(limits.room), 0.0)
    if len(limits.members) > 1:
        given = _within_circuits(given, limits.members[1:].T[order], room[:, 1:])
    left = room[:, :1] - (given.cumsum(axis=1) - given)
    served = np.empty(order.shape)
    served[in_turn] = np.where(left > TINY, np.minimum(given, left), 0.0)
    served = served.reshape(wanted.shape)
    if len(limits.members) <= 2 or wanted.ndim > 1:
        return served
    full = limits.members[1:] @ served >= limits.room[1:] - TINY
    # A vehicle behind two full circuits may keep out two that are each behind only one of them.
    if full.sum() > 1 and (limits.members[1:][full].sum(axis=0)[served > 0] > 1).any():
        return _most_worth(wanted, priority, limits, served)
    return served


def _within_circuits(given: Floats, members: Bools | Floats, room: Floats) -> Floats:
    """Cut amounts that stand in their turn. `members` is by trial, vehicle and circuit."""
    trial, turn = np.arange(len(given)), np.arange(given.shape[1])
    # Each round fills one circuit, and closes it to the vehicles that come later.
    for _ in range(room.shape[1]):
        over = (members * given[..., np.newaxis]).cumsum(axis=1) - room[:, np.newaxis]
        first = (over > TINY).any(axis=2).argmax(axis=1)
        circuit = over[trial, first].argmax(axis=1)
        excess, behind = over[trial, first, circuit], members[trial, :, circuit]
        if not (is_over := excess > TINY).any():
            break
        cut = np.where(is_over, excess / np.maximum(behind[trial, first], TINY), 0.0)
        given[trial, first] = np.maximum(given[trial, first] - cut, 0.0)
        given[is_over[:, np.newaxis] & (turn > first[:, np.newaxis]) & (behind > 0)] = 0.0
    return given


def _most_worth(wanted: Floats, priority: Floats, limits: Limits, otherwise: Floats) -> Floats:
    """A linear programme, in which every kWh has some worth and urgent ones have more."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to import, and seldom needed.

    worth = _LEAST_WORTH + (priority - priority.min()) / max(np.ptp(priority), 1.0)
    rows = LinearConstraint(limits.members * 1.0, ub=np.maximum(limits.room, 0.0))
    found = milp(-worth, constraints=rows, bounds=Bounds(0.0, wanted)).x
    return otherwise if found is None else np.asarray(found.clip(0.0, wanted))


def evenly(wanted: Floats, priority: Floats, limits: Limits) -> Floats:
    """Scale down all vehicles behind a limit alike, the circuits first and then the total."""
    for part in slice(1, None), slice(1):
        members, room = limits.members[part], np.maximum(limits.room[..., part], 0.0)
        share = np.minimum(room / np.maximum(wanted @ members.T, TINY), 1.0)
        wanted = wanted * np.where(members, share[..., np.newaxis], 1.0).min(axis=-2, initial=1.0)
    return wanted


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
