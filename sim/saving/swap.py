"""Putting a set of files into a folder, so that a kill never leaves old and new side by side.

The files are written to a hidden draft in the folder, and one rename marks it as whole. Then the
old files go, and the new ones move in. Whoever next opens the folder finishes a move that was cut
short.
"""

import hashlib
import json
import os
import secrets
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from parkwatt.inputs.errors import InputError
from parkwatt.sim.saving.files import PREFIX, writing_in

INCOMING, OUTDATED = f"{PREFIX}-incoming", f"{PREFIX}-outdated.json"


@contextmanager
def locked(folder: Path, wait_s: float = 0) -> Iterator[None]:
    """Make the folder if need be, keep other commands out, and finish what a killed one began."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Choose another.") from None
    lock = FileLock(path := folder / f"{PREFIX}-lock", timeout=wait_s)
    with writing_in(folder, "Or choose another folder."):
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another command is writing in {folder}. Wait, or choose another folder."
            ) from None
        except OSError as error:
            if not path.exists() or isinstance(error, PermissionError):
                raise
            warnings.warn(f"{folder} cannot be locked. Run one command at a time.", stacklevel=1)
    try:
        _finish(folder)
        yield
    finally:
        _unlock(lock, path)


def _unlock(lock: BaseFileLock, path: Path) -> None:
    try:
        if sys.platform != "win32":  # There the library removes its file.
            with suppress(OSError):
                path.unlink()
    finally:
        lock.release()


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """A draft in a locked folder. Its files take their places, and those in its `OUTDATED` go."""
    for left in folder.glob(f"{PREFIX}-draft-*"):
        shutil.rmtree(left, ignore_errors=True)
    draft = folder / f"{PREFIX}-draft-{secrets.token_hex(4)}"
    try:
        with writing_in(folder, "What it held is unchanged."):
            draft.mkdir()
            yield draft
            for name in _replaced(folder, draft):
                # Windows refuses this while a spreadsheet has the file open.
                with suppress(FileNotFoundError):
                    (folder / name).replace(folder / name)
            draft.rename(folder / INCOMING)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    try:
        _finish(folder)
    except KeyboardInterrupt:
        _finish(folder)
        raise


def _finish(folder: Path) -> None:
    incoming = folder / INCOMING
    with writing_in(folder, f"The new files are in {incoming}, and the next command moves them."):
        if not incoming.is_dir():
            return
        for name in _replaced(folder, incoming):
            (folder / name).unlink(missing_ok=True)
        (incoming / OUTDATED).unlink(missing_ok=True)
        for name in sorted(names_in(incoming), key=_describes_others):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            # A subfolder may lie on another disk, or give new files its own access list.
            move = shutil.copyfile if "/" in name else os.replace
            move(incoming / name, folder / name)
        shutil.rmtree(incoming)


def _replaced(folder: Path, draft: Path) -> list[str]:
    outdated = listed_files(folder, draft / OUTDATED) if (draft / OUTDATED).exists() else {}
    return sorted({*names_in(draft), *outdated}, key=_describes_others, reverse=True)


def _describes_others(name: str) -> bool:
    """Such a file goes first and comes last, so that a half-moved set never looks whole."""
    return name.endswith(".json")


def names_in(draft: Path) -> list[str]:
    """The files of a draft, as paths within it."""
    paths = (path for path in draft.rglob("*") if path.is_file() and path.name != OUTDATED)
    return sorted(path.relative_to(draft).as_posix() for path in paths)


def listed_files(folder: Path, listing: Path) -> dict[str, str]:
    """Those files of a saved list that are the folder's, with their SHA-256 where it has one."""
    saved = json.loads(listing.read_text(encoding="utf-8"))
    shas = dict.fromkeys(saved, "") if isinstance(saved, list) else dict(saved)
    return {name: sha for name, sha in shas.items() if belongs(folder, name, sha)}


def belongs(folder: Path, name: str, sha: str = "") -> bool:
    """A list may come from elsewhere, so behind a link it reaches only files that it knows."""
    path = folder / name
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    if path.parent.resolve().is_relative_to(folder.resolve()):
        return True
    return path.parent.parent == folder and path.parent.is_symlink() and sha256(path) == sha


def sha256(path: Path) -> str:
    """Of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
