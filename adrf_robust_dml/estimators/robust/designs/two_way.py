"""Two crossed sets of clusters, such as stores and weeks.

Rows may depend if they share either. With S_A, S_B and S_AB the cross-products of the influences'
totals in each set of clusters and in their intersections, Cameron, Gelbach and Miller (2011) give

    S = S_A + S_B - S_AB.

That can be negative. To set its negative eigenvalues to zero would claim that some contrast is
known exactly, so S is raised to S_AB in each direction in which it falls short of that. The degrees
of freedom are those of the side with fewer clusters.
"""

from collections.abc import Iterable
from typing import Self

import numpy as np

from adrf_robust_dml.core.notes import note
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.grouping import Grouping
from adrf_robust_dml.estimators.robust.designs.dependence import Design, shortfall
from adrf_robust_dml.estimators.robust.spec.choices import LIGHTER_PENALTY, Choices
from adrf_robust_dml.estimators.sample import Sample

_FEW_CLUSTERS = 10  # Our choice. It decides only whether a note says why the intervals are wide.


class TwoWay(Design):
    """The units are the intersections, and two of them depend if they share a cluster.

    Parameters
    ----------
    grouping : Grouping
        With two sets of clusters.
    """

    name = "two_way"
    undersmoothing = LIGHTER_PENALTY  # The clusters on one side are few.
    description = "two crossed sets of clusters"
    is_clustered = True  # Even if each intersection holds one row.

    def __init__(self, grouping: Grouping) -> None:
        super().__init__(grouping.units)
        self.groupings = grouping.clusters
        self._clusters_of_unit = np.zeros((2, self.units.max() + 1), dtype=np.int64)
        self._clusters_of_unit[:, self.units] = self.ways

    @property
    def ways(self) -> list[Ints]:
        return sorted(self.groupings.values(), key=np.max)

    @classmethod
    def suits(cls, sample: Sample) -> str | None:
        if sample.grouping is None or len(sample.grouping.clusters) != 2:
            return None
        sides = [f"{x.max() + 1:,} of {name}" for name, x in sample.grouping.clusters.items()]
        return f"the rows are in crossed clusters, {' and '.join(sides)}"

    @classmethod
    def of(cls, sample: Sample, choices: Choices) -> Self:
        if sample.grouping is None or not cls.suits(sample):
            raise choices.refusal("kind", "is 'two_way', but no two sets of clusters cross")
        name, codes = min(sample.grouping.clusters.items(), key=lambda side: side[1].max())
        if codes.max() + 1 < _FEW_CLUSTERS:
            note(
                f"There are only {codes.max() + 1} clusters of {name}, so the intervals are wide "
                "and rough. If the dose varies within them, consider making that column a "
                "categorical covariate, and clustering on the other alone."
            )
        return cls(sample.grouping)

    def covariance(self, parts: Iterable[tuple[Ints, Floats]]) -> Floats:
        """S of the module's docstring."""
        within_both, totals = np.zeros(()), list[Floats]()
        for units, terms in parts:
            within_both = within_both + terms @ terms.T
            totals = totals or [np.zeros((x.max() + 1, len(terms))) for x in self._clusters_of_unit]
            for total, clusters in zip(totals, self._clusters_of_unit, strict=True):
                np.add.at(total, clusters[units], terms.T)
        covariance = sum(total.T @ total for total in totals) - within_both
        # As correlations, or a sum in small units would pass for rounding error.
        spreads = np.sqrt(np.diag(within_both))
        scale = np.outer(*2 * [np.where(spreads > 0, spreads, 1)])
        return covariance + scale * shortfall(covariance / scale, within_both / scale, share=1)

    def count_and_residual_df(self, weights: Floats, model_df: float) -> tuple[float, float]:
        """Those of the side with fewer clusters."""
        return min(Design(way).count_and_residual_df(weights, model_df) for way in self.ways)
