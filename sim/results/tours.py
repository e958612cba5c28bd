"""The vehicles on a timetable: their tours, and their levels over the days."""

from typing import Any

import numpy as np
import pandas as pd

_NAMED = 20


def tours_summary(sessions: pd.DataFrame) -> dict[str, Any]:
    """A tour is at risk if its vehicle left with too little to come back above `min_soc`."""
    if sessions["tour_kwh"].isna().all():
        return {}
    tours = sessions[sessions["tour_short_kwh"].notna()]
    at_risk = tours[tours["tour_short_kwh"] > 0].sort_values("tour_short_kwh", ascending=False)
    worst = at_risk[["owner", "depart", "tour_short_kwh"]].head(_NAMED).to_numpy()
    return {
        "tours": len(tours),
        "tours_at_risk": len(at_risk),
        "at_risk_share": len(at_risk) / max(len(tours), 1),
        "worst_tours": [
            {"vehicle": vehicle, "leaves": leaves.isoformat(), "short_kwh": kwh}
            for vehicle, leaves, kwh in worst
        ],
    }


def vehicle_levels(
    sessions: pd.DataFrame, charging: pd.DataFrame, times: pd.DatetimeIndex, step_s: int
) -> pd.DataFrame:
    """A column of kWh for each vehicle, at the end of each of the steps that begin at `times`.

    On a tour the level falls evenly. It stays put where the run holds only one end of the tour.
    """
    step, stays = pd.Timedelta(seconds=step_s), sessions[sessions["tour_kwh"].notna()]
    read = charging.merge(stays[["id", "owner", "depart"]], on="id")
    read["time"] = (read["time"] + step).mask(read["time"] + step > read["depart"], read["depart"])
    parts = (
        stays.assign(time=stays["arrive"], level_kwh=stays["arrival_kwh"], leaves=False),
        read.assign(leaves=False),
        stays.assign(time=stays["depart"], level_kwh=stays["departure_kwh"], leaves=True),
    )
    known = pd.concat(x[["owner", "time", "level_kwh", "leaves"]].dropna() for x in parts if len(x))
    ends_s, levels = np.asarray((times + step - times[0]).total_seconds()), {}
    for vehicle, own in known.sort_values("time", kind="stable").groupby("owner", sort=False):
        at_s, kwh = (own["time"] - times[0]).dt.total_seconds(), own["level_kwh"].to_numpy()
        last = (np.searchsorted(at_s, ends_s, "right") - 1).clip(min=0)
        is_away = own["leaves"].to_numpy()[last]
        levels[vehicle] = np.where(is_away, np.interp(ends_s, at_s, kwh), kwh[last])
    return pd.DataFrame(levels, index=times)
