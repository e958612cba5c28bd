"""A comparison's folder, which is whole at every moment, so that a kill loses no finished run."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

from parkwatt.experiments.compare.comparison import Comparison, tabulate
from parkwatt.experiments.compare.design import COMPARISON_FORMAT, Design, Run
from parkwatt.experiments.compare.job import Record
from parkwatt.inputs.errors import InputError
from parkwatt.sim.saving import files

DESIGN_FILE = "experiment.json"
_RESUMES = "The same command then resumes."


def read_design(folder: Path) -> Design:
    """What the folder says that it holds."""
    remedy = "If it is not a comparison's, choose another folder."
    with files.reading(folder / DESIGN_FILE, remedy) as path:
        saved = json.loads(path.read_text(encoding="utf-8"))
        if saved["kind"] == "comparison":
            files.check_format(path, saved["format"], COMPARISON_FORMAT)
        return Design.model_validate(saved)


def check(folder: Path, design: Design) -> None:
    """Refuse a folder that holds anything but this experiment."""
    if (folder / DESIGN_FILE).exists():
        if reason := design.differs_from(read_design(folder)):
            raise InputError(
                f"{folder} holds a different experiment: {reason}. Choose another folder."
            )
    elif files.holds_files(folder):
        raise InputError(f"{folder} is not empty, and holds no comparison. Choose another folder.")


def read_records(folder: Path) -> dict[Run, Record]:
    """Every saved run. One whose file is damaged counts as not done."""
    records = {}
    for path in (folder / "runs").glob("*.json"):
        if name := re.fullmatch(r"variant-(\d+)-replication-(\d+)", path.stem):
            with suppress(OSError, ValueError):
                match record := json.loads(path.read_text(encoding="utf-8")):
                    case {"error": _} | {"summary": dict(), "days": dict()}:
                        records[int(name[2]), int(name[1])] = record
    return records


def save_design(folder: Path, design: Design, case_texts: list[str]) -> None:
    """The design goes first: it makes the folder this experiment's."""
    with files.writing_in(folder, _RESUMES):
        files.write_json(folder / DESIGN_FILE, design.model_dump())
        for name in ("cases", "runs"):
            (folder / name).mkdir(exist_ok=True)
        for number, text in enumerate(case_texts, 1):
            files.write_text(folder / "cases" / f"variant-{number}.toml", text)


def save_record(folder: Path, run: Run, record: Record) -> None:
    """One run, atomically."""
    with files.writing_in(folder, _RESUMES):
        files.write_json(folder / "runs" / f"variant-{run[1]}-replication-{run[0]}.json", record)


def save_tables(folder: Path, comparison: Comparison) -> None:
    """runs.csv, days.csv and summary.csv, and curves.csv where a number is varied."""
    with files.writing_in(folder, _RESUMES):
        for name in ("runs", "days", "summary"):
            files.write_csv(folder / f"{name}.csv", getattr(comparison, name))
        if len(comparison.curves):
            files.write_csv(folder / "curves.csv", comparison.curves)


def default_folder(design: Design, parent: Path) -> Path:
    """Named after the experiment's content, so that the same command finds it again."""
    identity = design.model_dump_json(include={"parkwatt", "variants", "search"})
    stem = files.slug(design.title, 50) or "comparison"
    return parent / f"{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"


def load_comparison(folder: str | Path) -> Comparison:
    """A comparison's folder, finished or not. The case's data files are not needed."""
    folder = Path(folder)
    return tabulate(read_design(folder), read_records(folder), folder)
