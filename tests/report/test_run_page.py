import re
from dataclasses import replace

import matplotlib
import pandas as pd
from report.runs import SCRIPT, awkward, early_leaver, simulate_failing, site, unplanned

from parkwatt import load_results, save_results
from parkwatt.report.run import run_text, timeline
from parkwatt.report.run.run_page import write_run_report
from parkwatt.report.run.series import RunSeries


def read(page):
    return page.read_text(encoding="utf-8")


def words(page):
    html = re.sub(r"<(style|script|svg).*?</\1>", "", read(page), flags=re.DOTALL)
    return " ".join(re.sub("<[^>]+>", " ", html).split())


def test_the_page_gives_the_answer_first_and_then_the_gap_and_the_bound(tmp_path):
    text = words(write_run_report(early_leaver(), tmp_path))
    answer = "paid 0.50, and drivers lacked 10.0 kWh: they left with all they needed on 0 of 1"
    forecast = "cost was 0.50, which is 0.50 (50.0%) below the forecast of 1.00."
    order = answer, "largest cost was 0.50, for energy", "Total cost 20.50", forecast
    assert sorted(order, key=text.index) == list(order)
    assert "\N{MINUS SIGN}0.50 from vehicles" in text
    # Knowing the departure: 10 kWh at 0.05 and 10 at 0.20.
    assert "below 2.50" in text and "at most 18.00" in text


def test_a_day_without_a_plan_is_left_out_of_the_comparison():
    load = {"name": "works", "power_kw": {"forecast": 10, "actual": 15}}
    assert run_text.against_forecast(simulate_failing(site({"time.days": 2}, load=[load]))) == (
        "On the 1 day with a plan, the realised cost was 36.00, "
        "which is 12.00 (50.0%) above the forecast of 24.00."
    )


def test_names_stay_text_and_warnings_are_shown(awkward_page):
    html, text = read(awkward_page), words(awkward_page)
    own = ['<script id="data"', '<script id="replay-data"', "<script"]
    assert SCRIPT not in html and re.findall('<script(?: id="[^"]*")?', html) == own
    assert "2026-10-24: The solver gave no plan" in text
    assert not re.search(r"\b(nan|None|inf)\b", text)


def test_a_report_has_only_the_figures_that_its_run_has_something_for(tmp_path):
    page = write_run_report(unplanned(), tmp_path)
    names = {path.name for path in (tmp_path / "figures").iterdir()}
    assert names == {"cost.png", "cost.svg", "day.png", "day.svg"}
    assert re.findall('<section id="(.*)"', read(page)) == ["cost", "bill", "forecast", "day"]
    assert "no forecast to compare the cost with" in words(page)


def test_the_page_is_the_same_from_a_saved_folder_and_under_a_users_settings(tmp_path):
    first = read(write_run_report(unplanned(), tmp_path / "first"))
    saved = load_results(save_results(unplanned(), tmp_path / "second"))
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert read(write_run_report(saved, tmp_path / "second")) == first


def hours_of(*messages):
    """Each message is a time on 25 October in UTC, a delay in seconds, and a body."""
    times, delays, bodies = zip(*messages, strict=True)
    sent = pd.to_datetime([f"2026-10-25 {time}Z" for time in times]).tz_convert("Europe/Berlin")
    delivered = sent + pd.to_timedelta(list(delays), unit="s")
    ends = {"sender": "a", "recipient": "b", "kind": "PluggedIn"}
    table = pd.DataFrame({"time": sent, **ends, "body": bodies, "delivered": delivered})
    return timeline.timelines(RunSeries(replace(awkward(), messages=table)))


def test_messages_are_put_in_words_and_the_repeated_hour_stands_twice():
    body = {"visit": "v", "need_kwh": 7.5, "depart": "2026-10-25T08:05:28+01:00", "x": None}
    _, day, _ = hours_of(("00:10", 0, body), ("01:10", None, {}), ("01:20", 180, {}))
    assert [(hour["label"], hour["lost"], hour["late"]) for hour in day] == [
        ("02:00 CEST", 0, 0),
        ("02:00 CET", 1, 1),
    ]
    assert day[0]["rows"] == [
        ["02:10:00", "plugged in", "a", "b", "need 7.50 kWh · depart 08:05", ""]
    ]
    assert [row[-1] for row in day[1]["rows"]] == ["lost", "3 min late"]


def test_a_plan_goes_with_the_day_that_it_is_for():
    days = hours_of(("11:00", 0, {"from": "2026-10-26T00:00:00+01:00"}))
    assert [[hour["label"] for hour in day] for day in days] == [[], [], ["25 Oct 12:00"]]


def test_a_crowded_day_counts_every_message_and_lists_the_lost_ones(monkeypatch):
    monkeypatch.setattr(timeline, "MOST_LISTED", 3 * 2)
    _, (hour,), _ = hours_of(*[("10:00", 0, {})] * 9, ("10:30", None, {}))
    assert hour["kinds"] == [["plugged in", 10]]
    assert [row[-1] for row in hour["rows"]] == ["", "lost"]
