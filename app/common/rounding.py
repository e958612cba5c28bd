"""The tolerances for rounding, one for each purpose. Amounts are in kW, kWh or money.

The solver's own tolerance is `optim.program.TOLERANCE`.
"""

ARITHMETIC = 1e-9
"""Two amounts this close differ only by floating-point error."""
TINY = 1e-7
"""Energy below this is not worth an order to a charger, so the battery counts as full."""
NOTHING = 1e-6
"""An amount below this is reported as none, and one this close to a limit is at the limit."""
SOLVER_NOISE = 1e-5
"""A plan keeps its limits only to about this, which is no overload and no deviation."""
UNPLANNED = 1e-4
"""A planned flow below this is what the solver left over, and not something that the plan means."""
