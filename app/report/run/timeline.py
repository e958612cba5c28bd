"""Each day's messages, hour by hour, in words."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.report.page import figure_text
from parkwatt.report.run.series import RunSeries

MOST_LISTED = 120_000
"""In a whole page, shared evenly among its days. Every message is still counted."""

_HOUR = pd.Timedelta(hours=1)
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d):\d\d[+-][\d:]+")
_UNITS = {"kwh": " kWh", "kw": " kW"}


def timelines(run: RunSeries) -> list[list[dict[str, Any]]]:
    """For each day, the hours in which anything was sent.

    An hour has its place in the day as `hour`, a `label`, counts of its `kinds`, of those `lost`
    and `late`, and its `rows`: time, kind, sender, recipient, content and fate.
    """
    days: list[list[dict[str, Any]]] = [[] for _ in run.dates]
    if not len(run.results.messages):
        return days
    table = _placed(run)
    hours: dict[tuple[int, int], dict[str, Any]] = {}
    counts = table.groupby(["day", "hour", "kind"], sort=False).agg(
        sent=("lost", "size"), lost=("lost", "sum"), late=("late", "sum")
    )
    for day, hour, kind, sent, lost, late in counts.reset_index().to_numpy().tolist():
        if (entry := hours.get((day, hour))) is None:
            entry = {"label": _label(run, day, hour), "kinds": [], "lost": 0, "late": 0, "rows": []}
            entry["hour"] = hour
            hours[day, hour] = entry
            days[day].append(entry)
        entry["kinds"].append([_words(kind), sent])
        entry["lost"] += lost
        entry["late"] += late
    listed = _listed(table, max(MOST_LISTED // len(days), 1))
    wall = listed["time"].dt.tz_localize(None).to_numpy().astype("datetime64[s]").astype(str)
    keys = ("day", "hour", "kind", "sender", "recipient", "body", "delay_s")
    for time, day, hour, kind, sender, recipient, body, delay_s in zip(
        wall.tolist(), *(listed[key].tolist() for key in keys), strict=True
    ):
        content = _content(body, time[:10])
        row = [time[11:], _words(kind), sender, recipient, content, _fate(delay_s)]
        hours[day, hour]["rows"].append(row)
    return days


def _placed(run: RunSeries) -> pd.DataFrame:
    """A plan or a settlement goes with the day that it is about; all else with when it is sent."""
    messages = run.results.messages
    starts, times = run.times[run.firsts[:-1]], pd.DatetimeIndex(messages["time"])
    places = {date: place for place, date in enumerate(run.dates)}
    about = (str(body.get("from") or body.get("date"))[:10] for body in messages["body"])
    sent_on = np.maximum(starts.searchsorted(times, side="right") - 1, 0)
    day = np.array([places.get(date, sent) for date, sent in zip(about, sent_on, strict=True)])
    delay_s = (messages["delivered"] - messages["time"]).dt.total_seconds()
    hour = (times - starts[day]) // _HOUR
    return messages.assign(
        day=day, hour=hour, delay_s=delay_s, lost=delay_s.isna(), late=delay_s > 0
    )


def _listed(table: pd.DataFrame, most_a_day: int) -> pd.DataFrame:
    """On a crowded day: the lost ones, then the first few of each kind in each hour."""
    rank = table.groupby(["day", "hour", "kind"]).cumcount().where(~table["lost"], -1)
    return table[rank.groupby(table["day"]).rank(method="first") <= most_a_day]


def _label(run: RunSeries, day: int, hour: int) -> str:
    start = run.times[run.firsts[day]]
    time = start + hour * _HOUR
    date = "" if time.date() == start.date() else f"{time.day} {time:%b} "
    clocks_change = start.utcoffset() != run.times[run.firsts[day + 1] - 1].utcoffset()
    return f"{date}{time:%H:%M}" + (f" {time:%Z}" if clocks_change else "")


@cache
def _words(kind: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind).lower()


@cache
def _name_and_unit(key: str) -> tuple[str, str]:
    name, _, last = key.rpartition("_")
    return (name.replace("_", " "), _UNITS[last]) if last in _UNITS else (key.replace("_", " "), "")


def _content(body: Mapping[str, Any], date: str) -> str:
    """Any message's body. A visit's id is left out, since its owner is at one end."""
    parts = []
    for key, value in body.items():
        if value is None or key == "visit":
            continue
        name, unit = _name_and_unit(key)
        if isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, float):
            value = figure_text(value, 4 if key.endswith(("price", "premium")) else 2)
        elif time := _TIME.fullmatch(str(value)):
            value = time[2] if time[1] == date else f"{time[1]} {time[2]}"
        parts.append(f"{name} {value}{unit}")
    return " · ".join(parts)


def _fate(delay_s: float) -> str:
    if np.isnan(delay_s):
        return "lost"
    if delay_s < 60:
        return f"{delay_s:.0f} s late" if delay_s else ""
    return f"{delay_s / 60:.0f} min late"
