"""The figure of a schedule from the present."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.report import style
from parkwatt.sim.results.site_schedule import SiteSchedule

_MOST_NAMED, _MOST_ASSETS = 30, 8


def schedule_figure(made: SiteSchedule) -> Figure:
    """The largest assets' power under the import limit, the price, and each charger's power."""
    record, calendar = made.record, made.record.calendar
    kw = made.table.pivot_table("power_kw", ["asset", "charger"], "time", sort=False)
    assets, chargers = kw.groupby("asset").sum(), kw.query("charger != ''")
    largest = assets.drop(GRID).abs().sum(axis=1).nlargest(_MOST_ASSETS).index
    heights = [2.0, 0.8] + [0.4 + 0.12 * min(len(chargers), _MOST_NAMED)] * (len(chargers) > 0)
    with style.house_style():
        figure, (site, price, *rest) = style.new_figure(
            len(heights), height_in=1.2 + sum(heights), sharex=True, height_ratios=heights
        )
        site.stairs(made.grid_kw, fill=True, color=style.PALE, label=GRID)
        for name, colour in style.colours(largest).items():
            site.stairs(assets.loc[name], baseline=None, color=colour, label=style.plain(name))
        limit_kw = limit_by_step(record.case.grid.import_limit_kw, calendar)[made.steps]
        if limit_kw.min() < 2 * made.grid_kw.max():
            site.stairs(limit_kw, baseline=None, color=style.INK, ls=":", label="import limit")
        style.label(site, y="kW", title="Charging and import")
        price.stairs(record.grid["buy"][made.steps], baseline=None, color=style.INK)
        style.label(price, y=f"{style.plain(record.case.currency)} per kWh", title="Buy price")
        if rest:
            _draw_chargers(figure, rest[0], chargers)
        times = calendar.times(made.edges_s)
        hours = np.flatnonzero(times.minute == 0)
        ticks = hours[:: -(-len(hours) // 8)]
        site.set_xticks(ticks, times[ticks].strftime("%H:%M\n%a %d %b"))
        style.legend(figure)
    return figure


def _draw_chargers(figure: Figure, axes: Axes, kw: pd.DataFrame) -> None:
    most_kw, gives = max(np.abs(kw.to_numpy()).max(), 1.0), kw.to_numpy().min() < 0
    mesh = axes.pcolormesh(
        kw, cmap="RdBu" if gives else "Blues", vmin=-most_kw * gives, vmax=most_kw
    )
    figure.colorbar(mesh, pad=0.01).ax.tick_params(labelsize=style.FONT_PT)
    rows = np.arange(0, len(kw), -(-len(kw) // _MOST_NAMED))
    axes.set_yticks(rows + 0.5, [style.plain(" ".join(key)) for key in kw.index[rows]])
    axes.invert_yaxis()
    axes.grid(False)
    style.label(axes, title="Each charger (kW)")
