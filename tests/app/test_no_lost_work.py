"""No command writes over its inputs or the user's files, and a folder is the old one or the new."""

import errno
import io
import json
import os
import shutil
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from threading import Barrier
from types import SimpleNamespace

import pytest

import parkwatt
from parkwatt.cli import main
from parkwatt.inputs.cases.named_files import files_named
from parkwatt.report.run import run_page
from parkwatt.sim.saving import files, swap
from parkwatt.sim.saving.output import replacing_results

TESTS = Path(__file__).parents[1]
CASE = """format = 1
time = { start = 2026-06-01 }
grid = { import_limit_kw = 50, buy_price = 0.1 }
plan = { method = "none" }
lot = [{ name = "lot", chargers = 1, charge_kw = 7, sessions = { file = "LOG" } }]
"""
LOG = "arrive,depart,energy_kwh\n2026-06-01 08:00,2026-06-01 12:00,10\n"


@pytest.fixture(autouse=True)
def quick_report(monkeypatch):
    def write(results, folder, fork):
        (folder / "figures").mkdir()
        for name in ("report.html", f"figures/seed-{results.case.seed}.png"):
            (folder / name).write_text(f"seed {results.case.seed}")
        return folder / "report.html"

    monkeypatch.setattr(run_page, "write_run_report", write)


def project(folder, case="site.toml", log="log.csv", named=None):
    (folder / case).write_text(CASE.replace("LOG", named or log))
    (folder / log).write_text(LOG)
    return case


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize(
    ("case", "log", "named"),
    [
        ("case.toml", "log.csv", None),
        ("site.toml", "sessions.csv", None),
        ("site.toml", "sessions.csv", "sess*.csv"),
    ],
)
def test_a_run_never_writes_over_its_inputs(cli, tmp_path, case, log, named):
    project(tmp_path, case, log, named)
    before = contents(tmp_path)
    outcome = cli("run", case, "--out", ".", "--force")
    assert outcome.code == 2 and "is an input" in outcome.err
    assert contents(tmp_path) == before


def test_an_earlier_result_that_is_now_an_input_stays(cli, tmp_path):
    cli("run", project(tmp_path), "--out", "out")
    (tmp_path / "link.csv").symlink_to("out/steps.csv")
    price = 'grid.buy_price={ file = "link.csv", column = "buy_price", unit = "per kWh" }'
    case = parkwatt.load_case("site.toml", {"lot.0.sessions.file": "link.csv"})
    results = parkwatt.simulate("site.toml")
    assert "is an input" in cli("run", "site.toml", "--set", price, "--out", "out", "--force").err
    assert "is an input" in cli("run", "out/case.toml", "--out", "out", "--force").err
    with pytest.raises(parkwatt.InputError, match="is an input"):
        parkwatt.save_results(type(results)(**vars(results) | {"case": case}), "out", True)


def test_a_table_of_homes_is_an_input_though_the_loaded_case_no_longer_names_it(cli, tmp_path):
    (tmp_path / "members.csv").write_text("name\nfirst\nsecond\n")
    homes = 'households={ file = "members.csv", load_kw = 1 }'
    outcome = cli("run", project(tmp_path), "--set", homes, "--out", ".", "--force")
    assert "members.csv is an input" in outcome.err


def test_any_key_called_file_is_an_input(tmp_path):
    (tmp_path / "a.json").touch()
    tables = {"grid": {"tariff": {"file": str(tmp_path / "*.json")}}, "lot": [{"file": "gone"}]}
    assert list(files_named(tables)) == [tmp_path / "a.json"]


@pytest.mark.parametrize("name", ["days.csv", "report.html", "figures", "figures/seed-0.png"])
def test_force_leaves_a_file_that_no_run_wrote(cli, tmp_path, name):
    mine = tmp_path / "out" / name
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    outcome = cli("run", project(tmp_path), "--out", "out", "--force")
    assert outcome.code == 2 and "did not write it" in outcome.err
    assert contents(tmp_path / "out") == {name: b"mine"}


@pytest.mark.parametrize("out", [".", "out"])
def test_force_replaces_all_of_the_earlier_run_and_keeps_the_users_work(cli, tmp_path, out):
    cli("run", project(tmp_path), "--out", out, "--force")
    folder = tmp_path / out
    for name in ("notes.txt", "figures/mine.png", "days.csv"):
        (folder / name).write_text("mine")
    outcome = cli("run", "site.toml", "--seed", 1, "--out", out, "--force")
    assert "days.csv had been edited" in outcome.err
    found = contents(folder)
    mine = {name for name, text in found.items() if text == b"mine"}
    assert mine == {"notes.txt", "figures/mine.png", "days.kept-1.csv"}
    assert "figures/seed-1.png" in found and "figures/seed-0.png" not in found
    assert parkwatt.load_results(folder).case.seed == 1
    assert not list(tmp_path.rglob(".parkwatt-draft*"))


