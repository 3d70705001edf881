"""Which rows are corrupted, and by how much."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.dgps.dataset import Curve, Dataset

Jumps = Callable[[np.random.Generator, int], Floats]
Error = Callable[[np.random.Generator, Floats], Floats]  # True outcomes -> recorded ones.

_STEP = 1e-6  # Our choice: a central difference is then off by rounding alone, about 1e-9.


def gaussian_jumps(mean: float = 12.0, sd: float = 3.0, *, signed: bool = True) -> Jumps:
    """|N(mean, sd^2)|, with a random sign if ``signed``. The defaults are the main sweep's."""

    def draw(rng: np.random.Generator, count: int) -> Floats:
        sizes = np.abs(rng.normal(mean, sd, count))
        return sizes * rng.choice([-1.0, 1.0], count) if signed else sizes

    return draw


def student_jumps(nu: float) -> Jumps:
    """6 times a Student t with ``nu`` degrees of freedom, as in the paper's section 5.1."""
    return lambda rng, count: 6 * rng.standard_t(nu, count)


def outlier_count(n: int, p: float) -> int:
    """floor(p n), safe from products such as 0.29 * 100 = 28.999..."""
    return int(p * n + 1e-9)


def _corrupt(
    clean: Dataset, p: float, error: Error, seed: int, eligible: Bools | None = None
) -> Dataset:
    """Corrupt floor(p n) of the eligible outcomes, or all of them if there are fewer.

    The draws have a stream of their own, so a seed has the same clean data at every p.
    """
    rng = stream(seed, "contamination")
    n = len(clean.y)
    pool = np.arange(n) if eligible is None else np.flatnonzero(eligible)
    rows = rng.permutation(pool)[: outlier_count(n, p)]
    y = clean.y.copy()
    y[rows] = error(rng, y[rows])
    outliers = np.zeros(n, dtype=bool)
    outliers[rows] = True
    return replace(clean, y=y, outliers=outliers)


def contaminate(
    clean: Dataset, p: float, jumps: Jumps, seed: int, eligible: Bools | None = None
) -> Dataset:
    """Add jumps to a share ``p`` of the outcomes, chosen among the eligible."""
    return _corrupt(clean, p, lambda rng, y: y + jumps(rng, len(y)), seed, eligible)


def raise_by_deviations(clean: Dataset, p: float, seed: int) -> Dataset:
    """Raise a share ``p`` of the outcomes by 5 to 10 of the outcome's standard deviations."""
    return contaminate(clean, p, lambda rng, count: clean.y.std() * rng.uniform(5, 10, count), seed)


def miscode(clean: Dataset, p: float, code: float, seed: int) -> Dataset:
    """Replace a share ``p`` of the outcomes with a code for "unknown", such as 99."""
    return _corrupt(clean, p, lambda _, y: np.full_like(y, code), seed, clean.y != code)


def in_wrong_unit(clean: Dataset, p: float, factor: float, seed: int) -> Dataset:
    """Multiply a share ``p`` of the outcomes by ``factor``. A zero is the same in any unit."""
    return _corrupt(clean, p, lambda _, y: factor * y, seed, clean.y != 0)


def with_raised_outcomes(
    seed: int, p: float, X: Floats, t: Floats, mean: Floats, noise_sd: Floats | float, curve: Curve
) -> Dataset:
    """Outcomes that are normal around ``mean``, a share ``p`` of them raised by |N(12, 3^2)|."""
    y = mean + noise_sd * stream(seed, "noise").standard_normal(len(t))

    def slope(doses: Floats) -> Floats:
        return (curve(doses + _STEP) - curve(doses - _STEP)) / (2 * _STEP)

    clean = Dataset(X=X, treatment=t, y=y, curve=curve, slope=slope, covariate_term=mean - curve(t))
    return contaminate(clean, p, gaussian_jumps(signed=False), seed)
