"""What lots that follow no plan are expected to draw."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from parkwatt.agents.limits import Limits, Rule
from parkwatt.agents.lot.view import OVERDUE_HOURS
from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import HOUR_S, Calendar, Window
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.problem import FixedLoad


def rehearse(
    rule: Rule,
    lots: Sequence[Lot],
    calendar: Calendar,
    window: Window,
    room_kw: Floats,
    stays: Mapping[str, Stays],
) -> dict[str, FixedLoad]:
    """Run a policy's own rule over all lots' stays, within the room that the connection leaves."""
    lots = [lot for lot in lots if lot.name in stays]
    drawn, revenue, _ = _run(rule, lots, calendar, window, room_kw, [stays[x.name] for x in lots])
    loads = map(FixedLoad, drawn / window.step_hours, revenue)
    return {lot.name: load for lot, load in zip(lots, loads, strict=True)}


def rehearsed_gain_kwh(
    rule: Rule, lot: Lot, calendar: Calendar, stays: Stays, until_s: int
) -> Floats:
    """What each of one lot's batteries would gain before a step begins."""
    first = int(stays.arrive_s.min()) // calendar.step_s
    steps = until_s // calendar.step_s - first
    before = Window(first, steps, calendar.step_s, (steps,), (0,))
    drawn = _run(rule, [lot], calendar, before, np.full(steps, np.inf), [stays])[2]
    return drawn * lot.charge_efficiency / stays.weight


def limits_on(
    lots: Sequence[Lot], stays: Sequence[Stays], calendar: Calendar, steps: Ints
) -> tuple[Bools, Floats]:
    """Each lot's own limit and then its circuits: the stays behind each, and its kW by step.

    A stay whose charger is not known is held only by its lot's limit.
    """
    ends = np.cumsum([0, *map(len, stays)])
    members, limits_kw = [], []
    for lot, own, (first, stop) in zip(lots, stays, pairwise(ends), strict=True):
        circuits = circuits_of(lot)
        rows = np.zeros((1 + len(circuits), ends[-1]), dtype=bool)
        rows[0, first:stop] = True
        rows[1:, first:stop] = circuits.members[:, own.charger] & (own.charger >= 0)
        members.append(rows)
        limits_kw.append(limit_by_step(lot.limit_kw, calendar)[steps.clip(min=0)][np.newaxis])
        limits_kw.append(circuits.limit_kw[:, np.newaxis] * np.ones(len(steps)))
    limit_kw = np.vstack(limits_kw)
    limited = np.isfinite(limit_kw).any(axis=1)
    return np.vstack(members)[limited], limit_kw[limited]


def _run(
    rule: Rule,
    lots: Sequence[Lot],
    calendar: Calendar,
    window: Window,
    room_kw: Floats,
    by_lot: Sequence[Stays],
) -> tuple[Floats, Floats, Floats]:
    """Energy and revenue by lot and step, and each stay's energy. It decides when operators do."""
    stays, owner = Stays.join(by_lot), np.repeat(np.arange(len(lots)), list(map(len, by_lot)))
    members, limit_kw = limits_on(lots, by_lot, calendar, window.first + np.arange(window.steps))
    members = np.vstack([np.ones(len(stays), dtype=bool), members])
    left_kwh = np.vstack([room_kw, limit_kw]) * window.step_hours
    rate = stays.charge_kw * stays.weight
    room = np.minimum(stays.target_kwh, stays.max_kwh) - stays.arrival_kwh
    need = room.clip(min=0) * stays.weight / np.array([x.charge_efficiency for x in lots])[owner]
    after_quick, whole_need = need - stays.quick_kwh * stays.weight, need.copy()
    known = stays.id != ""
    times = np.concatenate([window.edges_s, stays.arrive_s[known], stays.depart_s[known]])
    drawn, revenue = np.zeros((2, len(lots), window.steps))
    for now_s, next_s in pairwise(np.unique(times.clip(window.start_s, window.end_s)).tolist()):
        present = (stays.arrive_s < next_s) & (stays.depart_s > np.maximum(stays.arrive_s, now_s))
        here = np.flatnonzero(present & (need > TINY) & (rate > 0))
        if not len(here):
            continue
        step = (now_s - window.start_s) // window.step_s
        end_s = window.start_s + (step + 1) * window.step_s
        from_s, depart_s = np.maximum(stays.arrive_s[here], now_s), stays.depart_s[here]
        run_hours = (np.minimum(depart_s, end_s) - from_s) / HOUR_S
        left, fastest = need[here], rate[here]
        laxity = (depart_s - from_s) / HOUR_S - left / fastest
        laxity -= OVERDUE_HOURS * (left > after_quick[here] + TINY)
        limits = Limits(members[:, here], left_kwh[:, step])
        ordered = rule(np.minimum(fastest * run_hours, left), -laxity, limits)
        power_kw = np.where(ordered >= left - TINY, fastest, ordered / run_hours)
        got = np.minimum(power_kw * (np.minimum(depart_s, next_s) - from_s) / HOUR_S, ordered)
        need[here] -= got
        left_kwh[:, step] -= limits.members @ got
        drawn[:, step] += np.bincount(owner[here], got, len(lots))
        revenue[:, step] += np.bincount(owner[here], got * stays.charge_price[here], len(lots))
    return drawn, revenue, whole_need - need
