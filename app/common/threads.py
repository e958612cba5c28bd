"""One thread for linear algebra, since a sum that is split over threads is rounded differently."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy  # noqa: F401  (its BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread(users: int = 1) -> Iterator[None]:
    """The setting is the process's, so the user's own comes back when the last block ends.

    With `users=-1`, the enclosing block is suspended meanwhile.
    """
    _count(users)
    try:
        yield
    finally:
        _count(-users)


def _count(more: int) -> None:
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += more
        if not _users:
            _limit.close()
