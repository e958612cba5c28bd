"""How well each session was served, so that a small sum of unmet energy hides no starved owner."""

from typing import Any

import pandas as pd

from parkwatt.sim.results.tours import tours_summary

LEAST_NEED_KWH = 1.0
"""A smaller need is left out, because its share says nothing."""


def served_shares(sessions: pd.DataFrame) -> "pd.Series[float]":
    """The share of its need that each ended session got, the lowest first."""
    need_kwh = sessions["target_kwh"] - sessions["arrival_kwh"]
    counted = sessions["depart"].notna() & (need_kwh >= LEAST_NEED_KWH)
    shares = (sessions["departure_kwh"] - sessions["arrival_kwh"]) / need_kwh
    return shares.where(sessions["unmet_kwh"] > 0, 1.0)[counted].sort_values(kind="stable")


def service_summary(sessions: pd.DataFrame) -> dict[str, Any]:
    """The worst-served session's share, and how many got less than half; and the tours at risk."""
    shares = served_shares(sessions)
    return {
        "worst_served_share": float(shares.iloc[0]) if len(shares) else None,
        "sessions_under_half": int((shares < 0.5).sum()),
        **tours_summary(sessions),
    }
