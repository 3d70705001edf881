"""Events in person-time. U, Z, B and W are as in ``troubles``.

Each true curve is a rate over all the person-time, as it is under the doses that were received.
"""

import numpy as np

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import in_wrong_unit, miscode
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.troubles.population import (
    Covariates,
    averaged,
    draw_covariates,
    labels,
    normal,
    quadrature,
)

_FOLLOW_UP = 10
_YEARS = 8
_DOSE_NODES = 24


def cohort_deaths(*, seed: int, n: Count = 3000, p: Share = 0) -> Dataset:
    """A death flag, and years that end at death or after ten. The frail give less person-time.

    T = 0.5 Z + 0.4 U + 0.8 V,  hazard = 0.03 exp(0.8 Z + 0.4 B + (0.5 - 0.3 B) tanh(T))

    Errors are the code 9. Our own design.
    """
    x = draw_covariates(seed, n)

    def dose(x: Covariates, noise: Floats) -> Floats:
        return 0.5 * x.z + 0.4 * x.u + 0.8 * noise

    def hazard(x: Covariates, t: Floats) -> Floats:
        return 0.03 * np.exp(0.8 * x.z + 0.4 * x.b + (0.5 - 0.3 * x.b) * np.tanh(t))

    # The mean years lived by each kind of row, over the doses that it gets.
    nodes, masses = quadrature()
    noise, chances = np.polynomial.hermite_e.hermegauss(_DOSE_NODES)
    hazards = hazard(nodes, dose(nodes, noise[:, None]))
    years = chances @ (-np.expm1(-_FOLLOW_UP * hazards) / hazards)
    curve = averaged(lambda x, t: hazard(x, t) * years / (years @ masses))

    doses = dose(x, normal(seed, "doses", n))
    lives = stream(seed, "noise").exponential(1 / hazard(x, doses))
    clean = Dataset(
        X=x.frame(),
        treatment=doses,
        y=(lives < _FOLLOW_UP).astype(float),
        fit_params={"person_time": np.minimum(lives, _FOLLOW_UP)},
        curve=curve,
    )
    return miscode(clean, p, 9, seed)


def regional_rates(*, seed: int, n: Count = 480, p: Share = 0) -> Dataset:
    """Eight years of overdispersed counts, in regions whose populations are lognormal.

    A is a region's trait and C a year's, and both move the dose and the rate.

    T = 0.6 A + 0.3 C + 0.6 V,  rate = 0.0002 exp(0.3 A + 0.1 C - 0.3 tanh(T))

    The true curve is that of all regions, in these years. Errors are counts that are ten times too
    large. Our own design.
    """
    regions, years = np.divmod(np.arange(n), _YEARS)
    trait, size = (normal(seed, name, regions.max() + 1)[regions] for name in ("trait", "size"))
    shock = normal(seed, "years", _YEARS)[years]
    people = np.round(np.exp(13 + 0.7 * size))
    doses = 0.6 * trait + 0.3 * shock + 0.6 * normal(seed, "doses", n)
    by_year = 2e-4 * np.exp(0.1 * shock)
    base = by_year * np.exp(0.3 * trait)

    def effect(t: Floats) -> Floats:
        return np.exp(-0.3 * np.tanh(t))

    rng = stream(seed, "noise")
    counts = rng.poisson(people * base * effect(doses) * rng.gamma(50, 1 / 50, n))
    clean = Dataset(
        X=draw_covariates(seed, n).frame(region=labels("r", regions), year=labels("y", years)),
        treatment=doses,
        y=counts.astype(float),
        groups=regions,
        fit_params={"person_time": people},
        curve=lambda t: by_year.mean() * np.exp(0.3**2 / 2) * effect(t),
    )
    return in_wrong_unit(clean, p, 10, seed)
