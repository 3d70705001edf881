"""Doses that are not spread smoothly over an interval. Each design gives its own grid."""

import numpy as np
from scipy.special import expit

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import contaminate, gaussian_jumps, in_wrong_unit, miscode
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.troubles.population import SHARE_WITH_B, draw_covariates, normal, observe


def three_doses(*, seed: int, n: Count = 900, p: Share = 0) -> Dataset:
    """Doses of 10, 25 and 100, of which the middle one works best. They come in no latent order.

    Their chances are as 1 : exp(0.8 Z) : exp(1.2 U - 0.3)
    Y = m(T) (1 + U / 2) + Z + 0.8 U + E,  where m is 1, 2.5 and 1.8

    Errors are jumps of +-N(12, 3^2). Our own design.
    """
    levels = np.array([10.0, 25, 100])
    x = draw_covariates(seed, n)
    # The largest of the logits plus Gumbel noise is a draw from the multinomial logit.
    logits = np.column_stack([np.zeros(n), 0.8 * x.z, 1.2 * x.u - 0.3])
    doses = levels[np.argmax(logits + stream(seed, "doses").gumbel(size=(n, 3)), axis=1)]
    rest = x.z + 0.8 * x.u + normal(seed, "noise", n)

    def curve(t: Floats) -> Floats:
        return np.interp(t, levels, [1, 2.5, 1.8])

    clean = observe(x.frame(), doses, lambda t: curve(t) * (1 + x.u / 2) + rest, curve, grid=levels)
    return contaminate(clean, p, gaussian_jumps(), seed)


def whole_doses(*, seed: int, n: Count = 1200, p: Share = 0) -> Dataset:
    """Sessions attended, out of 12, with a step at the sixth.

    T ~ Binomial(12, expit(0.4 Z + 0.4 U + 0.4 V)),  Y = T / 6 + [T >= 6] / 2 + Z + U^3 + 0.8 E

    The grid is 2 to 10. Errors are the code -99. Our own design.
    """
    x = draw_covariates(seed, n)
    keenness = expit(0.4 * x.z + 0.4 * x.u + 0.4 * normal(seed, "keenness", n))
    doses = stream(seed, "doses").binomial(12, keenness).astype(float)
    rest = x.z + x.u**3 + 0.8 * normal(seed, "noise", n)

    def curve(t: Floats) -> Floats:
        return t / 6 + (t >= 6) / 2

    clean = observe(x.frame(), doses, lambda t: curve(t) + rest, curve, grid=np.arange(2.0, 11))
    return miscode(clean, p, -99, seed)


def jump_at_zero(*, seed: int, n: Count = 1500, p: Share = 0) -> Dataset:
    """Three in ten get no dose. Any dose lowers the outcome at once, and more of it raises it.

    P(T = 0) = expit(-1.4 + 1.2 U + B); otherwise T is gamma, with shape 3 and mean 6 exp(0.3 Z)
    Y = [T > 0] (2 T / (T + 8) - 1.2) + U + 0.7 Z + B - 0.4 + 0.6 E

    The grid is 0, and 2 to 12. Errors are jumps of +N(12, 3^2). Our own design.
    """
    x = draw_covariates(seed, n)
    exposed = stream(seed, "exposure").random(n) >= expit(-1.4 + 1.2 * x.u + x.b)
    doses = exposed * stream(seed, "doses").gamma(3, 2 * np.exp(0.3 * x.z))
    rest = x.u + 0.7 * x.z + x.b - SHARE_WITH_B + 0.6 * normal(seed, "noise", n)

    def curve(t: Floats) -> Floats:
        return (t > 0) * (2 * t / (t + 8) - 1.2)

    grid = np.r_[0, np.linspace(2, 12, 21)]
    clean = observe(x.frame(), doses, lambda t: curve(t) + rest, curve, grid=grid)
    return contaminate(clean, p, gaussian_jumps(signed=False), seed)


def serial_dilution(*, seed: int, n: Count = 700, p: Share = 0) -> Dataset:
    """A zero control, and 13 threefold dilutions from 1,000 down to 0.002. The grid is all 14.

    T is the level numbered K from 0, in rising order, where K = floor(14 expit(0.6 Z + 1.5 V))
    Y = 30 + 70 / (1 + (T / 2)^1.3) + 4 Z + 3 U + 4 E

    Errors are slips of the decimal point, so ten times too large. Our own design.
    """
    levels = np.r_[0, 1000 / 3.0 ** np.arange(12, -1, -1)]
    x = draw_covariates(seed, n)
    position = expit(0.6 * x.z + 1.5 * normal(seed, "doses", n))
    doses = levels[(len(levels) * position).astype(int)]
    rest = 4 * x.z + 3 * x.u + 4 * normal(seed, "noise", n)

    def curve(t: Floats) -> Floats:
        return 30 + 70 / (1 + (t / 2) ** 1.3)

    clean = observe(x.frame(), doses, lambda t: curve(t) + rest, curve, grid=levels)
    return in_wrong_unit(clean, p, 10, seed)
