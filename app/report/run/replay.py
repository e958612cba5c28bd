"""What the page needs to replay each day at the chargers. replay.js draws it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.report.page import packed
from parkwatt.report.run.series import RunSeries

MOST_BYTES = 9_000_000
"""Of a page's figures and data together. That leaves 1 MB of 10 for its text and tables."""


def replay(run: RunSeries, taken_bytes: int = 0) -> dict[str, Any] | None:
    """None for a run without vehicles, and for a folder from before their power was recorded."""
    results = run.results
    if results.sessions.empty or "capacity_kwh" not in results.sessions:
        return None
    days, room = [packed(day) for day in _days(run)], MOST_BYTES - taken_bytes
    # Where not all days fit, those that do are spread over the whole run.
    fitting = (n for n in range(1, len(days)) if sum(map(len, days[::n])) <= room)
    every = next(fitting, len(days))
    return {
        "step_s": 60 * results.case.time.step_minutes,
        "lots": [[lot.name, lot.chargers] for lot in results.case.lot],
        "every": every,
        "days": [day if len(day) <= room and not n % every else None for n, day in enumerate(days)],
    }


def _days(run: RunSeries) -> Iterator[dict[str, Any]]:
    """A day has its steps' `clock` times and its `sessions`.

    A session is its lot, charger and owner; its arrival, plugging in and departure in seconds from
    the day's start; its capacity, its target and its level at that start; and a list with a step,
    a power and a level for each step in which energy moved.
    """
    sessions, charging = run.results.sessions, run.results.charging
    origin, step_s = run.times[0], round(run.step_hours * 3600)
    arrive, plug_in, depart = (
        (sessions[key] - origin).dt.total_seconds().fillna(np.inf).to_numpy()
        for key in ("arrive", "plug_in", "depart")
    )
    heads = sessions[["lot", "charger", "owner"]].fillna("").astype(str).to_numpy().tolist()
    sizes = sessions[["capacity_kwh", "target_kwh"]].round(2).to_numpy().tolist()
    levels = sessions["arrival_kwh"].round(2).tolist()
    keys = pd.MultiIndex.from_frame(sessions[["lot", "id"]])
    owners = keys.get_indexer(pd.MultiIndex.from_frame(charging[["lot", "id"]])).tolist()
    steps = run.times.searchsorted(pd.DatetimeIndex(charging["time"], tz=run.times.tz))
    values = charging[["power_kw", "level_kwh"]].round(2).to_numpy().tolist()
    clock = np.datetime_as_string(run.times.tz_localize(None).to_numpy(), "m")
    for first, end in zip(run.firsts[:-1].tolist(), run.firsts[1:].tolist(), strict=True):
        start_s = first * step_s
        rows: dict[int, list[Any]] = {}
        for n in np.flatnonzero((arrive < end * step_s) & (depart > start_s)).tolist():
            times = [
                None if t == np.inf else int(t - start_s)
                for t in (arrive[n], plug_in[n], depart[n])
            ]
            rows[n] = [*heads[n], *times, *sizes[n], levels[n], []]
        for row in range(*np.searchsorted(steps, [first, end])):
            if (n := owners[row]) in rows:
                rows[n][-1] += (int(steps[row]) - first, *values[row])
                levels[n] = values[row][1]
        yield {"clock": [time[11:] for time in clock[first:end]], "sessions": list(rows.values())}
