"""One table, or one wide meter file, gives each home its own name, load, PV and battery."""

import openpyxl
import pytest
from sites import flow, site

import parkwatt

PATTERN = {
    "load_kw": "{load}",
    "pv_kw": [0, "{pv}"],
    "battery": {"capacity_kwh": "{battery}", "power_kw": "{power}"},
}
ROWS = [
    ["Name", "load", "pv", "battery", "power"],
    ["Flat 1", 0.5, None, None, None],
    ["Mühle", 1, 2.5, 10, 5],
    ["007", 2, 4, 0, None],
]


def text(rows, separator=","):
    cells = (["" if cell is None else str(cell) for cell in row] for row in rows)
    return "\n".join(map(separator.join, cells))


def from_table(folder, content, name="homes.csv", **pattern):
    if content is not None:
        (folder / name).write_text(content, encoding="utf-8")
    return site(folder=folder, households={"file": name, **PATTERN, **pattern})


def from_meters(folder, columns, **pattern):
    rows = [["time", *columns]] + [[f"2026-06-01 {h:02}:00", *columns.values()] for h in range(24)]
    (folder / "meters.csv").write_text(text(rows))
    meter = {"file": "meters.csv", "unit": "kW"}
    pattern = {key: meter | {"column": column} for key, column in pattern.items()}
    return site(folder=folder, households=pattern)


@pytest.mark.parametrize("form", ["csv", "semicolons", "xlsx"])
def test_each_row_is_a_home_and_an_empty_cell_is_something_it_lacks(tmp_path, form):
    book = openpyxl.Workbook()
    for row in [["Our street"], *ROWS]:
        book.active.append(row)
    book.save(tmp_path / "homes.xlsx")
    content = {"csv": text(ROWS), "semicolons": text(ROWS, ";").replace(".", ",")}.get(form)
    homes = from_table(tmp_path, content, "homes.csv" if content else "homes.xlsx").prosumer
    assert [(h.name, h.load_kw, h.pv_kw, h.battery and h.battery.power_kw) for h in homes] == [
        ("Flat 1", 0.5, 0, None),
        ("Mühle", 1, (0, 2.5), 5),
        ("007", 2, (0, 4), None),
    ]


def test_a_spreadsheets_error_does_not_take_a_homes_panels_in_silence(tmp_path):
    with pytest.warns(RuntimeWarning, match="error in 'pv' counts as an empty cell: row 5"):
        homes = from_table(tmp_path, text([*ROWS, ["b", 1, "#DIV/0!"]])).prosumer
    assert homes[-1].pv_kw == 0


def test_each_column_of_a_wide_file_is_a_home_and_the_saved_case_repeats_it(tmp_path):
    columns = {"Mill": 1, "Mill PV": 3, "Barn": 2}
    results = parkwatt.simulate(from_meters(tmp_path, columns, load_kw="{name}", pv_kw="{name} PV"))
    members = results.members.set_index("member")
    assert (members.import_kwh - members.export_kwh).to_dict() == {"Mill": -48, "Barn": 48}
    assert flow(results, "Barn") == pytest.approx(-2)
    saved = parkwatt.load_case(parkwatt.save_results(results, tmp_path / "out") / "case.toml")
    assert saved.prosumer == results.case.prosumer


def test_a_change_reaches_the_pattern_or_one_home(tmp_path):
    (tmp_path / "homes.csv").write_text("name,load\na,1\nb,2")
    (tmp_path / "case.toml").write_text(
        "format = 1\ntime.start = 2026-06-01\ngrid = { import_limit_kw = 9, buy_price = 0.1 }\n"
        'households = { file = "homes.csv", load_kw = "{load}" }'
    )
    changes = {"prosumer.b.load_kw": 5, "households.shift_up": 0.5}
    homes = parkwatt.load_case(tmp_path / "case.toml", changes).prosumer
    assert [(home.load_kw, home.shift_up) for home in homes] == [(1, 0.5), (5, 0.5)]


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        ([["home", "load"], ["a", 1]], "no column 'name'"),
        ([["name", "load"], ["a", 1]], "no column 'pv'"),
        ([*ROWS, ["b", None, 1]], "row 5 leaves 'load' empty"),
        ([*ROWS, ["b", 1, 1, 10]], "row 5 leaves 'power' empty"),
        ([*ROWS, ["b", 1, "some"]], "row 5 has 'some' in 'pv'"),
        ([*ROWS, ["b", 1, 1, -10, 5]], "'b': battery.capacity_kwh"),
        ([*ROWS, ["b", 1, 1, 10, 5, 5]], "row 5 has more cells"),
        ([*ROWS, ["Total", 3.5]], "row 5, 'Total', is no home"),
        ([*ROWS, ["007", 1]], "name '007'"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, rows, says):
    with pytest.raises(parkwatt.InputError, match=says):
        from_table(tmp_path, text(rows))


@pytest.mark.parametrize(
    ("columns", "says"),
    [
        ({"Mill load": 1, "Mill PV": 1, "Mil PV": 1}, "'Mil' has a column of PV, but none of load"),
        ({"Mill load": 1, "Mill PV": 1, "Total load": 1}, "'Total' does not look like a home"),
        ({"Mill load": 1}, "no column of numbers fits '{name} PV'"),
    ],
)
def test_a_doubtful_column_is_refused(tmp_path, columns, says):
    with pytest.raises(parkwatt.InputError, match=says):
        from_meters(tmp_path, columns, load_kw="{name} load", pv_kw="{name} PV")


def test_a_glob_finds_the_meters_in_a_folder_whose_name_holds_brackets(tmp_path):
    folder = tmp_path / "site [old]"
    folder.mkdir()
    rows = [["time", "Mill"]] + [[f"2026-06-01 {hour:02}:00", 1] for hour in range(24)]
    (folder / "meters-june.csv").write_text(text(rows))
    load = {"file": "meters-*.csv", "column": "{name}", "unit": "kW"}
    homes = site(folder=folder, households={"load_kw": load}).prosumer
    assert [home.name for home in homes] == ["Mill"]
