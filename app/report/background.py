"""Work on a second core, which Python and matplotlib allow only in a second process."""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from typing import BinaryIO, TypeVar

_Result = TypeVar("_Result")


@contextmanager
def meanwhile(work: Callable[[], _Result], fork: bool) -> Iterator[Callable[[], _Result]]:
    """Yields a function that waits for the result of `work`, as the block's end does too.

    With `fork`, a copy of this process does the work during the block, where that is safe and
    helps. If the copy fails, the work is done again here, so that its error is raised as usual.
    """
    with _forked(work) if fork and _can_fork() else nullcontext() as pipe:

        @cache
        def result() -> _Result:
            if pipe:
                with suppress(EOFError, pickle.UnpicklingError):
                    received: _Result = pickle.load(pipe)
                    return received
            return work()

        yield result
        result()


def _can_fork() -> bool:
    if sys.platform != "linux":
        return False
    # Otherwise a copy that ends is cleared away, and its number may pass to another process.
    ours_to_end = signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL
    return ours_to_end and threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


@contextmanager
def _forked(work: Callable[[], object]) -> Iterator[BinaryIO]:
    """The pipe on which a copy sends its result. It stays empty if there can be no copy."""
    if sys.platform != "linux":
        raise NotImplementedError
    receiving, sending = os.pipe()
    child = None
    # Python warns of the idle threads of Arrow, which the copy never uses.
    with suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        try:
            os.close(receiving)
            with os.fdopen(sending, "wb") as pipe:
                pickle.dump(work(), pipe)
        finally:
            os._exit(0)
    os.close(sending)
    try:
        with os.fdopen(receiving, "rb") as pipe:
            yield pipe
    finally:
        if child:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
