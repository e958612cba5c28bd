"""`parkwatt plan`."""

from typing import TYPE_CHECKING

from parkwatt.commands import common
from parkwatt.commands.common import number
from parkwatt.common.rounding import NOTHING

if TYPE_CHECKING:
    from parkwatt.inputs.clock import Calendar
    from parkwatt.optim.schedule import Plan


def plan(
    case: common.CaseName, settings: common.Settings = None, as_json: common.AsJson = False
) -> None:
    """Show the first day's plan."""
    from parkwatt.inputs.cases.data import load_data
    from parkwatt.inputs.clock import Calendar
    from parkwatt.sim.run import plan_first_day

    loaded = common.open_case(case, settings)
    data = load_data(loaded)
    with common.progress("Planning", None):
        made = plan_first_day(loaded, data)
    warnings = [*data.warnings, *made.warnings]
    if made.cause:
        warnings.append(f"The plan's status is {made.status}: {made.cause}.")
    common.warn(*warnings)
    steps = made.window.committed
    if as_json:
        common.print_json(
            {
                "cost": made.cost,
                "status": made.status,
                "gap": made.gap,
                "unmet_kwh": made.unmet_kwh,
                "cost_parts": {part: cost[:steps].sum() for part, cost in made.costs.items()},
                **made.findings,
                "position_kw": None
                if made.position_kw is None
                else made.position_kw[:steps].tolist(),
                "warnings": warnings,
            }
        )
        return
    if made.position_kw is not None:
        _show_flows(made, Calendar(loaded.time))
        _show_findings(made)
    gap = "no optimality gap is proven" if made.gap is None else f"optimality gap {made.gap:.4%}"
    cost = f"{number(made.cost)} {loaded.currency}".strip()
    print(f"\nPlanned cost of {loaded.time.start}: {cost} ({made.status}, {gap})")
    if made.unmet_kwh > 0.05:
        print(f"It leaves {number(made.unmet_kwh, 1)} kWh of the owners' needs unmet.")


def _show_flows(made: "Plan", calendar: "Calendar") -> None:
    steps, hours = made.window.committed, made.window.step_hours
    rows = []
    for (asset, carrier), flow_kw in made.flows_kw.items():
        day_kw = flow_kw[:steps]
        if abs(day_kw).max() > NOTHING:
            peak = int(abs(day_kw).argmax())
            given, taken = (side.clip(min=0).sum() * hours for side in (day_kw, -day_kw))
            figures = (number(value, 1) for value in (given, taken, day_kw[peak]))
            rows.append([asset, carrier, *figures, calendar.iso(peak * calendar.step_s)[11:16]])
    header = ["asset", "carrier", "gives kWh", "takes kWh", "peak kW", "at"]
    common.print_table(header, rows, left=2)


def _show_findings(made: "Plan") -> None:
    findings = made.findings
    if front := made.front:
        print()
        common.print_table(
            ["point", *front[0]],
            (
                [f"{index}{' chosen' * (index == findings['chosen'])}"]
                + [number(value, 4) for value in point.values()]
                for index, point in enumerate(front)
            ),
        )
    if radii := findings.get("radii"):
        print("\nRadii: " + ", ".join(f"{key} {number(value, 4)}" for key, value in radii.items()))
    costs = [key for key in findings if key.endswith("_cost")]
    if costs:
        listed = (f"{key.replace('_', ' ')} {number(findings[key])}" for key in costs)
        print(f"Over the whole window: {', '.join(listed)}")
