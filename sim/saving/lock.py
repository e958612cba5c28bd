"""One command at a time writes in a folder. The system frees the lock of one that is killed."""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from parkwatt.inputs.errors import InputError
from parkwatt.sim.saving.files import PREFIX, writing_in

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


@contextmanager
def locked(folder: Path, wait_s: float = 0) -> Iterator[None]:
    """Make the folder if need be, and keep other commands out of it during the block."""
    path, give_up = folder / f"{PREFIX}-lock", time.monotonic() + wait_s
    with writing_in(folder, "Or choose another folder."):
        folder.mkdir(parents=True, exist_ok=True)
        while not _take(file := path.open("ab"), path):
            file.close()
            if time.monotonic() >= give_up:
                raise InputError(f"Another command is writing in {folder}. Wait, or change --out.")
            time.sleep(0.05)
    try:
        yield
    finally:
        if sys.platform == "win32":  # Windows removes no file that is open.
            file.close()
        with suppress(OSError):
            path.unlink()
        file.close()


def _take(file: BinaryIO, path: Path) -> bool:
    """Each holder removes the file, so a lock counts only if its file is still the one there."""
    try:
        if sys.platform == "win32":
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except (BlockingIOError, PermissionError, FileNotFoundError):
        return False
    except OSError:
        warnings.warn(f"{path.parent} cannot be locked. Run one command at a time.", stacklevel=1)
        return True
