"""What a command may replace: only what parkwatt wrote before, and never one of its inputs."""

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from parkwatt.inputs.errors import InputError
from parkwatt.sim.saving import files, swap

MANIFEST = f"{swap.PREFIX}-files.json"
"""The name and SHA-256 of every file that parkwatt wrote in a folder."""
REPORT = ("report.html", "figures/")

_FIRST_RUN_FIGURES = (
    *("cost", "gap", "promises", "radii", "front", "day"),
    *("stores", "lots", "owners", "trust", "members", "fallbacks"),
)


class ResultsFolder:
    """A folder that is replaced as a whole, while the user's own files in it stay.

    Make it before the work, so that a clash with the `expected` names is refused at once.
    """

    def __init__(
        self,
        path: str | Path,
        overwrite: bool = False,
        inputs: Iterable[Path] = (),
        expected: Collection[str] = (),
    ) -> None:
        self.path, self._inputs = Path(path), list(inputs)
        self.warnings: list[str] = []
        swap.finish(self.path)
        # Inputs come first, since the advice to use --force would be wrong for them.
        refuse_inputs((self.path / name for name in expected), self._inputs)
        files.claim(self.path, overwrite)
        self._refuse_others(expected, self._written())

    @contextmanager
    def replacing(self, only: tuple[str, ...] = ("",)) -> Iterator[Path]:
        """A draft to write in. It replaces the earlier files whose names begin with `only`."""
        written = self._written()
        earlier = {name: sha for name, sha in written.items() if name.startswith(only)}
        with replacing_files(self.path, earlier) as draft:
            yield draft
            names = swap.names_in(draft)
            refuse_inputs((self.path / name for name in (*names, *earlier)), self._inputs)
            self._refuse_others(names, written)
            staying = {name: written[name] for name in written.keys() - earlier.keys()}
            manifest = staying | {name: _sha256(draft / name) for name in names}
            files.write_json(draft / MANIFEST, dict(sorted(manifest.items())))
            for name, sha in earlier.items():
                if sha and sha != _sha256(self.path / name):
                    self.warnings.append(keep_copy(self.path, name, draft, "had been edited"))

    def _written(self) -> dict[str, str]:
        try:
            listed = dict(json.loads((self.path / MANIFEST).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            listed = dict.fromkeys(_unlisted(self.path), "")
        return {
            name: sha
            for name, sha in listed.items()
            if swap.is_within(self.path, name) and os.path.isfile(self.path / name)  # noqa: PTH113
        }

    def _refuse_others(self, names: Collection[str], written: Collection[str]) -> None:
        for name in names:
            path = self.path / name
            if path.parent.exists() and not path.parent.is_dir():
                path = path.parent
            if name not in written and os.path.lexists(path):
                raise InputError(
                    f"{path} is in the way of the results, and parkwatt did not write it, so even "
                    "--force leaves it alone. Move it, or choose another folder."
                )


@contextmanager
def replacing_files(folder: Path, outdated: Collection[str] = ()) -> Iterator[Path]:
    """A draft whose files all take their places in a folder, or none does."""
    swap.finish(files.claim(folder, overwrite=True))
    try:
        with swap.draft_for(folder) as draft:
            yield draft
            swap.put(draft, folder, outdated)
    except OSError as error:
        raise InputError(
            f"Nothing was written in {folder}: {error.strerror or error}. What it held is "
            "unchanged. Make room, close any program that has its files open, or choose another."
        ) from None


def refuse_inputs(targets: Iterable[Path], inputs: Collection[Path]) -> None:
    """Also where a link, or a name in other letter case, leads to the same file."""
    read = set(map(_identity, inputs)) - {None}
    for target in targets:
        if _identity(target) in read:
            raise InputError(
                f"{target} is an input of this command, and would be overwritten. "
                "Choose another place for the output."
            )


def _identity(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return None
    # Some network drives number no files.
    return (found.st_dev, found.st_ino) if found.st_ino else path.resolve()


def keep_copy(folder: Path, name: str, draft: Path, reason: str) -> str:
    """Copy a file into the draft under a free name, and say so."""
    old = Path(name)
    copies = (old.with_stem(f"{old.stem}.kept-{number}") for number in count(1))
    copy = next(each for each in copies if not os.path.lexists(folder / each))
    (draft / copy).parent.mkdir(exist_ok=True)
    shutil.copy2(folder / name, draft / copy)
    return f"{folder / name} {reason}, so it is kept as {copy.name}."


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _unlisted(folder: Path) -> list[str]:
    """The files of a run or study without a manifest, as those of the first release are."""
    names = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        names += [f"{table}.csv" for table in summary["rows"] if summary["format"]]
        names += ["summary.json", "case.toml", "messages.jsonl", "report.html"]
        names += [f"figures/{n}.{kind}" for n in _FIRST_RUN_FIGURES for kind in ("png", "svg")]
    with suppress(OSError, ValueError, KeyError, TypeError):
        study = json.loads((folder / "study.json").read_text(encoding="utf-8"))
        names += [f"{table}.csv" for table in study["tables"] if study["format"]]
        names += ["study.json", "study-case.toml", "findings.csv", "report.html"]
        for table in (folder / "figures").glob("*.csv"):
            if table.with_suffix(".pdf").exists():
                names += [f"figures/{table.stem}.{kind}" for kind in ("csv", "pdf", "png")]
    return names