def test_saving_from_python_warns_of_an_edited_file_that_it_keeps(tmp_path):
    results = parkwatt.simulate(tmp_path / project(tmp_path))
    out = parkwatt.save_results(results, tmp_path / "out")
    (out / "days.csv").write_text("mine")
    with pytest.warns(UserWarning, match="days.csv had been edited"):
        parkwatt.save_results(results, out, overwrite=True)
    assert (out / "days.kept-1.csv").read_text() == "mine"


@pytest.mark.parametrize("released", ["format-1", "study-1"])
def test_a_folder_of_the_first_release_is_replaced_whole(cli, tmp_path, released):
    shutil.copytree(TESTS / "released" / released, tmp_path / "out")
    assert cli("run", project(tmp_path), "--out", "out", "--force").code == 0
    cli("run", "site.toml", "--out", "new")
    assert contents(tmp_path / "out") == contents(tmp_path / "new")


def test_a_report_drawn_again_leaves_the_tables_to_the_next_run(cli, tmp_path):
    parkwatt.save_results(parkwatt.simulate(project(tmp_path)), "out")
    assert cli("report", "out").code == cli("report", "out").code == 0
    assert cli("run", "site.toml", "--seed", 1, "--out", "out", "--force").code == 0
    assert [path.name for path in (tmp_path / "out/figures").iterdir()] == ["seed-1.png"]


def test_a_manifest_from_elsewhere_deletes_nothing_outside_its_folder(cli, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "out/.parkwatt-files.json").write_text(json.dumps({"../notes.txt": ""}))
    assert cli("run", project(tmp_path), "--out", "out").code == 0
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_leaves_the_old_folder_and_says_so(cli, tmp_path, monkeypatch):
    cli("run", project(tmp_path), "--out", "out")
    before = contents(tmp_path)

    def full(results, folder, fork):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(run_page, "write_run_report", full)
    outcome = cli("run", "site.toml", "--seed", 1, "--out", "out", "--force")
    assert outcome.code == 2 and os.strerror(errno.ENOSPC) in outcome.err
    assert contents(tmp_path) == before


class Killed(BaseException):
    """Like a kill, it lets no later change to a file happen."""


def write(folder, text, overwrite=True):
    with replacing_results(folder, overwrite) as draft:
        (draft / "figures").mkdir()
        for name in ("a.csv", "summary.json", f"figures/{text}.png"):
            (draft / name).write_text(text)


def test_a_kill_before_any_change_leaves_the_old_files_or_the_new(tmp_path, monkeypatch):
    def shown(folder):
        return {k: v for k, v in contents(folder).items() if not k.startswith(files.PREFIX)}

    def whole(text):
        names = ("a.csv", "summary.json", f"figures/{text}.png")
        return dict.fromkeys(names, text.encode()) | {"notes.txt": b"mine"}

    def dying(change, calls):
        def call(*arguments, **options):
            if next(calls) >= 0:
                raise Killed
            return change(*arguments, **options)

        return call

    seen = []
    for moment in count():
        folder = tmp_path / str(moment) / "out"
        write(folder, "old")
        (folder / "notes.txt").write_text("mine")
        with monkeypatch.context() as patch:
            calls = count(-moment)
            for name in ("rename", "replace", "unlink", "link", "mkdir", "rmdir"):
                patch.setattr(os, name, dying(getattr(os, name), calls))
            try:
                write(folder, "new")
                break
            except Killed:
                pass
        left = shown(folder)
        assert not {b"old", b"new"} <= set(left.values())
        assert "summary.json" not in left or left in (whole("old"), whole("new"))
        with swap.locked(folder):
            seen.append(text := shown(folder)["a.csv"].decode())
        assert shown(folder) == whole(text)
        write(folder, "next")
        assert [path.name for path in folder.parent.iterdir()] == ["out"]
        assert [path.name for path in folder.glob(".*")] == [".parkwatt-files.json"]
    assert {"old", "new"} == set(seen)


