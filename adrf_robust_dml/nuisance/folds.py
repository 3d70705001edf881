"""Ways to split rows into pairs of training and held-out indices."""

from typing import Annotated

import numpy as np
from annotated_types import Ge

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Ints

FoldCount = Annotated[int, Ge(2)]
Folds = list[tuple[Ints, Ints]]


def random_folds(units: Ints, n_folds: int, seed: int) -> Folds:
    """Deal the units out at random, so that each cluster stays within one fold.

    Parameters
    ----------
    units : (n,) each row's cluster, numbered from 0.
    n_folds : int
    seed : int

    Returns
    -------
    list of (training rows, held-out rows)
        The folds differ in size by at most one unit.

    Examples
    --------
    >>> folds = random_folds(np.array([0, 0, 1, 1, 2, 2]), n_folds=3, seed=0)
    >>> sorted(held_out.tolist() for _, held_out in folds)
    [[0, 1], [2, 3], [4, 5]]
    """
    n_units = int(units.max()) + 1
    if n_units < n_folds:
        raise InputError(f"{n_folds} folds need {n_folds} rows or groups, but there are {n_units}")
    fold_of = (stream(seed, "folds").permutation(n_units) % n_folds)[units]
    return [(np.flatnonzero(fold_of != k), np.flatnonzero(fold_of == k)) for k in range(n_folds)]


def block_folds(n: int, n_folds: int, buffer: int) -> Folds:
    """Hold out blocks of time, and train on no row near the block.

    Parameters
    ----------
    n : int
        The number of rows, which are in order of time.
    n_folds : int
    buffer : int
        The steps on each side of a block that are left out of its training rows.

    Returns
    -------
    list of (training rows, held-out rows)

    Examples
    --------
    >>> train, held_out = block_folds(9, n_folds=3, buffer=1)[1]
    >>> train.tolist(), held_out.tolist()
    ([0, 1, 7, 8], [3, 4, 5])
    """
    time = np.arange(n)
    folds = [
        (time[(time < block[0] - buffer) | (time > block[-1] + buffer)], block)
        for block in np.array_split(time, min(n_folds, n))
    ]
    if any(len(train) == 0 for train, _ in folds):
        raise InputError(f"buffer={buffer} leaves none of the {n} rows to train on")
    return folds
