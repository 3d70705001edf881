"""A stratified survey and a panel with crossed shocks. U, Z, B and W are as in ``troubles``."""

import numpy as np

from adrf_robust_dml.core.types import Count, Floats, Ints, Share
from adrf_robust_dml.dgps.contamination import contaminate, gaussian_jumps, miscode
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.troubles.population import SHARE_WITH_B, draw_covariates, normal, observe

_UNITS_DRAWN = np.array([1, *[2] * 17, *[3] * 6])  # In each stratum.


def _shocks(seed: int, name: str, clusters: Ints) -> Floats:
    """One standard normal draw for each cluster, given to its rows."""
    return normal(seed, name, clusters.max() + 1)[clusters]


def stratified_survey(*, seed: int, n: Count = 1590, p: Share = 0) -> Dataset:
    """24 strata of one to three units, numbered within them. The weights run from 1 to 4.

    A stratum's trait S rises with its weight, and has a weighted mean of zero. A and C are the
    unit's shocks.

    T = 0.5 Z + 0.4 B + 0.7 A + 0.7 V,  Y = log(1 + exp(2 T)) + S + 0.3 T S + 0.7 Z + B - 0.4
    + 0.5 C + 0.8 E

    Errors are the code 99. Our own design.
    """
    stratum_of_unit = np.repeat(np.arange(len(_UNITS_DRAWN)), _UNITS_DRAWN)
    units = np.arange(n) % len(stratum_of_unit)
    strata = stratum_of_unit[units]
    numbers = units - np.searchsorted(stratum_of_unit, strata) + 1
    weights = 1.0 + strata % 4
    trait = (weights - np.average(weights, weights=weights)) / 2

    x = draw_covariates(seed, n)
    own = _shocks(seed, "doses by unit", units) + normal(seed, "doses", n)
    doses = 0.5 * x.z + 0.4 * x.b + 0.7 * own
    noise = 0.5 * _shocks(seed, "noise by unit", units) + 0.8 * normal(seed, "noise", n)
    rest = trait + 0.7 * x.z + x.b - SHARE_WITH_B + noise

    def curve(t: Floats) -> Floats:
        return np.logaddexp(0, 2 * t)

    def outcomes(t: Floats) -> Floats:
        return curve(t) + 0.3 * t * trait + rest

    design = {"groups": numbers, "sample_weight": weights, "fit_params": {"strata": strata}}
    return miscode(observe(x.frame(), doses, outcomes, curve, **design), p, 99, seed)


def stores_by_weeks(*, seed: int, n: Count = 1600, p: Share = 0) -> Dataset:
    """About as many stores as weeks. The price is set mostly by the week, and has a best value.

    The weather H is the same in all stores. A and C are the week's shocks, and D the store's.

    T = 0.4 H + 0.3 Z + 0.8 A + 0.3 V,  Y = T / 2 - 0.4 T^2 + 0.6 H + 0.5 Z + (C + D + E) / 2

    Errors are jumps of +-N(12, 3^2). Our own design.
    """
    stores, weeks = np.divmod(np.arange(n), int(np.ceil(np.sqrt(n))))
    x, weather = draw_covariates(seed, n), _shocks(seed, "weather", weeks)
    own = 0.8 * _shocks(seed, "doses by week", weeks) + 0.3 * normal(seed, "doses", n)
    doses = 0.4 * weather + 0.3 * x.z + own
    shared = _shocks(seed, "noise by week", weeks) + _shocks(seed, "noise by store", stores)
    rest = 0.6 * weather + 0.5 * x.z + (shared + normal(seed, "noise", n)) / 2

    def curve(t: Floats) -> Floats:
        return t / 2 - 0.4 * t**2

    groups = np.column_stack([stores, weeks])
    clean = observe(
        x.frame(weather=weather), doses, lambda t: curve(t) + rest, curve, groups=groups
    )
    return contaminate(clean, p, gaussian_jumps(), seed)
