"""Drawing against a run's days, for a day or for years. Day n spans n to n + 1."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from parkwatt.common.arrays import Floats
from parkwatt.report.style import round_ticks

FEW_DAYS = 31
"""Up to so many days get a bar or a marker each."""


def mark_days(axes: Axes, dates: Sequence[str], most: int = 8) -> str:
    """Put at most `most` dates on the x axis, and return a label for it."""
    days = pd.DatetimeIndex(list(dates))
    ticks, form = np.arange(len(days)), "{0:%a}\n{0.day} {0:%b}"
    if len(days) > 4 * FEW_DAYS:
        ticks, form = np.flatnonzero(days.day == 1), "{0.day} {0:%b}\n{0:%Y}"
    ticks = ticks[:: math.ceil(len(ticks) / most)]
    axes.set_xticks(ticks + 0.5, [form.format(days[tick]) for tick in ticks.tolist()])
    axes.tick_params(axis="x", length=2, width=0.6)
    spare = max(3 - len(days), 0) / 2
    axes.set_xlim(-spare, len(days) + spare)
    years = dict.fromkeys((days[0].year, days[-1].year))
    return f"day ({' to '.join(map(str, years))})"


def count_on_y(axes: Axes) -> None:
    """Whole numbers from zero."""
    round_ticks(axes.yaxis, whole=True)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))


def middles(days: int) -> Floats:
    """Where each day's value is drawn."""
    return np.linspace(0.5, days - 0.5, days)


def day_bars(axes: Axes, values: Floats, base: Floats | None = None, **look: Any) -> None:
    """A bar for each day. Many days are one shape, which is much quicker to draw."""
    base, values = np.zeros(len(values)) if base is None else base, np.nan_to_num(values)
    if len(values) <= FEW_DAYS:
        axes.bar(middles(len(values)), values, 0.7, base, linewidth=0, **look)
    else:
        axes.stairs(base + values, baseline=base, fill=True, linewidth=0, **look)
    axes.use_sticky_edges = False


def day_line(axes: Axes, values: Floats, marker: str = "o", **look: Any) -> None:
    """Every day has a marker, so that a day between two missing ones still shows."""
    size, width = (4, 1.4) if len(values) <= FEW_DAYS else (1.2, 0.7)
    axes.plot(middles(len(values)), values, marker=marker, ms=size, linewidth=width, **look)