HOLDER = """
import pathlib, sys
from parkwatt.sim.saving.output import replacing_results
with replacing_results(pathlib.Path("out"), overwrite=False):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_folder_in_use_is_refused_until_its_command_is_killed(cli, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        holder.stdout.readline()
        for force in ([], ["--force"]):
            outcome = cli("run", project(tmp_path), "--out", "out", *force)
            assert outcome.code == 2 and "Another command is writing" in outcome.err
        holder.kill()
    assert cli("run", "site.toml", "--out", "out").code == 0
    assert [path.name for path in (tmp_path / "out").glob(".*")] == [".parkwatt-files.json"]


def test_of_two_dozen_writers_that_start_at_once_one_saves_and_the_others_are_told(tmp_path):
    start = Barrier(24)

    def attempt(text):
        start.wait()
        write(tmp_path / "out", text, overwrite=False)
        return text

    with ThreadPoolExecutor(24) as threads:
        attempts = [threads.submit(attempt, str(number)) for number in range(24)]
    (text,) = (each.result() for each in attempts if not each.exception())
    assert sum(isinstance(each.exception(), parkwatt.InputError) for each in attempts) == 23
    found = contents(tmp_path / "out")
    del found[".parkwatt-files.json"]
    assert found == dict.fromkeys(("a.csv", "summary.json", f"figures/{text}.png"), text.encode())


def test_where_nothing_can_be_locked_the_later_of_two_commands_is_the_one_that_saves(
    tmp_path, monkeypatch
):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    with (
        pytest.warns(UserWarning, match="cannot be locked"),
        pytest.raises(parkwatt.InputError, match="is not empty"),
        replacing_results(tmp_path / "out", overwrite=False),
    ):
        write(tmp_path / "out", "later")
    assert (tmp_path / "out/a.csv").read_text() == "later"


def test_a_move_that_was_cut_short_is_completed_by_reading(cli, tmp_path):
    cli("run", project(tmp_path), "--out", "out")
    cli("run", "site.toml", "--seed", 1, "--out", "new")
    shutil.copytree(tmp_path / "new", tmp_path / "out" / swap.INCOMING)
    assert parkwatt.load_results("out").case.seed == 1


def test_folders_with_like_names_are_written_at_the_same_time(tmp_path):
    first, second = (tmp_path / ("x" * 60 + end) for end in "12")
    with replacing_results(first, overwrite=False) as draft:
        (draft / "a.csv").write_text("first")
        write(second, "second")
    assert [(each / "a.csv").read_text() for each in (first, second)] == ["first", "second"]


def test_two_commands_without_out_get_a_folder_each(tmp_path):
    assert [files.fresh_folder("site", tmp_path).name for _ in range(2)] == ["site", "site-2"]


def test_saving_needs_no_call_that_windows_lacks(cli, tmp_path, monkeypatch):
    def unsupported(path):
        raise NotImplementedError

    monkeypatch.setattr(Path, "is_mount", unsupported)
    for name in ("fork", "getuid", "sched_getaffinity", "link"):
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.setattr("parkwatt.report.background.sys", SimpleNamespace(platform="win32"))
    for seed in (0, 1):
        assert cli("run", project(tmp_path), "--seed", seed, "--out", "out", "--force").code == 0
    assert parkwatt.load_results("out").case.seed == 1


def test_a_folder_keeps_its_access_list_and_new_files_inherit_it(tmp_path):
    def entry(user):
        return struct.pack("<HHi", 2, 4, user)

    def give(folder, user):
        # Linux's form: owner, one more user who may read, group, mask and others.
        rest = struct.pack("<HHiHHiHHi", 4, 0, -1, 16, 7, -1, 32, 0, -1)
        access = struct.pack("<IHHi", 2, 1, 7, -1) + entry(user) + rest
        for kind in ("access", "default"):
            os.setxattr(folder, f"system.posix_acl_{kind}", access)

    write(out := tmp_path / "out", "old")
    try:
        give(out, 1001)
        give(out / "figures", 1002)
    except (AttributeError, OSError):
        pytest.skip("this file system has no POSIX access lists")
    write(out, "new")
    for name, user in {".": 1001, "a.csv": 1001, "figures": 1002, "figures/new.png": 1002}.items():
        assert entry(user) in os.getxattr(out / name, "system.posix_acl_access")


def test_figures_that_link_to_another_disk_are_replaced_there(tmp_path, monkeypatch):
    def within_one_disk(move):
        def call(source, target):
            if len({disk in Path(each).resolve().parents for each in (source, target)}) > 1:
                raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))
            move(source, target)

        return call

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, within_one_disk(getattr(os, name)))
    (disk := tmp_path / "disk").mkdir()
    (disk / "mine.png").write_text("mine")
    (out := tmp_path / "out").mkdir()
    (out / "figures").symlink_to(disk)
    write(out, "old")
    write(out, "new")
    assert (out / "figures").is_symlink()
    assert contents(disk) == {"mine.png": b"mine", "new.png": b"new"}


def test_fit_and_init_never_write_over_what_they_read(cli, tmp_path):
    project(tmp_path, log="log.toml")
    assert "is an input" in cli("fit", "log.toml", "--out", "log.toml", "--force").err
    price = 'grid.buy_price={ file = "log.toml" }'
    assert "is an input" in cli("init", "home", "--set", price, "--out", "log.toml", "--force").err
    assert (tmp_path / "log.toml").read_text() == LOG


def test_a_path_set_on_a_preset_is_found_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = parkwatt.load_case("home", {"grid.buy_price": {"file": "prices.csv"}})
    assert Path(case.grid.buy_price.file) == tmp_path / "prices.csv"


def test_a_console_that_lacks_a_titles_letters_shows_their_codes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    with pytest.raises(SystemExit, match="0"):
        main(["run", project(tmp_path), "--set", "title=Łódź"])
    assert "\\u0141ód\\u017a" in sys.stdout.buffer.getvalue().decode("cp1252")
