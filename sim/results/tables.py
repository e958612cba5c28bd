"""From a ledger to a run's summary and tables."""

from collections.abc import Mapping
from functools import partial

from parkwatt.common.arrays import Floats
from parkwatt.sim.beyond.findings import with_findings
from parkwatt.sim.market.bill import bill_table
from parkwatt.sim.results.by_day import days_table, fronts_table
from parkwatt.sim.results.by_event import messages_table, sessions_table, set_aside_table
from parkwatt.sim.results.by_step import details_table, flows_table, steps_table
from parkwatt.sim.results.charging import charging_table
from parkwatt.sim.results.expected_cost import expected_costs
from parkwatt.sim.results.hindsight import hindsight_cost
from parkwatt.sim.results.ledger import Ledger
from parkwatt.sim.results.members import LiveAlone, members_summary, members_table
from parkwatt.sim.results.results import Results
from parkwatt.sim.results.summary import summarise
from parkwatt.sim.results.surprises import surprises


def make_results(
    ledger: Ledger,
    warmup: Ledger | None,
    gap: Mapping[str, Floats] | None,
    hindsight: bool,
    own_classes: dict[str, str],
    live_alone: LiveAlone,
) -> Results:
    """`gap` is the cost gap by source and day, if it was asked for."""
    days = days_table(ledger, gap or {}).assign(**expected_costs(ledger, warmup))
    record, steps = ledger.record, steps_table(ledger)
    sessions, set_aside = sessions_table(ledger), set_aside_table(record)
    summary = summarise(ledger, days, steps, sessions, len(set_aside))
    summary["warmup_days"] = warmup.calendar.days if warmup else 0
    penalty = ledger.case.penalty
    summary["penalty"] = penalty.model_dump(exclude=None if penalty.co2_per_kg else {"co2_per_kg"})
    summary["warnings"] += surprises(ledger, own_classes)
    if gap is not None:
        whole = summary["forecast_cost"] is not None
        summary["gap"] = {part: float(v.sum()) for part, v in gap.items()} if whole else None
        if "agents" in own_classes:
            summary["warnings"].append(
                f"The replays that split the cost gap ran without {own_classes['agents']}, so "
                "what those agents changed is spread over the cost gap's parts."
            )
    if hindsight:
        summary["hindsight_cost"], summary["hindsight_status"] = hindsight_cost(ledger)
    if own_classes:
        summary["own_classes"] = own_classes
    results = Results(
        case=ledger.case,
        summary=summary,
        days=days,
        steps=steps,
        flows=flows_table(ledger),
        details=details_table(ledger),
        sessions=sessions,
        members=partial(members_table, ledger, live_alone),  # type: ignore[arg-type]
        fronts=fronts_table(ledger),
        set_aside=set_aside,
        messages=messages_table(record),
        bill=bill_table(ledger.tariff, ledger.grid_kw, ledger.position_kw),
        charging=charging_table(ledger),
    )
    if ledger.case.sharing.cost_alone == "always":
        summary |= members_summary(record, results.members)
    return with_findings(results, ledger)
