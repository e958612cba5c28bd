"""Mesa 3.3 makes the whole process start its workers by `spawn` as soon as it is imported."""

import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def same_start_method() -> Iterator[None]:
    """Afterwards the user's choice holds again, or is still open."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    yield
    multiprocessing.set_start_method(chosen, force=True)
