"""Fewer searches for garbage while a run makes objects that nearly all last to its end."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_COLLECTIONS_BETWEEN_DEEPER_ONES = 3


@contextmanager
def rare_collections() -> Iterator[None]:
    """By default Python would spend up to a third of a run on them. The user's setting returns."""
    before = gc.get_threshold()
    if not 0 < before[0] < _OBJECTS_BETWEEN_COLLECTIONS:
        yield
        return
    deeper = _COLLECTIONS_BETWEEN_DEEPER_ONES
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, deeper, deeper)
    try:
        yield
    finally:
        gc.set_threshold(*before)
