"""The strata of a survey, or two crossed sets of clusters: what one label a row cannot say."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Bools, Floats, Ints


def numbered(*columns: Floats | Ints) -> Ints:
    """Number each combination of these codes from 0, by first appearance. A blank gets -1."""
    combined = sum(
        each * (np.nanmax(columns, initial=0) + 1) ** k for k, each in enumerate(columns)
    )
    return pd.factorize(np.asarray(combined))[0].astype(np.int64)


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Whether every level of ``inner`` lies within one of ``outer``. Both are numbered from 0."""
    return bool(numbered(inner, outer).max() == inner.max())


@dataclass(frozen=True)
class Grouping:
    """Each row's stratum and clusters. Codes are numbered from 0, and a blank is -1.

    Attributes
    ----------
    clusters : dict of arrays of shape (rows,)
        By the column's name: two that cross; or, with strata, the sampling units if any are named.
    units : array of shape (rows,)
        The rows that share every label. Without clusters, each row is a unit.
    strata : array of shape (rows,), or None
    strata_name : str
    drawn : array of shape (rows,), or None
        How many units the survey drew in the row's stratum. Leaving rows out does not change it.
    """

    clusters: dict[str, Ints]
    units: Ints
    strata: Ints | None = None
    strata_name: str = "stratum"
    drawn: Ints | None = None

    @classmethod
    def of(
        cls, clusters: dict[str, Floats], strata: Floats | None = None, strata_name: str = "stratum"
    ) -> "Grouping":
        """From the codes of every row that was sampled, used or not. A blank is NaN."""
        if strata is None:
            crossed = {name: numbered(codes) for name, codes in clusters.items()}
            return cls(crossed, numbered(*clusters.values()))
        if len(clusters) > 1:
            raise InputError(
                "strata do not combine with two-way clusters. Of a survey in several stages, name "
                "only the units of the first."
            )
        # Surveys number their units afresh in each stratum.
        units = numbered(strata, next(iter(clusters.values()), np.arange(len(strata))))
        codes = numbered(strata)
        is_first = ~pd.Series(units).duplicated().to_numpy() & (units >= 0)
        drawn = np.bincount(codes[is_first], minlength=max(codes.max() + 1, 1))[codes]
        return cls(dict.fromkeys(clusters, units), units, codes, strata_name, drawn)

    def take(self, rows: Ints | Bools) -> "Grouping":
        """That of some rows, which are a domain of the same design. None may have a blank."""
        clusters = {name: numbered(codes[rows]) for name, codes in self.clusters.items()}
        taken = replace(self, clusters=clusters, units=numbered(self.units[rows]))
        if self.strata is None or self.drawn is None:
            return taken
        return replace(taken, strata=numbered(self.strata[rows]), drawn=self.drawn[rows])

    @property
    def outer(self) -> str | None:
        """Of two sets of clusters, the name of one that holds the other's whole."""
        if len(self.clusters) == 2:
            for inner, outer in (list(self.clusters), list(self.clusters)[::-1]):
                if is_nested(self.clusters[inner], self.clusters[outer]):
                    return outer
        return None
