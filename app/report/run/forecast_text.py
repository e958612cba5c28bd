"""How sure a run's forecasts were, in the sentences that the terminal and the report share."""

from collections.abc import Mapping
from typing import Any

from parkwatt.report.page import counted
from parkwatt.report.page import figure_text as number
from parkwatt.sim.results.expected_cost import FEWEST_DAYS, FEWEST_LIKE_DAYS

_OTHER = "load, weather, vehicles or another cost differed from the plan"
_CAUSES = {
    "prices": "prices broke it: with prices in their range, it would have held",
    "other": f"something else broke it: {_OTHER}",
    "both": f"both broke it: prices left their range, and {_OTHER}",
}


def expected_cost_text(summary: Mapping[str, Any]) -> str:
    """Empty for a run without plans, and for a folder of the first release."""
    if "expected_days" not in summary or summary["method"] == "none":
        return ""
    if not (days := summary["expected_days"]):
        return (
            f"There is no expected cost: it needs {FEWEST_DAYS} past days with a plan, "
            f"{FEWEST_LIKE_DAYS} of them of the same kind (weekday or weekend). Run more days, or "
            "set time.warmup_days."
        )
    span = f"Over {counted(days, 'day')}"
    if days < summary["days"]:
        span = f"On the {counted(days, 'day')} with a plan and enough history"
    aside = ", both without demand charges" if summary["cost_parts"]["demand_charge"] else ""
    return (
        f"{span}, the expected cost was {number(summary['expected_cost'])} and the realised cost "
        f"{number(summary['expected_days_realised_cost'])}{aside}. The 80% range held on "
        f"{round(summary['expected_inside_share'] * days):,} of {counted(days, 'day')}."
    )


def broken_bound_text(summary: Mapping[str, Any]) -> str:
    """What broke the cost bound of an IGDT or interval run, if anything did."""
    causes = {cause: days for cause, days in summary.get("broken_by", {}).items() if days}
    if not causes:
        return ""
    said = [f"On {counted(days, 'day')} {_CAUSES[cause]}." for cause, days in causes.items()]
    return " ".join([f"The cost bound failed on {counted(sum(causes.values()), 'day')}.", *said])
