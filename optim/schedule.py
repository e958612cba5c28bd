"""What planning returns: plain arrays with no trace of the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Window
from parkwatt.inputs.schema.base import Carrier
from parkwatt.optim.flexibility import Flexibility


@dataclass(frozen=True, eq=False)
class Promise:
    """What a method claims for the committed day: if prices keep inside, so does cost.

    A side that it says nothing about is infinite.
    """

    cost_low: float
    cost_high: float
    buy_low: Floats
    buy_high: Floats
    sell_low: Floats
    sell_high: Floats
    figures: Mapping[str, float] = field(default_factory=dict)
    """More columns for the day's row, such as `radius_price` and `window_cost_limit`."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrays cover the whole window; over scenarios they are weighted means."""

    window: Window
    status: str
    """`optimal` (within `plan.gap`), `time_limit`, `unproven` (the search ended for another reason
    before it closed the gap), or without a solution `infeasible` or `no_solution`."""
    gap: float | None = None
    """Against a proven bound; None where the solver proves none."""
    position_kw: Floats | None = None
    """Import is positive. None when there is no solution."""
    costs: Mapping[str, Floats] = field(default_factory=dict)
    """Money in each step by part, without penalties."""
    flows_kw: Mapping[tuple[str, Carrier], Floats] = field(default_factory=dict)
    """Into the site, by asset; also `grid`, `unserved` and `spilled`."""
    setpoints: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    """By asset and quantity: what its device follows and what the results show as planned."""
    vehicle_kw: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    """By lot and id, for known stays planned singly: the step's mean power, charging positive."""
    unmet_kwh: float = 0.0
    promise: Promise | None = None
    findings: Mapping[str, Any] = field(default_factory=dict)
    """The method's own results as plain JSON, such as `pareto` and `chosen`, or `radii`."""
    warnings: tuple[str, ...] = ()
    cause: str = ""
    """Why the status is not `optimal`, with the solver's own error if it gave one."""
    flexibility: Mapping[str, Flexibility] = field(default_factory=dict)
    """By asset: how far it may leave its set-points."""

    @property
    def front(self) -> list[dict[str, float]]:
        """The points that it was chosen from, of costs or of radii; empty for other methods."""
        return list(self.findings.get("pareto") or self.findings.get("front", ()))

    @property
    def cost(self) -> float | None:
        """The committed day's planned cost."""
        if self.position_kw is None:
            return None
        return float(sum(part[: self.window.committed].sum() for part in self.costs.values()))
