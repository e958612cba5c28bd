"""Putting a set of files into a folder all at once, so that a kill leaves the old set or the new.

The new files are first written to a hidden draft folder. Linux can then exchange the two folders
in one step. Where that is impossible or unwanted, the draft moves into the folder with a list of
what is left to do, and whoever next opens the folder finishes a move that was cut short.
"""

import ctypes
import json
import os
import secrets
import shutil
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from parkwatt.inputs.errors import InputError

PREFIX = ".parkwatt"
"""Begins the name of every hidden file and folder of ours."""
_INCOMING, _OUTDATED = f"{PREFIX}-incoming", f"{PREFIX}-outdated.json"
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


@contextmanager
def draft_for(folder: Path) -> Iterator[Path]:
    """An empty folder to write in. Drafts that killed commands left behind are removed."""
    folder = folder.resolve()
    beside = os.access(folder.parent, os.W_OK) and not folder.is_mount() and not _in_use(folder)
    parent = folder.parent if beside else folder
    stem = f"{PREFIX}-draft-{folder.name[:60]}"
    for place in {folder, parent}:
        with suppress(OSError):
            for left in place.iterdir():
                if left.name.rpartition("-")[0] == stem:
                    _discard(left)
    draft = parent / f"{stem}-{secrets.token_hex(4)}"
    draft.mkdir()
    try:
        (draft / _OUTDATED).touch()
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def names_in(draft: Path) -> list[str]:
    """The files of a draft, as paths within it."""
    paths = (path for path in draft.rglob("*") if path.is_file() and path.name != _OUTDATED)
    return sorted(path.relative_to(draft).as_posix() for path in paths)


def put(draft: Path, folder: Path, outdated: Collection[str] = ()) -> None:
    """The draft's files take their places, the `outdated` ones go, and all others stay."""
    folder, names = folder.resolve(), names_in(draft)
    if not (draft / _OUTDATED).exists():
        raise InputError(f"another command is writing in {folder}. Choose another folder.")
    if _exchanged(draft, folder, {*names, *outdated}):
        return
    for name in {*names, *outdated}:
        # Windows refuses this while a spreadsheet has the file open, and nothing has changed yet.
        with suppress(FileNotFoundError):
            (folder / name).replace(folder / name)
    (draft / _OUTDATED).write_text(json.dumps(sorted({*outdated} - {*names})), encoding="utf-8")
    if draft.parent != folder:
        draft = Path(shutil.move(draft, folder))
    draft.rename(folder / _INCOMING)
    try:
        finish(folder)
    except KeyboardInterrupt:
        finish(folder)
        raise


def finish(folder: Path) -> None:
    """Complete a move into this folder, if one was begun."""
    incoming = folder / _INCOMING
    if not incoming.is_dir():
        return
    try:
        if (incoming / _OUTDATED).exists():
            for name in json.loads((incoming / _OUTDATED).read_text(encoding="utf-8")):
                if is_within(folder, name):
                    (folder / name).unlink(missing_ok=True)
        for name in names_in(incoming):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (incoming / name).replace(folder / name)
        shutil.rmtree(incoming)
    except OSError as error:
        raise InputError(
            f"The new files in {incoming} cannot be moved into place: {error}. Close any program "
            "that has them open. The next command that opens the folder completes the move."
        ) from None


def is_within(folder: Path, name: str) -> bool:
    """Whether a name from a saved list stays in the folder, which may have come from elsewhere."""
    return (folder / name).parent.resolve().is_relative_to(folder.resolve())


def _in_use(folder: Path) -> bool:
    """The user's shell would be left behind in a folder that is exchanged."""
    return Path.cwd().resolve().is_relative_to(folder)


def _discard(draft: Path) -> None:
    # The list goes first, so that a command that is still writing here cannot use what is left.
    (draft / _OUTDATED).unlink(missing_ok=True)
    shutil.rmtree(draft, ignore_errors=True)


def _exchanged(draft: Path, folder: Path, replaced: set[str]) -> bool:
    """Only for a folder that is mostly ours. The user's few files are in both, as hard links."""
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    owners = {(each.stat().st_uid, each.stat().st_gid) for each in (draft, folder)}
    if exchange is None or draft.parent == folder or len(owners) > 1:
        return False
    if (others := _others(folder, replaced)) is None or len(others) > len(replaced):
        return False
    linked, done = [], False
    with suppress(OSError):
        for name in others:
            (draft / name).parent.mkdir(exist_ok=True)
            os.link(folder / name, draft / name, follow_symlinks=False)
            linked.append(draft / name)
        shutil.copymode(folder, draft)
        (draft / _OUTDATED).unlink()
        paths = _AT_FDCWD, bytes(draft), _AT_FDCWD, bytes(folder)
        done = exchange(*paths, _RENAME_EXCHANGE) == 0
    if not done:
        for path in linked:
            path.unlink()
    return done


def _others(folder: Path, replaced: set[str]) -> list[str] | None:
    """The files that stay; None if the user has folders of their own here."""
    ours, others = {PurePosixPath(name).parent.as_posix() for name in replaced} | {"."}, []
    for place in filter(Path.is_dir, map(folder.joinpath, ours)):
        for path in place.iterdir():
            name = path.relative_to(folder).as_posix()
            if path.is_dir() and (path.is_symlink() or name not in ours):
                return None
            if not path.is_dir() and name not in replaced:
                others.append(name)
    return others
