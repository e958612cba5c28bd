"""The safety margins that a plan leaves under the limits, as the lots' dispatch will."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.optim.linear import Linear
from parkwatt.optim.site import Site

MARGIN_SHARE = 0.25
"""The mean chance that a kWh inside a margin of 1.5 standard deviations finds no room."""


def keep_margin(
    site: Site, owner: str, power_kw: Linear, limit_kw: Floats, margin_kw: Floats | float
) -> None:
    """A kWh inside the margin risks going unmet. That weighs on the plan, but is no cost of it."""
    near = (np.asarray(margin_kw) > 0) & (site.program.most(power_kw) > limit_kw - margin_kw)
    if not near.any():
        return
    inside = site.variables(owner, "inside margin_kw", upper=margin_kw * near)
    site.require(
        owner, "margin", power_kw - inside <= np.where(near, limit_kw, 0) - margin_kw, near
    )
    site.at_risk_kwh += inside.sum(axis=1) * (site.hours * MARGIN_SHARE)
