import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from report.runs import SCRIPT, awkward

from parkwatt import load_comparison
from parkwatt.report import style
from parkwatt.report.comparison.compare_page import write_comparison_report
from parkwatt.report.run.day_figure import DayFigure
from parkwatt.report.run.series import RunSeries

playwright = pytest.importorskip("playwright.sync_api", reason="pip install playwright")


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("put chromium on PATH")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield driver.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def page(browser, awkward_page):
    """Fails a test in which the page logs, throws, opens a dialog or asks for anything."""
    page, events = browser.new_page(), []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))
    page.on("request", lambda request: events.append(request.url))
    page.goto(awkward_page.as_uri())
    shown(page, "2026-10-24")
    yield page
    page.close()
    assert events == [awkward_page.as_uri()]


def shown(page, date):
    page.wait_for_selector(f'#day[data-date="{date}"]')


def swapped(svg):
    groups = {group.get("id", ""): group for group in ElementTree.fromstring(svg).iterfind(".//*")}
    lines = {k: g[0].get("d", "") if len(g) else "" for k, g in groups.items() if "day-line" in k}
    texts = {k: "".join(g.itertext()) for k, g in groups.items() if "day-text" in k}
    points = {k: np.array(re.findall(r"-?[\d.]+", d), float) for k, d in lines.items()}
    return points, texts


def test_a_picked_day_looks_as_matplotlib_draws_it(page):
    """From a day with no plan to one of 25 hours, and on."""
    days = DayFigure(RunSeries(awkward()))
    for day, date in ((1, "2026-10-25"), (2, "2026-10-26"), (0, "2026-10-24")):
        page.select_option("#picker", date)
        shown(page, date)
        svg = page.eval_on_selector("#day svg", "s => new XMLSerializer().serializeToString(s)")
        points, texts = swapped(svg)
        drawn_points, drawn_texts = swapped(style.embed(days.draw(day), ""))
        assert texts == drawn_texts and date in "".join(texts.values())
        assert len(points) == len(drawn_points) > 20
        for name, drawn in drawn_points.items():
            assert points[name] == pytest.approx(drawn, abs=0.1), name


def test_buttons_and_links_move_between_days(page):
    assert page.is_disabled("#previous") and "no solution" in page.inner_text("#day-facts")
    page.click("#next")
    shown(page, "2026-10-25")
    page.click("#days summary")
    page.click("#days a:text('2026-10-26')")
    shown(page, "2026-10-26")
    assert page.is_disabled("#next") and "optimal" in page.inner_text("#day-facts")


def test_the_timeline_marks_lost_messages_and_keeps_names_as_text(page):
    page.fill("#filter", "lost")
    lost = 0
    for date in awkward().days["date"]:
        page.select_option("#picker", date)
        shown(page, date)
        lost += page.locator("#timeline tr.lost").count()
    assert lost == awkward().summary["messages_lost"] > 0
    page.fill("#filter", f"operator of {SCRIPT}")
    rows = page.locator("#timeline tr").all_inner_texts()
    assert rows and all(f"operator of {SCRIPT}" in row for row in rows)
    assert page.inner_text("h1") == SCRIPT


def test_the_replay_shows_the_charger_the_queue_and_the_messages_of_a_step(page):
    """The first day has no plan: one car charges at 10 kW from 08:00, and the other waits."""
    page.wait_for_selector('#replay[data-date="2026-10-24"]')
    page.fill("#replay-time", "8")
    assert page.inner_text("#replay-clock") == "08:00\N{EN DASH}09:00"
    # 10 kWh on arrival and 9.5 more, of 40.
    assert page.inner_text(".vehicle .reading").split() == ["49%", "10.0", "kW"]
    assert page.inner_text(".queue") == "Nobody waited in this step."
    sent = awkward().messages["time"].dt.strftime("%d %H") == "24 08"
    assert page.locator("#replay-messages li").count() == sent.sum() > 0
    page.fill("#replay-time", "10")
    assert page.inner_text(".queue").endswith(f"step: {awkward().sessions['owner'][1]}")
    page.fill("#replay-time", "22")
    assert page.inner_text(".charger").split() == ["1", "free"]
    page.click("#replay-play")
    page.wait_for_selector("#replay-clock:text('24:00')")
    assert page.inner_text("#replay-play") == "Play"
    page.click("#next")
    page.wait_for_selector('#replay[data-date="2026-10-25"]')
    assert page.get_attribute("#replay-time", "max") == "24"


OFF_SCREEN = """() => {
    document.querySelectorAll("details").forEach((fold) => { fold.open = true; });
    const parts = [...document.querySelectorAll("html, svg, td, p, li, .charger")];
    return parts.filter((part) => part.getBoundingClientRect().right > 360).map((p) => p.outerHTML);
}"""


def test_nothing_lies_off_a_phones_screen(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.fill("#filter", "lost")
    assert page.evaluate(OFF_SCREEN) == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_comparison_fits_a_phone_and_a_tap_enlarges_its_figure(browser, tmp_path):
    found = load_comparison(Path(__file__).parents[1] / "released" / "comparison-1")
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.goto(write_comparison_report(found, tmp_path).as_uri())
    assert page.evaluate(OFF_SCREEN) == []
    figure = page.locator("figure svg").first
    figure.click()
    assert figure.bounding_box()["width"] > 700
