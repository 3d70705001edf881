"""Small made-up inputs, so that one part of RobustADRF can be tested without the rest."""

import warnings
from dataclasses import replace

import numpy as np

from adrf_robust_dml.estimators.robust.designs.dependence import Clusters, Independent
from adrf_robust_dml.estimators.robust.engine.rows import Rows
from adrf_robust_dml.estimators.robust.exposures.dose_basis import (
    MOST_LEVELS,
    LevelBasis,
    SmoothBasis,
)
from adrf_robust_dml.estimators.robust.spec.covariates import Covariates

N = 60
ROW = np.arange(N)
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 3))
T, NOISE = RNG.normal(size=(2, N))
WEIGHTS, SCALES = RNG.uniform(0.5, 2, (2, N))
SITES = ROW // 10


def basis_for(doses):
    levels = np.unique(doses)
    return LevelBasis(levels) if len(levels) <= MOST_LEVELS else SmoothBasis(doses)


def make_rows(X=X, t=T, categories=None, units=None, **changes):
    n = len(t)
    covariates = Covariates(X, [f"x{j}" for j in range(X.shape[1])], categories=categories or {})
    design = Independent(np.arange(n)) if units is None else Clusters(units)
    rows = Rows(covariates, t, np.ones(n), design, np.arange(n), n, basis_for(t))
    return replace(rows, **changes)


def spy(monkeypatch, owner, name):
    """A list that gains, for each call, its positional arguments and then its result."""
    calls, original = [], getattr(owner, name)

    def recorded(*arguments, **keywords):
        result = original(*arguments, **keywords)
        calls.append((*arguments, result))
        return result

    monkeypatch.setattr(owner, name, recorded)
    return calls


def warned(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments)
    return " ".join(str(each.message) for each in caught)
