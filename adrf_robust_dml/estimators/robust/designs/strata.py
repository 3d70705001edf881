"""A survey's design: units drawn with replacement within strata.

Let z_hi be the total influence of unit i of the n_h that were drawn in stratum h, and T_h their
sum. Every stratum is in the sample by design, so only differences within one are sampling error:

    S = Σ_h n_h / (n_h - 1) (Σ_i z_hi z_hi' - T_h T_h' / n_h).

A unit whose rows were all left out has z = 0, and still counts in n_h. That is the variance of a
domain. The degrees of freedom are the units less the strata.

Two kinds of stratum have no differences to offer, and enter whole, as T_h T_h'. One has a lone
unit; this is the "adjust" rule of R's survey package. The other has few units and an effect of
its own in the model. That effect makes the doses and the errors of two units opposite, so that
their influences on a slope are equal, however much those vary from sample to sample.
"""

from collections.abc import Iterable
from typing import Self

import numpy as np

from adrf_robust_dml.core.errors import warn
from adrf_robust_dml.core.notes import are_few, note
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.grouping import Grouping, is_nested, numbered
from adrf_robust_dml.estimators.robust.designs.dependence import Design
from adrf_robust_dml.estimators.robust.spec.choices import LIGHTER_PENALTY, Choices
from adrf_robust_dml.estimators.sample import Sample

# A stratum's own effect hides up to 1 / (n_h - 1) of its variance. Beyond this, that is a tenth.
_FEW_UNITS = 10


class Strata(Design):
    """Units are independent, and their number in each stratum is fixed.

    Parameters
    ----------
    grouping : Grouping
        With strata.
    categories : list of arrays of shape (n,)
        The codes of the categories that the model adjusts for.

    Attributes
    ----------
    degrees_of_freedom : the number of independent differences that the variance rests on.
    """

    name = "strata"
    undersmoothing = LIGHTER_PENALTY  # The sampling units are few.
    description = "a survey's strata"

    def __init__(self, grouping: Grouping, categories: list[Ints]) -> None:
        super().__init__(grouping.units)
        strata, units = grouping.strata, grouping.units
        assert strata is not None
        self.groupings = {grouping.strata_name: strata}
        self.groupings |= grouping.clusters if self.is_clustered else {}
        self._stratum_of_unit = np.zeros(units.max() + 1, dtype=np.int64)
        self._stratum_of_unit[units] = strata
        self._drawn = np.zeros(strata.max() + 1)
        self._drawn[strata] = grouping.drawn

        has_effects = any(
            codes.any() and is_nested(codes, strata) and not is_nested(codes, units)
            for codes in categories
        )
        self._is_whole = self._drawn <= (_FEW_UNITS if has_effects else 1)
        # An empty unit differs from the rest, but not from another that is empty.
        differences = np.minimum(np.bincount(self._stratum_of_unit), self._drawn - 1)
        among_whole = max(self._is_whole.sum() - 1, 0)
        self.degrees_of_freedom = max(float(differences[~self._is_whole].sum() + among_whole), 1)

    @classmethod
    def suits(cls, sample: Sample) -> str | None:
        if sample.grouping is None or sample.grouping.strata is None:
            return None
        return (
            f"the rows are in {sample.units.max() + 1:,} units, drawn within "
            f"{sample.grouping.strata.max() + 1:,} strata"
        )

    @classmethod
    def of(cls, sample: Sample, choices: Choices) -> Self:
        if sample.grouping is None or not cls.suits(sample):
            raise choices.refusal("kind", "is 'strata', but the rows have none")
        categories = [each.values for each in sample.covariates if each.kind == "category"]
        design = cls(sample.grouping, [numbered(np.nan_to_num(x, nan=-1) + 1) for x in categories])
        design._tell_of_whole_strata(sample.grouping.strata_name)
        return design

    def _tell_of_whole_strata(self, name: str) -> None:
        strata, lone = len(self._drawn), int(np.sum(self._drawn == 1))
        if lone:
            (note if lone == 1 or are_few(lone, strata) else warn)(
                f"In {lone:,} of the {strata:,} strata of {name}, only one unit was drawn. Such a "
                "unit is compared with the overall mean, which errs towards wide intervals. If "
                "rows were removed from the table, put them back with a weight of zero."
            )
        if small := int(self._is_whole.sum()) - lone:
            note(
                f"The covariates give each {name} its own effect, which hides how its units "
                f"differ. So each of the {small:,} with few units counts as one cluster."
            )

    def covariance(self, parts: Iterable[tuple[Ints, Floats]]) -> Floats:
        """S of the module's docstring."""
        drawn, is_whole = self._drawn, self._is_whole
        of_units = np.where(is_whole, 0, drawn / np.maximum(drawn - 1, 1))
        # Influences sum to zero, so the mean that whole strata are compared with costs one unit.
        count = max(np.where(is_whole, 1, drawn).sum(), 2)
        of_totals = np.where(is_whole, count / (count - 1), -of_units / drawn)

        squares, totals = np.zeros(()), None
        for units, terms in parts:
            strata = self._stratum_of_unit[units]
            squares = squares + terms * of_units[strata] @ terms.T
            totals = np.zeros((len(drawn), len(terms))) if totals is None else totals
            np.add.at(totals, strata, terms.T)
        assert totals is not None
        return squares + totals.T * of_totals @ totals

    def count_and_residual_df(self, weights: Floats, model_df: float) -> tuple[float, float]:
        """The design's degrees of freedom, less the share that the curve takes of the units'."""
        # Where the units are rows, their leverages already allow for the fit.
        count, left = super().count_and_residual_df(weights, model_df if self.is_clustered else 1)
        available = max(count - 1, 1)  # Fewer than the design's, if the weights are very unequal.
        design_df = min(self.degrees_of_freedom, available)
        return design_df, max(design_df * left / available, 1)
