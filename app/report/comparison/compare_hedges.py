"""What IGDT and interval plans promise as they grow more cautious, and what really came of it."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkwatt.experiments.compare.comparison import Comparison
from parkwatt.experiments.compare.design import Variant
from parkwatt.experiments.compare.labels import label
from parkwatt.experiments.compare.samples import PROMISES, RADII, Samples
from parkwatt.report import style
from parkwatt.report.comparison.compare_sweeps import LOOKS, band_legend, draw_band, edges, money

_MOST_LINES = 6
_DRAWN = f"^(radius_|window_|{PROMISES})"
_DASHES = ("-", "--", ":", "-.")


def igdt(comparison: Comparison, samples: Samples) -> Figure | None:
    """The radius against the budget."""
    lines = _lines(comparison, samples, "plan.budget")
    if not lines:
        return None
    figure, panels = style.new_figure(2, 2, height_in=4.8, sharex=True)
    for (name, rows), look in zip(lines.items(), LOOKS, strict=False):
        x = 100 * rows["setting"].to_numpy(float)
        radii = [key for key in RADII if key in rows and rows[key].notna().any()]
        for key, dashes in zip(radii, cycle(_DASHES), strict=False):
            words = ", ".join(filter(None, [name, f"{key.removeprefix('radius_')} radius"]))
            draw_band(panels[0], x, 100 * edges(rows, key), ls=dashes, label=words, **look)
        _out_of_sample(panels[1:], x, rows, look)
    style.label(panels[0], "", "radius, mean day (%)", "The error that the plan bears")
    return _finish(figure, comparison, lines, "budget (% of the cheapest plan's cost)")


def interval(comparison: Comparison, samples: Samples) -> Figure | None:
    """The front of average cost against deviation."""
    lines = _lines(comparison, samples, "plan.front_position")
    if not lines:
        return None
    unit = money(comparison)
    figure, panels = style.new_figure(2, 2, height_in=4.8, sharex=True)
    for (name, rows), look in zip(lines.items(), LOOKS, strict=False):
        x = edges(rows, "window_deviation")[0]
        draw_band(panels[0], x, edges(rows, "extra_average"), label=name, **look)
        _out_of_sample(panels[1:], x, rows, look)
        below = [100 * _share_below(samples, variant) for variant in rows.index]
        panels[1].plot(x, below, ls="--", linewidth=1, color=look["color"])
    style.label(panels[0], "", f"extra average cost ({unit})", "The front, as planned")
    _finish(figure, comparison, lines, f"deviation of a plan, mean day ({unit})")
    style.label(panels[1], "", "days (%)", "Cost inside the range (dashed: not above it)")
    return figure


def _share_below(samples: Samples, name: str) -> float:
    """A day that comes cheaper than its range breaks the promise, but does no harm."""
    inside, high = (samples.daily(name, key) for key in ("cost_inside", "promise_high"))
    kept = (inside == 1) | (samples.daily(name, "realised_cost") <= high)
    return float(kept.to_numpy().sum() / max(inside.notna().to_numpy().sum(), 1))


def _lines(comparison: Comparison, samples: Samples, key: str) -> dict[str, pd.DataFrame]:
    """Variants that differ only in this setting, against the same site without a hedge."""
    groups: dict[tuple[Any, ...], dict[Any, Variant]] = {}
    for variant in comparison.design.variants:
        if variant.operation.get(key) is not None and samples.dates(variant.name):
            settings = [item for item in variant.operation.items() if item[0] != key]
            values = [item for item in variant.values.items() if item[0] != key]
            group = groups.setdefault((variant.site_hash, *settings, *values), {})
            group.setdefault(variant.operation[key], variant)
    lines = [sorted(group.items()) for group in groups.values() if len(group) > 1][:_MOST_LINES]
    summary, found = comparison.summary.set_index("variant").filter(regex=_DRAWN).copy(), {}
    for line in lines:
        first = line[0][1]
        rival = _unhedged(samples, first) or first.name
        rows = summary.loc[[variant.name for _, variant in line]].assign(
            setting=[setting for setting, _ in line], against_plain=rival != first.name
        )
        estimates = {
            "extra_cost": [samples.estimate(name, "total_cost", rival) for name in rows.index],
            "extra_cvar": [samples.cvar_difference(name, rival) for name in rows.index],
            "extra_average": [
                samples.estimate(name, "window_average", first.name) for name in rows.index
            ],
        }
        for column, each_row in estimates.items():
            rows[[column, f"{column}_low", f"{column}_high"]] = np.array(each_row)
        telling = {
            other: value
            for other, value in first.values.items()
            if other != key and any(each[0][1].values.get(other) != value for each in lines)
        }
        named = first.named if any(each[0][1].named != first.named for each in lines) else ""
        found[style.plain(label(named, telling))] = rows
    return found


def _unhedged(samples: Samples, hedged: Variant) -> str | None:
    control = {key: value for key, value in hedged.operation.items() if key.startswith("control.")}
    plain = control | {"plan.method": "deterministic"}
    same = (v for v in samples.variants.values() if v.site_hash == hedged.site_hash)
    return next((variant.name for variant in same if variant.operation == plain), None)


def _out_of_sample(panels: list[Axes], x: Any, rows: pd.DataFrame, look: dict[str, Any]) -> None:
    draw_band(panels[0], x, 100 * edges(rows, PROMISES), **look)
    draw_band(panels[1], x, edges(rows, "extra_cost"), **look)
    draw_band(panels[2], x, edges(rows, "extra_cvar"), **look)


def _finish(
    figure: Figure, comparison: Comparison, lines: dict[str, pd.DataFrame], x_label: str
) -> Figure:
    _, held, mean, tail = figure.axes
    unit, rows = money(comparison), pd.concat(lines.values())
    rival = "deterministic" if rows["against_plain"].all() else "the least hedged"
    style.label(held, "", "days (%)", "How often cost kept to the bound")
    held.set_ylim(-3, 103)
    style.label(mean, x_label, f"difference ({unit} per run)", f"Total cost, against {rival}")
    style.label(tail, x_label, f"difference ({unit})", f"Daily CVaR 95%, against {rival}")
    for axes in (mean, tail):
        axes.axhline(0, color=style.INK, linewidth=0.7, zorder=1)
        style.round_ticks(axes.xaxis, 5)
    if rows["extra_cvar"].isna().all():
        tail.set_yticks([])
        where: dict[str, Any] = {"ha": "center", "transform": tail.transAxes}
        tail.text(0.5, 0.6, "too few days", size=style.FONT_PT, color=style.GREY, **where)
    band_legend(figure)
    return figure
