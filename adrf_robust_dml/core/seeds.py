"""Random streams that depend on a seed and a name, never on the order of calls."""

from zlib import crc32

import numpy as np

from adrf_robust_dml.core.errors import InputError

_SEED_LIMIT = 2**31 - 1  # Compiled libraries hold a seed in a signed 32-bit integer.


def stream(seed: int, name: str) -> np.random.Generator:
    """A generator of its own for one use of a seed.

    Parameters
    ----------
    seed : int
        Zero or more.
    name : str
        The use, such as "folds". Adding a use leaves the draws of every other as they were.

    Returns
    -------
    numpy.random.Generator
    """
    # Python's own hash of a text differs from one process to the next, and a checksum does not.
    return np.random.default_rng([seed, crc32(name.encode())])


def derive(seed: int, name: str) -> int:
    """An integer seed, for libraries that take no generator."""
    return int(stream(seed, name).integers(_SEED_LIMIT))


def as_seed(random_state: object) -> int:
    """One integer from any of scikit-learn's forms of ``random_state``."""
    if isinstance(random_state, int | np.integer) and random_state >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(_SEED_LIMIT))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(_SEED_LIMIT))
    raise InputError(
        f"random_state={random_state!r}: it should be None, an integer from 0, or a generator"
    )
