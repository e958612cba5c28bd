"""A comparison's folder, which is whole at every moment, so that a kill loses no finished run."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from parkwatt.experiments.compare.comparison import Comparison, tabulate
from parkwatt.experiments.compare.design import COMPARISON_FORMAT, Design, Run
from parkwatt.experiments.compare.job import Record
from parkwatt.inputs.errors import InputError
from parkwatt.sim.saving import files

DESIGN_FILE = "experiment.json"


class ComparisonFolder:
    """The design, the resolved cases, a record for each run, and the tables made from them."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def design(self) -> Design:
        """What the folder says that it holds."""
        path = self.folder / DESIGN_FILE
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["kind"] == "comparison" and saved["format"] != COMPARISON_FORMAT:
                raise InputError(
                    f"{path} has format {saved['format']}, and this version reads format "
                    f"{COMPARISON_FORMAT}. Upgrade parkwatt."
                )
            return Design.model_validate(saved)
        except InputError:
            raise
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror}. "
                "Give a folder that `parkwatt compare` wrote."
            ) from None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged, or is not a comparison's. Choose another folder."
            ) from None

    def check(self, design: Design) -> None:
        """Refuse a folder that holds anything but this experiment."""
        if (self.folder / DESIGN_FILE).exists():
            if reason := design.differs_from(self.design()):
                raise InputError(
                    f"{self.folder} holds a different experiment: {reason}. Choose another folder."
                )
        # A kill during the very first write leaves only a partial file.
        elif any(path.suffix != ".partial" for path in self.folder.glob("*")):
            raise InputError(
                f"{self.folder} is not empty, and holds no comparison. Choose another folder."
            )

    def records(self) -> dict[Run, Record]:
        """Every saved run. One whose file is damaged counts as not done."""
        records = {}
        for path in (self.folder / "runs").glob("*.json"):
            if name := re.fullmatch(r"variant-(\d+)-replication-(\d+)", path.stem):
                try:
                    record = json.loads(path.read_text(encoding="utf-8"))
                except (OSError, ValueError):
                    continue
                if isinstance(record, dict) and ("error" in record or _is_whole(record)):
                    records[int(name[2]), int(name[1])] = record
        return records

    def begin(self, design: Design, case_texts: list[str]) -> None:
        """The design goes first: it makes the folder this experiment's."""
        files.claim(self.folder, overwrite=True)
        with self._writing():
            files.write_json(self.folder / DESIGN_FILE, design.model_dump())
            for name in ("cases", "runs"):
                (self.folder / name).mkdir(exist_ok=True)
            for number, text in enumerate(case_texts, 1):
                files.write_text(self.folder / "cases" / f"variant-{number}.toml", text)

    def save(self, run: Run, record: Record) -> None:
        """One run, atomically."""
        name = f"variant-{run[1]}-replication-{run[0]}.json"
        with self._writing():
            files.write_json(self.folder / "runs" / name, record)

    def save_tables(self, comparison: Comparison) -> None:
        """runs.csv, days.csv and summary.csv, and curves.csv where a number is varied."""
        with self._writing():
            for name in ("runs", "days", "summary"):
                files.write_csv(self.folder / f"{name}.csv", getattr(comparison, name))
            if len(comparison.curves):
                files.write_csv(self.folder / "curves.csv", comparison.curves)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.folder} cannot be written to: {error}. Close any program that has its "
                "files open, or make room. The same command then resumes."
            ) from None


def _is_whole(record: Record) -> bool:
    return all(isinstance(record.get(part), dict) for part in ("summary", "days"))


def default_folder(design: Design, parent: Path) -> Path:
    """Named after the experiment's content, so that the same command finds it again."""
    identity = design.model_dump_json(include={"parkwatt", "variants"})
    stem = files.slug(design.title, 50) or "comparison"
    return parent / f"{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"


def load_comparison(folder: str | Path) -> Comparison:
    """A comparison's folder, finished or not. The case's data files are not needed."""
    archive = ComparisonFolder(folder)
    return tabulate(archive.design(), archive.records(), archive.folder)
