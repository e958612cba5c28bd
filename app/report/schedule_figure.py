"""The figure of a schedule from the present."""

from matplotlib import dates
from matplotlib.figure import Figure

from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.report import style
from parkwatt.sim.results.site_schedule import SiteSchedule

_MOST_NAMED = 30


def schedule_figure(made: SiteSchedule) -> Figure:
    """Each asset's power under the connection's limit, the price, and each charger's power."""
    record, table, zone = made.record, made.table, made.record.calendar.zone
    edges = dates.date2num(record.calendar.times(made.edges_s))
    chargers = table[table["charger"] != ""].groupby(["asset", "charger"], sort=False)["power_kw"]
    heights = [2.0, 0.8, *([0.4 + 0.12 * min(len(chargers), _MOST_NAMED)] if len(chargers) else [])]
    with style.house_style():
        figure, (site, price, *rest) = style.new_figure(
            len(heights), height_in=1.2 + sum(heights), sharex=True, height_ratios=heights
        )
        colours = style.colours(table["asset"])
        for name, rows in table.groupby("asset", sort=False):
            kw, colour = rows.groupby("time")["power_kw"].sum(), colours[str(name)]
            look = {"fill": True, "alpha": 0.35} if name == GRID else {"baseline": None}
            site.stairs(kw, edges, color=colour, label=style.plain(name), **look)
        limit_kw = limit_by_step(record.case.grid.import_limit_kw, record.calendar)[made.steps]
        if limit_kw.min() < 2 * made.grid_kw.max():
            site.stairs(
                limit_kw, edges, baseline=None, color=style.INK, ls=":", label="import limit"
            )
        style.label(site, y="kW", title="Charging and import")
        price.stairs(record.grid["buy"][made.steps], edges, baseline=None, color=style.INK)
        style.label(price, y=f"{style.plain(record.case.currency)} per kWh", title="Buy price")
        for axes in rest:
            names, kws = zip(
                *((style.plain(" ".join(key)), kw) for key, kw in chargers), strict=True
            )
            most_kw = max(1.0, *(kw.abs().max() for kw in kws))
            gives = min(kw.min() for kw in kws) < 0
            look = {"cmap": "RdBu" if gives else "Blues", "vmin": -most_kw * gives, "vmax": most_kw}
            mesh = axes.pcolormesh(edges, range(len(names) + 1), kws, **look)
            rows = range(0, len(names), -(-len(names) // _MOST_NAMED))
            axes.set_yticks([row + 0.5 for row in rows], [names[row] for row in rows])
            axes.invert_yaxis()
            axes.grid(False)
            style.label(axes, title="Each charger (kW)")
            figure.colorbar(mesh, pad=0.01).ax.tick_params(labelsize=style.FONT_PT)
        site.xaxis.set_major_locator(dates.AutoDateLocator(zone, maxticks=9))
        site.xaxis.set_major_formatter(dates.DateFormatter("%H:%M\n%a %d %b", zone))
        style.legend(figure)
    return figure
