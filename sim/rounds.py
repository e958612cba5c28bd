"""When plans are made, and the forecasts and states that each agent is given for them."""

from collections.abc import Iterable, Iterator
from functools import partial

from parkwatt.agents import messages as m
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.tariffs.requests import Request
from parkwatt.sim.physics.connection import GridConnection
from parkwatt.sim.physics.site import Site
from parkwatt.sim.world.history import Meters


def planning_rounds(case: Case, calendar: Calendar) -> list[tuple[int, m.Round]]:
    """Every plan of the run, with the time at which forecasts for it are made."""
    wait_s, round_for = _wait_s(case), partial(_round, case, calendar)
    rounds = []
    for day in range(calendar.days):
        steps = calendar.day_steps(day)
        gate_s = calendar.midnight_s(day) - round(case.plan.gate_hours_before * HOUR_S)
        rounds.append(round_for(steps.start, gate_s, True))
        if case.control.policy == "mpc" and _has_set_points(case):
            firsts = steps[:: case.control.interval_minutes // case.time.step_minutes]
            again = (round_for(first, first * calendar.step_s, False) for first in firsts)
            rounds += [each for each in again if each[0] > gate_s - wait_s]
    return sorted(rounds, key=lambda each: each[0])


def rounds_after_request(
    request: Request, now_s: int, planned_days: Iterable[int], case: Case, calendar: Calendar
) -> Iterator[tuple[int, m.Round]]:
    """A day whose plan did not know of a request is planned again, as soon as reports allow."""
    soonest = -(-(now_s + 3 * _wait_s(case)) // calendar.step_s)
    for steps in map(calendar.day_steps, planned_days):
        if (first := max(steps.start, soonest)) < min(steps.stop, request.stop):
            open_s, again = round_within_day(case, calendar, first)
            if request.first < first + again.window.steps:
                yield open_s, again


def _has_set_points(case: Case) -> bool:
    """Whether a solve within the day can tell anything what to do.

    It cannot where there are only lots, whose vehicles are neither planned singly nor discharge:
    their dispatch already decides anew in every step.
    """
    return len(case.assets) > len(case.lot) or any(
        (case.plan.lot_model or lot.default_model) == "vehicles" or lot.discharge_kw or lot.vehicles
        for lot in case.lot
    )


def round_within_day(case: Case, calendar: Calendar, first: int) -> tuple[int, m.Round]:
    """A day that is under way is planned again from a step on."""
    return _round(case, calendar, first, first * calendar.step_s, False)


def _wait_s(case: Case) -> int:
    return round(case.messages.wait_minutes * 60) if case.messages.delay_minutes else 0


def _round(
    case: Case, calendar: Calendar, first: int, gate_s: int, day_ahead: bool
) -> tuple[int, m.Round]:
    window, wait_s = calendar.window(first, case.plan.lookahead_hours), _wait_s(case)
    return gate_s - 3 * wait_s, m.Round(window, day_ahead, gate_s - 2 * wait_s, gate_s - wait_s)


def own_forecasts(
    round: m.Round, now_s: int, meters: Meters, site: Site, connection: GridConnection
) -> Iterator[tuple[str, m.RoundOpened]]:
    """Each agent's name, with the forecasts and the states of its own devices and no others."""
    world = meters.world
    history = meters.read(round.window, now_s) if round.day_ahead else None
    if world.case.plan.method == "none":
        yield m.COMMUNITY_OPERATOR, m.RoundOpened(round, history=history)
        return
    forecasts = world.forecasts(round.window, now_s, round.day_ahead)
    states, meter = connection.states(round.window.first), connection.meter_at(round.window.first)
    if world.case.prosumer:
        yield m.PROSUMER_OPERATOR, m.RoundOpened(round)
    for house in site.houses:
        own = {field: rows[house.row] for field, rows in forecasts[house.group.name].items()}
        parts = {part: states.pop(device.name) for part, device in house.parts.items()}
        yield house.name, m.RoundOpened(round, {house.name: own}, parts)
    homes = {group.name for group in world.case.prosumer}
    series = {
        name: {field: rows[0] for field, rows in table.items()}
        for name, table in forecasts.items()
        if name not in homes
    }
    yield (
        m.COMMUNITY_OPERATOR,
        m.RoundOpened(round, series, states, history, meter.peaks, float(meter.month_kwh)),
    )
