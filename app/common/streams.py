"""Random streams by name, so that no draw depends on what else was drawn."""

import hashlib

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """The generator for one source of chance, such as `stream(seed, "trips", lot, date)`."""
    return np.random.default_rng([seed, _digest(names)])


def uniform(seed: int, *names: object) -> float:
    """One named draw from [0, 1), at a small part of the cost of a generator."""
    return (_digest((seed, *names)) >> 75) / 2**53


def _digest(names: tuple[object, ...]) -> int:
    text = "\x1f".join(map(str, names))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=16).digest())
