import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import pytest
from report.runs import NAMES

from parkwatt.report import style
from parkwatt.report.page import figure_text


def titled(text):
    figure, (axes,) = style.new_figure()
    axes.plot([0, 1], label=style.plain(text))
    style.label(axes, title=style.plain(text))
    style.legend(figure)
    return figure


@pytest.mark.parametrize("name", [*NAMES, r"a\$b$"])
def test_a_name_is_drawn_as_it_was_written(name):
    svg = ElementTree.fromstring(style.embed(titled(name), name))
    texts = [text.text.lstrip("\N{ZERO WIDTH SPACE}") for text in svg.iter("text")]
    assert texts.count(name) == 2
    assert svg.get("aria-label") == name


def test_long_names_that_differ_at_the_end_stay_apart():
    first, second = (style.plain(f"{'x' * 80}\n{number}") for number in (1, 2))
    assert (len(first), first[-2:], second[-2:]) == (40, " 1", " 2")


def test_ten_assets_get_ten_colours_and_none_that_marks_a_fault():
    colours = style.colours(["grid", *"abcdefghij", "a", "unserved"])
    assert len(set(colours.values())) == 12


def test_saving_gives_the_same_bytes_each_time_and_leaves_the_settings(tmp_path):
    with matplotlib.rc_context({"savefig.bbox": "tight", "svg.fonttype": "path"}):
        for name in ("a", "b"):
            style.save_figure(titled("x"), tmp_path, name)
        assert matplotlib.rcParams["savefig.bbox"] == "tight"
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    for kind, start in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
        first, second = ((tmp_path / f"{name}.{kind}").read_bytes() for name in "ab")
        assert first == second and first.startswith(start)


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.5, "+1,234.50"), (-0.001, "0.00"), (-2, "\N{MINUS SIGN}2.00"), (None, "\N{EN DASH}")],
)
def test_numbers_have_no_signed_zero_and_no_nan(value, text):
    assert figure_text(value, signed=True) == text


def test_the_api_loads_no_matplotlib_and_the_report_no_pyplot():
    script = (
        "import sys, parkwatt.api; print('matplotlib' in sys.modules);"
        "import parkwatt.report.run.run_page; print('matplotlib.pyplot' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "False"], done.stderr
