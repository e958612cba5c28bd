"""One day, panel by panel. The page shows other days by swapping this figure's lines and text."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.report import style
from parkwatt.report.run.series import Panel, RunSeries

HEIGHTS = 400
"""A page gets each value as one of so many heights in its panel: finer than a screen's pixels."""

_INTERVALS = (4, 3, 5)
_NICE_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_MARGIN = 0.04
_OWN_SCALE_BELOW = 0.2
"""A day that fills less of the run's scale gets its own, or one spike would flatten all days."""
_TICK_HOURS = range(0, 25, 6)
_ROW_IN, _GAP_IN, _TOP_IN, _BOTTOM_IN, _DIGIT_IN = 1.4, 0.48, 0.55, 0.42, 0.068
_PLANNED: dict[str, Any] = {"color": style.INK, "linewidth": 0.8, "linestyle": (0, (3, 1.5))}
_BESIDE: dict[str, Any] = {"color": style.ALERT, "linewidth": 1.1, "linestyle": (0, (1, 1))}
_REALISED_WIDTH = 1.9


class Scale(NamedTuple):
    """An axis from a round value, in round steps."""

    low: float
    step: float
    intervals: int

    @classmethod
    def over(cls, low: float, high: float, intervals: int, whole: bool) -> "Scale":
        """The tightest scale that holds both values."""
        least = max((high - low) / intervals, 1.0 if whole else 0.0)
        least = least if least > NOTHING else 1 / intervals
        decades = count(math.floor(math.log10(least)))
        steps = (nice * 10.0**decade for decade in decades for nice in _NICE_STEPS)
        scales = (cls(math.floor(low / step + 1e-3) * step, step, intervals) for step in steps)
        return next(
            scale
            for scale in scales
            if high <= scale.low + (intervals + 1e-3) * scale.step
            and not (whole and scale.step % 1)
        )

    @property
    def ticks(self) -> list[float]:
        """From the bottom up."""
        return [self.low + index * self.step for index in range(self.intervals + 1)]

    @property
    def limits(self) -> tuple[float, float]:
        """With room for the width of a line."""
        margin = _MARGIN * self.intervals * self.step
        return self.low - margin, self.ticks[-1] + margin


