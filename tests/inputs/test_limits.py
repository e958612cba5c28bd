"""Input past a limit is refused with that limit."""

import pytest
from sites import site

import parkwatt
from parkwatt.inputs.cases.case_file import parse_changes

DEEP = {
    "lists": "[" * 100_000 + "]" * 100_000,
    "lists that the parser can still read": "[" * 200 + "]" * 200,
    "tables": "{a=" * 100_000 + "1" + "}" * 100_000,
    "a dotted key": "{" + "a." * 100_000 + "a=1}",
    "a quoted key": "{" + '"a" . ' * 100_000 + "a=1}",
}


@pytest.mark.parametrize("form", DEEP)
def test_deep_nesting_is_refused_in_a_file_and_in_a_change(tmp_path, form):
    (tmp_path / "case.toml").write_text(f"format = 1\ngrid = {DEEP[form]}")
    with pytest.raises(parkwatt.InputError, match=r"case\.toml nests .* more than 32 deep"):
        parkwatt.load_case(tmp_path / "case.toml")
    with pytest.raises(parkwatt.InputError, match="more than 32 deep"):
        parse_changes([f"grid={DEEP[form]}"])


def test_a_change_with_a_deep_key_is_refused():
    with pytest.raises(parkwatt.InputError, match="more than 32 deep"):
        site({"a." * 2_000 + "a": 1})


@pytest.mark.parametrize(
    "periods", [[{"value": 1}] * 100_000, [{"value": 1, "hours": ["01:00-02:00"] * 100_000}]]
)
def test_a_schedule_of_too_many_periods_is_refused(periods):
    with pytest.raises(parkwatt.InputError, match=r"periods.*100,000 are over the limit of 10,000"):
        site(grid={"buy_price": {"otherwise": 0, "periods": periods}})


def test_a_table_of_too_many_homes_is_refused_before_its_end_is_read(tmp_path):
    (tmp_path / "homes.csv").write_text("name,kw\n" + "home,1\n" * 1_500_000 + '"open\nquote')
    with pytest.raises(parkwatt.InputError, match="more than 5,000 homes"):
        site(folder=tmp_path, households={"file": "homes.csv", "load_kw": "{kw}"})
