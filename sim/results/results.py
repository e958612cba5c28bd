"""What a run leaves behind."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from parkwatt.inputs.schema.case import Case
from parkwatt.sim.market.bill import as_bill

RESULTS_FORMAT = 1
_CHARGING = ["time", "lot", "id", "power_kw", "level_kwh"]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A run's figures and tables. Times are in the case's zone and mark a step's start."""

    case: Case
    summary: dict[str, Any]
    days: pd.DataFrame
    steps: pd.DataFrame
    flows: pd.DataFrame
    details: pd.DataFrame
    sessions: pd.DataFrame
    members: pd.DataFrame
    """Made when it is first read, because that runs each member again by itself."""
    fronts: pd.DataFrame
    set_aside: pd.DataFrame
    messages: pd.DataFrame
    bill: pd.DataFrame = field(default_factory=as_bill)
    """Empty for a folder of the first release, which wrote none."""
    charging: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_CHARGING))
    """Likewise."""
    voltages: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Without columns, unless the case has a `[network]`."""

    def of_case(self, case: Case) -> "Results":
        """The same results under another case. `dataclasses.replace` would read `members`."""
        fields: dict[str, Any] = vars(self) | {"case": case}
        return Results(**fields)

    def with_members(self, table: Callable[[], pd.DataFrame]) -> "Results":
        """The same results, whose `members` come from elsewhere when they are first read."""
        fields: dict[str, Any] = vars(self) | {"members": table}
        return Results(**fields)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"members": self.members}

    def __repr__(self) -> str:
        keys = ("days", "forecast_cost", "realised_cost", "total_cost", "unmet_kwh")
        figures = ", ".join(f"{key}={self.summary[key]}" for key in keys)
        return f"Results({self.case.title!r}, {figures})"


def _read_members(results: Results) -> Any:
    held = vars(results)
    if callable(held["members"]):
        held["members"] = held["members"]()
    return held["members"]


def _hold_members(results: Results, table: pd.DataFrame | Callable[[], pd.DataFrame]) -> None:
    vars(results)["members"] = table


# The field takes a table, or a function that makes it when it is first read.
# Set here, so that the field keeps the type that readers get, and has no default.
Results.members = property(_read_members, _hold_members)  # type: ignore[assignment]
