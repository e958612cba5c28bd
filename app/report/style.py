"""The look of every figure: colours, axes and legends, and figures as files or inside a page.

Nothing here uses pyplot or leaves matplotlib's settings changed.
"""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib.style
from markupsafe import Markup, escape
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from parkwatt.inputs.schema.case import GRID, SPILLED, UNSERVED
from parkwatt.sim.saving.files import replacing

# Okabe and Ito's colours, then some of Paul Tol's muted ones. Both sets suit colour-blind readers.
BLUE, ORANGE, GREEN, PINK, SKY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, "#999933", "#AA4499", "#44AA99", "#CC6677", "#117733")
ALERT = "#D55E00"
"""Kept for what went wrong, so it is not in `PALETTE`."""
CONTRAST = ("#004488", "#DDAA33", "#BB5566", "#A9B0B8")
"""For parts of a whole that are not assets: Paul Tol's high-contrast colours, and a grey."""
INK, GREY, PALE = "#22272E", "#737B85", "#DDE1E6"

WIDTH_IN = 7.2
"""The text width of a two-column paper."""
FONT_PT = 8
FORMATS = ("pdf", "png")

_DPI = 200
_FIXED = {GRID: GREY, UNSERVED: ALERT, SPILLED: ALERT}
_LONGEST_NAME = 40
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "parkwatt",
    "pdf.fonttype": 42,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}
"""Text stays text, in a font type that publishers accept, and a figure's bytes repeat."""
_WIDE_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Micro Hei", "Arial Unicode MS"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
)
"""Where installed, these have the scripts that matplotlib's own font lacks."""
_FIRST_LACKING = "\u0900"
_UNDATED: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
}


@contextmanager
def house_style() -> Iterator[None]:
    """Build figures inside this, so that a user's own settings, such as TeX, cannot break them."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each asset or variant, by its place among `names`.

    Colours repeat after ten names, so a figure also names what it draws.
    """
    palette = cycle(PALETTE)
    return {name: _FIXED.get(name) or next(palette) for name in dict.fromkeys(names)}


def plain(text: object, longest: int = _LONGEST_NAME) -> str:
    """Users' text for a figure: on one line, cut short if long, and never read as mathematics."""
    shown = "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(text))
    if len(shown) > longest:
        # Names that are alike mostly differ at the end.
        shown = f"{shown[: longest - 1 - longest // 3]}…{shown[-(longest // 3) :]}"
    # A legend drops a label that begins with an underscore.
    return re.sub("^_", "\N{ZERO WIDTH SPACE}_", shown).replace("$", r"\$")


def new_figure(
    rows: int = 1, columns: int = 1, *, height_in: float = 2.8, **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its styled axes, row by row. `subplots` goes to `Figure.subplots`."""
    figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained", facecolor="white")
    panels: list[Axes] = list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)
    for axes in panels:
        axes.set_facecolor("white")
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set(color=GREY, linewidth=0.6)
        axes.tick_params(length=0, left=False, bottom=False, labelsize=FONT_PT, labelcolor=INK)
        axes.grid(axis="y", color=PALE, linewidth=0.5)
        axes.set_axisbelow(True)
        round_ticks(axes.yaxis)
    return figure, panels


def round_ticks(
    axis: Axis, bins: int = 5, *, whole: bool = False, steps: Sequence[float] = (1, 2, 5, 10)
) -> None:
    """Ticks at round values, with at most `bins` gaps, written as `tick_text` writes them."""
    axis.set_major_locator(MaxNLocator(bins, integer=whole, steps=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick_text(value)))


def figures_on_x(axes: Axes, bins: int, whole: bool = False) -> None:
    """Round ticks along the x axis, each with its grid line."""
    round_ticks(axes.xaxis, bins, whole=whole)
    axes.grid(axis="x", color=PALE, linewidth=0.5)


def beyond_noise(limits: tuple[float, float]) -> tuple[float, float]:
    """An axis's limits, so wide that a solver's rounding of a cost or an energy looks flat."""
    middle, half = sum(limits) / 2, (limits[1] - limits[0]) / 2
    half = max(half, 0.05, abs(middle) * 1e-4)
    return middle - half, middle + half


def tick_text(value: float) -> str:
    """In full, with no offset or exponent for the reader to miss."""
    return f"{round(value, 9) + 0.0:,.9f}".rstrip("0").rstrip(".").replace("-", "\N{MINUS SIGN}")


def label(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Name the axes, with their units. Pass users' text through `plain` first."""
    axes.set_xlabel(x, fontsize=FONT_PT, color=INK)
    axes.set_ylabel(y, fontsize=FONT_PT, color=INK)
    # A given height spares matplotlib from measuring the axes again at every drawing.
    axes.set_title(title, loc="left", y=1.0, pad=4, fontsize=FONT_PT, color=INK, weight="bold")


def legend(figure: Figure, entries: Mapping[str, Artist] | None = None, columns: int = 4) -> None:
    """One legend above the panels: of `entries`, or else of everything that has a label."""
    if entries is None:
        found = (axes.get_legend_handles_labels() for axes in figure.axes)
        entries = {k: v for handles, names in found for v, k in zip(handles, names, strict=True)}
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize=FONT_PT,
        labelcolor=INK,
    )


@house_style()
def svg_text(figure: Figure) -> str:
    """The figure as an SVG file."""
    lay_out(figure)
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=_UNDATED["svg"])
    return buffer.getvalue()


def embed(figure: Figure | str, description: str) -> Markup:
    """A figure, or its `svg_text`, for a page. Screen readers say `description`."""
    svg = figure if isinstance(figure, str) else svg_text(figure)
    root, body = svg.split("<svg", 1)[1].split(">", 1)
    box = re.findall(r'viewBox="[^"]*"', root)[0]
    # The style sheet would reach the whole page, and the numbered ids recur in every figure.
    body = re.sub(r"<style.*?</style>", "", body, count=1, flags=re.DOTALL)
    body = re.sub(r'<g id="[\w.]+_\d+"', "<g", body)
    body = re.sub(r">\s*\n\s*<", "><", body)
    return Markup(f'<svg {box} role="img" aria-label="{escape(description)}">{body}')


@house_style()
def save_figure(figure: Figure, folder: Path, name: str, formats: Sequence[str] = FORMATS) -> None:
    """Write `name.pdf` and `name.png` in a folder, each atomically."""
    folder.mkdir(parents=True, exist_ok=True)
    lay_out(figure)
    for kind in formats:
        with replacing(folder / f"{name}.{kind}") as partial:
            quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
            figure.savefig(partial, format=kind, dpi=_DPI, metadata=_UNDATED.get(kind), **quick)


def add_fonts(figure: Figure) -> None:
    """Let text in other scripts fall back on the fonts that this computer has."""
    if found := sorted({font.name for font in fontManager.ttflist} & set(_WIDE_FONTS)):
        for text in figure.findobj(Text):
            if any(c.isalpha() and c >= _FIRST_LACKING for c in text.get_text()):
                # Few of these fonts have a bold face, and matplotlib would complain of that.
                text.set(fontfamily=["sans-serif", *found], fontweight="normal")


@house_style()
def lay_out(figure: Figure) -> None:
    """Find the layout once, so that it is not found again for each format."""
    if engine := figure.get_layout_engine():
        add_fonts(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
