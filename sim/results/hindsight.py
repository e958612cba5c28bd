"""The least that the same days could have cost, had everything been known."""

from dataclasses import replace
from itertools import product

from parkwatt.agents.prosumers import BATTERY, LOAD, part_name
from parkwatt.inputs.schema.assets import Load, Prosumer
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.series import Uncertain
from parkwatt.inputs.vehicles.stays import Stay, Stays
from parkwatt.optim.planner import Leeway, lower_bound
from parkwatt.optim.problem import LotOutlook, State
from parkwatt.sim.record.open_sessions import as_it_came
from parkwatt.sim.record.session import Session
from parkwatt.sim.results.end_adjustment import EndPrices, owed_at_start
from parkwatt.sim.results.ledger import Ledger


def hindsight_cost(ledger: Ledger) -> tuple[float | None, str]:
    """A proven lower bound on the `total_cost` of any policy that met the same sessions."""
    record, case, calendar = ledger.record, ledger.case, ledger.calendar
    prices, penalty = EndPrices(ledger), case.penalty.unmet_per_kwh
    problem = as_it_came(record, calendar.days)
    end_costs, carried_kwh = {}, _carried_kwh(ledger)
    for asset in problem.assets:
        if stock := prices.stock(asset):
            most_kwh = 2 * carried_kwh[asset.name] if isinstance(asset, Load) else stock.span_kwh
            end_costs[asset.name] = {kwh: stock.cost(kwh) for kwh in (-most_kwh, 0.0, most_kwh)}
    lots, unavoidable = {}, -owed_at_start(ledger)
    for lot in case.lot:
        stays = []
        for session in record.sessions[lot.name]:
            left_s, due_kwh = session.until_s(calendar.end_s), session.due_kwh
            had_time = session.plug_s is not None and left_s > max(session.plug_s, 0)
            if had_time or (lot.timetable and session.status == "plugged_in"):
                stays.append(_as_it_was(session))
            elif lot.timetable:
                # It gained nothing, but what it lacks depends on its vehicle's earlier stays.
                stays.append(
                    replace(session.stay, arrive_s=left_s, depart_s=left_s, target_kwh=due_kwh)
                )
            else:
                unavoidable += session.unmet_kwh(lot) * penalty + session.cost_to_finish
        lots[lot.name] = LotOutlook(Stays.of(stays), Stays.of(), model="vehicles")

    problem = replace(
        problem,
        states=_opening_states(ledger),
        lots=lots,
        requests=record.requests,
        peak_kw=case.grid.initial_peak_kw,
    )
    unbalanced_kw = {carrier: record.grid[carrier] for carrier in Carrier}
    bound = lower_bound(problem, Leeway(end_costs, carried_kwh, unbalanced_kw))
    return None if bound.value is None else bound.value + unavoidable, bound.status


def _opening_states(ledger: Ledger) -> dict[str, State]:
    """As a warm-up left the devices, with each group's homes added up."""
    states = dict(ledger.record.opening_states)
    for group in ledger.case.prosumer:
        for home, part in product(group.home_names, (LOAD, BATTERY)):
            name, own = part_name(group.name, part), states.pop(part_name(home, part), {})
            states[name] = {key: states.get(name, {}).get(key, 0.0) + own[key] for key in own}
    return states


def _carried_kwh(ledger: Ledger) -> dict[str, float]:
    """How much shifted load may be outstanding at a midnight.

    Every plan makes up its shifts by then, so only a wrong forecast, a home that does not comply
    or a faulty message leaves any. The allowance is then the most that a balanced day can have
    outstanding at any hour. It is never less than what the run really carried.
    """
    record, messages, carried_kwh = ledger.record, ledger.case.messages, {}
    for asset in ledger.case.assets:
        if not isinstance(asset, Load | Prosumer) or not (asset.shift_up or asset.shift_down):
            continue
        may_miss = bool(messages.loss or messages.delay_minutes)
        if isinstance(asset, Load):
            name, field, devices = asset.name, "power_kw", [asset.name]
        else:
            name, field = part_name(asset.name, LOAD), "load_kw"
            devices = [part_name(home, LOAD) for home in asset.home_names]
            may_miss |= asset.shift_compliance < 1
        may_miss |= isinstance(getattr(asset, field), Uncertain)
        load_kw = record.actual[asset.name][field].clip(min=0).sum(axis=0)
        share = asset.shift_up * asset.shift_down / (asset.shift_up + asset.shift_down)
        allowed_kwh = may_miss * share * float(ledger.by_day(load_kw).max()) * ledger.hours
        midnights = filter(None, (record.opening_states, *(day.end_states for day in record.days)))
        real_kwh = (sum(states[each]["shifted_kwh"] for each in devices) for states in midnights)
        carried_kwh[name] = max(allowed_kwh, *map(abs, real_kwh))
    return carried_kwh


def _as_it_was(session: Session) -> Stay:
    assert session.plug_s is not None and session.statement is not None
    return replace(
        session.stay,
        arrive_s=session.plug_s,
        depart_s=session.until_s(session.leaves_s),
        discharge_kw=session.stay.discharge_kw * session.statement.allow_discharge,
        charger=session.charger,
    )