class DayFigure:
    """Ticks and panels stand in the same places on every day."""

    def __init__(self, run: RunSeries) -> None:
        self._run = run
        self._panels = [run.prices(), *run.power(), *run.stores]
        self._panels += [view(lot) for lot in run.lots for view in (run.occupancy, run.on_board)]
        self._lines = [list(_lines(panel)) for panel in self._panels]
        self._scales = [self._scales_by_day(index) for index in range(len(self._panels))]
        self._hours = max(24.0, float(np.diff(run.firsts).max()) * run.step_hours)

    def draw(self, day: int) -> Figure:
        """The figure of one day."""
        rows = math.ceil(len(self._panels) / 2)
        height_in = _TOP_IN + rows * _ROW_IN - _GAP_IN + _BOTTOM_IN
        figure, panels = style.new_figure(rows, 2, height_in=height_in)
        for index in range(len(self._panels)):
            self._draw_panel(panels[index], index, day)
        for axes in panels[len(self._panels) :]:
            axes.remove()
        self._lay_out(figure)
        entries: dict[str, Artist] = {
            "realised": Line2D([], [], color=style.GREY, linewidth=_REALISED_WIDTH)
        }
        if any(look is _PLANNED for lines in self._lines for _, look in lines):
            entries["planned or forecast"] = Line2D([], [], **_PLANNED)
        if names := dict.fromkeys(panel.beside[0] for panel in self._panels if panel.beside):
            entries["; ".join(names)] = Line2D([], [], **_BESIDE)
        style.legend(figure, entries)
        figure.set_layout_engine(None)
        for index, text in enumerate(self._swapped_texts(figure)):
            text.set_gid(f"day-text-{index}")
        return figure

    def frames(self, figure: Figure) -> list[dict[str, Any]]:
        """For each line, where its panel lies in the figure's SVG, in points."""
        width, height = figure.get_size_inches() * 72
        frames = []
        for axes, panel, lines in zip(figure.axes, self._panels, self._lines, strict=True):
            box = axes.get_position()
            frame = {
                "left": box.x0 * width,
                "bottom": (1 - box.y0) * height,
                "dx": box.width * width * self._run.step_hours / self._hours,
                "dy": box.height * height / HEIGHTS,
                "stairs": not panel.at_step_end,
            }
            frames += [frame] * len(lines)
        return frames

    def swap(self, day: int) -> dict[str, Any]:
        """What differs from day to day: each line's heights, with -1 for none, and the texts."""
        heights, texts, clock = [], [], self._clock(day)
        for lines, scales in zip(self._lines, self._scales, strict=True):
            scale, note = scales[day]
            low, high = scale.limits
            for values, _ in lines:
                share = (values[self._run.steps_of(day)] - low) / (high - low)
                heights.append(np.nan_to_num(np.rint(share * HEIGHTS), nan=-1).astype(int).tolist())
            texts += [*clock, *map(style.tick_text, scale.ticks), note]
        return {"heights": heights, "texts": [*texts, *[self._x_label(day)] * 2]}

    def _swapped_texts(self, figure: Figure) -> Iterator[Artist]:
        """In the order of `swap`."""
        for axes in figure.axes:
            yield from (*axes.get_xticklabels(), *axes.get_yticklabels(), *axes.texts)
        yield from (axes.xaxis.label for axes in figure.axes[-2:])

    def _draw_panel(self, axes: Axes, index: int, day: int) -> None:
        panel, (scale, note) = self._panels[index], self._scales[index][day]
        first = sum(map(len, self._lines[:index]))
        for number, (values, look) in enumerate(self._lines[index], first):
            shown = values[self._run.steps_of(day)]
            x = np.arange(1, len(shown) + 1) * self._run.step_hours
            if not panel.at_step_end:
                x, shown = np.append(0, x.repeat(2)[:-1]), shown.repeat(2)
            axes.plot(x, shown, gid=f"day-line-{number}", solid_capstyle="butt", **look)
        axes.set_xticks(_TICK_HOURS, self._clock(day))
        axes.set_yticks(scale.ticks, [style.tick_text(tick) for tick in scale.ticks])
        axes.set(xlim=(0, self._hours), ylim=scale.limits)
        axes.grid(axis="x", color=style.PALE, linewidth=0.5)
        last_row = index >= len(self._panels) - 2
        style.label(axes, self._x_label(day) if last_row else "", panel.unit, panel.title)
        where: dict[str, Any] = {"transform": axes.transAxes, "ha": "right", "va": "bottom"}
        axes.text(1, 1.04, note, fontsize=style.FONT_PT - 1, color=style.GREY, **where)

    def _lay_out(self, figure: Figure) -> None:
        """By hand, since there must be room for the longest tick of any day."""
        scales = {scale for by_day in self._scales for scale, _ in by_day}
        digits = max(len(style.tick_text(tick)) for scale in scales for tick in scale.ticks)
        ticks_in = digits * _DIGIT_IN + 0.08
        (width_in, height_in), panel_in = figure.get_size_inches(), _ROW_IN - _GAP_IN
        across_in = width_in / 2 - ticks_in - 0.42
        for index, axes in enumerate(figure.axes):
            row, column = divmod(index, 2)
            left_in = column * width_in / 2 + ticks_in + 0.2
            bottom_in = height_in - _TOP_IN - row * _ROW_IN - panel_in
            box = np.array([left_in, bottom_in, across_in, panel_in])
            axes.set_position(tuple(box / ((width_in, height_in) * 2)))
            axes.yaxis.set_label_coords(-ticks_in / across_in, 0.5)
            axes.xaxis.set_label_coords(0.5, -0.24 / panel_in)

    def _scales_by_day(self, index: int) -> list[tuple[Scale, str]]:
        values, whole = np.array([v for v, _ in self._lines[index]]), self._panels[index].whole
        lows = np.fmin(self._run.by_day(np.fmin.reduce(values), np.fmin), 0)
        highs = np.fmax(self._run.by_day(np.fmax.reduce(values), np.fmax), 0)
        choices = (Scale.over(lows.min(), highs.max(), n, whole) for n in _INTERVALS)
        common = min(choices, key=lambda scale: scale.intervals * scale.step)
        span = highs.max() - lows.min()
        # A text that is empty when drawn leaves nothing in the SVG for the page to change.
        return [
            (Scale.over(low, high, common.intervals, whole), "finer scale")
            if span / 1000 + NOTHING < high - low < span * _OWN_SCALE_BELOW
            else (common, "\N{NO-BREAK SPACE}")
            for low, high in zip(lows, highs, strict=True)
        ]

    def _clock(self, day: int) -> list[str]:
        """The ticks are evenly spaced in time, so on a day of 23 or 25 hours their labels skip."""
        start = self._run.times[self._run.firsts[day]]
        times = [f"{start + pd.Timedelta(hours=hours):%H:%M}" for hours in _TICK_HOURS]
        return [times[0], *("24:00" if time == "00:00" else time for time in times[1:])]

    def _x_label(self, day: int) -> str:
        hours = np.diff(self._run.firsts)[day] * self._run.step_hours
        length = "" if round(hours, 2) == 24 else f", a day of {hours:g} h"
        return f"local time (h:min) on {self._run.dates[day]}{length}"


def _lines(panel: Panel) -> Iterator[tuple[Floats, dict[str, Any]]]:
    yield np.zeros(len(panel.realised)), {"color": style.GREY, "linewidth": 0.5}
    yield panel.realised, {"color": panel.colour, "linewidth": _REALISED_WIDTH}
    if panel.beside:
        yield panel.beside[1], _BESIDE
    if panel.planned is not None and not np.isnan(panel.planned).all():
        yield panel.planned, _PLANNED
