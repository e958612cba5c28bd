"""What a command may replace: only what parkwatt wrote before, and never one of its inputs."""

import json
import os
import shutil
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from parkwatt.inputs.errors import InputError
from parkwatt.sim.saving import files, swap

MANIFEST = f"{files.PREFIX}-files.json"
"""The name and SHA-256 of every file that parkwatt wrote in a folder."""
REPORT = ("report.html", "figures/")

_FIRST_RUN_FIGURES = (
    *("cost", "gap", "promises", "radii", "front", "day"),
    *("stores", "lots", "owners", "trust", "members", "fallbacks"),
)


@contextmanager
def replacing_results(
    folder: Path,
    overwrite: bool,
    inputs: Collection[Path] = (),
    expected: Collection[str] = (),
    only: tuple[str, ...] = ("",),
    warn: Callable[[str], None] = warnings.warn,
) -> Iterator[Path]:
    """A draft that replaces the earlier results whose names begin with `only`, and no other file.

    Do the work inside the block, so that a clash with the `expected` names is refused before it.
    """
    occupied = f"{folder} is not empty. Choose another folder, or overwrite it with --force."
    # Inputs come first, since the advice to use --force would be wrong for them.
    refuse_inputs((folder / name for name in expected), inputs)
    with swap.locked(folder), swap.drafting(folder) as draft:
        if files.holds_files(folder) and not overwrite:
            raise InputError(occupied)
        _refuse_others(folder, expected, _written(folder))
        yield draft
        written, names = _written(folder), swap.names_in(draft)
        if written and not overwrite:  # Possible only where the file system has no locks.
            raise InputError(occupied)
        earlier = {name: sha for name, sha in written.items() if name.startswith(only)}
        refuse_inputs((folder / name for name in (*names, *earlier)), inputs)
        _refuse_others(folder, names, written)
        staying = {name: written[name] for name in written.keys() - earlier.keys()}
        manifest = staying | {name: swap.sha256(draft / name) for name in names}
        files.write_json(draft / MANIFEST, dict(sorted(manifest.items())))
        files.write_json(draft / swap.OUTDATED, earlier)
        for name, sha in earlier.items():
            if sha and sha != swap.sha256(folder / name):
                warn(keep_copy(folder, name, draft, "had been edited"))


def _written(folder: Path) -> dict[str, str]:
    try:
        return swap.listed_files(folder, folder / MANIFEST)
    except (OSError, ValueError, TypeError):
        return {name: "" for name in _unlisted(folder) if swap.belongs(folder, name)}


def _refuse_others(folder: Path, names: Collection[str], written: Collection[str]) -> None:
    for name in names:
        path = folder / name
        if not path.parent.is_dir():
            path = path.parent
        elif not os.access(path.parent, os.W_OK):
            raise InputError(f"{path.parent} cannot be written to. Choose another folder.")
        if name not in written and os.path.lexists(path):
            raise InputError(
                f"{path} is in the way of the results, and parkwatt did not write it, so even "
                "--force leaves it alone. Move it, or choose another folder."
            )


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
