"""What the designs share: the covariates, averages over them, and the step to observed data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.dgps.dataset import Curve, Dataset

SHARE_WITH_B = 0.4
_NODES = 24  # The integrands are smooth, so more nodes move a curve by under 1e-6 of itself.


@dataclass(frozen=True)
class Covariates:
    """U, Z, B and W, which the package's docstring defines."""

    u: Floats
    z: Floats
    b: Floats
    w: Floats

    def frame(self, **others: Any) -> pd.DataFrame:
        """As an analyst would hold them, with B as text, and with any other columns."""
        answers = np.where(self.b == 1, "yes", "no")
        return pd.DataFrame({"u": self.u, "z": self.z, "b": answers, "w": self.w} | others)

    def take(self, rows: Ints) -> "Covariates":
        """Those of some rows."""
        return Covariates(self.u[rows], self.z[rows], self.b[rows], self.w[rows])


def draw_covariates(seed: int, n: int) -> Covariates:
    """``n`` independent rows."""
    rng = stream(seed, "covariates")
    return Covariates(
        u=rng.uniform(-1, 1, n),
        z=rng.standard_normal(n),
        b=(rng.random(n) < SHARE_WITH_B).astype(float),
        w=rng.standard_normal(n),
    )


def normal(seed: int, name: str, n: int) -> Floats:
    """``n`` standard normal draws from the stream ``name``."""
    return stream(seed, name).standard_normal(n)


def labels(prefix: str, codes: Ints) -> NDArray[np.str_]:
    """Text, so that no estimator can take a level's number for a quantity."""
    return np.strings.add(prefix, codes.astype(str))


@cache
def quadrature() -> tuple[Covariates, Floats]:
    """Nodes and masses that sum to 1: Gauss-Legendre's over U, and Gauss-Hermite's over Z."""
    u_nodes, u_masses = leggauss(_NODES)
    z_nodes, z_masses = hermegauss(_NODES)
    u, z, b = (each.ravel() for each in np.meshgrid(u_nodes, z_nodes, [0.0, 1.0], indexing="ij"))
    masses = np.einsum("i,j,k", u_masses, z_masses, [1 - SHARE_WITH_B, SHARE_WITH_B]).ravel()
    return Covariates(u, z, b, w=np.zeros_like(u)), masses / masses.sum()


def averaged(mean: Callable[[Covariates, Floats], Floats]) -> Curve:
    """The true curve, t -> E[mean(X, t)], by quadrature over the covariates."""
    nodes, masses = quadrature()

    def curve(doses: Floats) -> Floats:
        return mean(nodes, np.asarray(doses)[..., None]) @ masses

    return curve


def observe(
    X: pd.DataFrame,
    doses: Floats,
    outcomes: Callable[[Floats], NDArray[Any]],
    curve: Curve,
    **design: Any,
) -> Dataset:
    """Show each row's outcome under its own dose. ``design`` is its groups, weights or grid."""

    def potential_outcomes(t: Floats) -> Floats:
        return outcomes(t).astype(float)

    return Dataset(
        X=X,
        treatment=doses,
        y=potential_outcomes(doses),
        curve=curve,
        potential_outcomes=potential_outcomes,
        **design,
    )
