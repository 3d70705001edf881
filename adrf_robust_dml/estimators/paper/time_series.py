"""Variants for rows in time order."""

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from annotated_types import Ge

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.paper.dml import StandardDML, WinsorDML
from adrf_robust_dml.estimators.paper.shift import SHIFT, GNCFixed
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.nuisance.folds import Folds, block_folds
from adrf_robust_dml.smoothing.local import Planes
from adrf_robust_dml.smoothing.rolling import centred_mad, centred_median, trailing_mad
from adrf_robust_dml.smoothing.scales import MAD_TO_SD
from adrf_robust_dml.smoothing.windows import Windows

_FEWEST_BLOCKS = 10  # Our choice: a short series gets shorter blocks, so that resamples differ.


@settings
class StandardDMLTimeSeries(StandardDML):
    """``StandardDML`` on the outcome less its rolling median, with blocks of time as folds.

    The rows must be one series, in time order. The rolling median takes any slow movement with it,
    including the effect of a dose that itself moves slowly. The bootstrap resamples blocks of
    ``window`` rows.

    The attributes and the other parameters are those of ``StandardDML``.

    Parameters
    ----------
    window : int, default=50
        The length of the rolling window, in rows; at least 3.
    buffer : int, default=5
        How many rows on each side of a held-out block are left out of training.

    References
    ----------
    Uehara, Section 4.7, for the folds and both defaults.
    """

    window: Annotated[int, Ge(3)] = 50
    buffer: Annotated[int, Ge(0)] = 5

    _resists_outliers: ClassVar[bool] = True  # Through its rolling median.

    def _folds(self, sample: Sample) -> Folds:
        return block_folds(len(sample.y), self.n_folds, self.buffer)

    def _bootstrap_units(self) -> Ints:
        n = len(self._outcome)
        return np.arange(n) // min(self.window, n // _FEWEST_BLOCKS)

    def _trend(self, y: Floats) -> tuple[Floats, float]:
        """The outcome's slow movement, and its level."""
        if self._errors is None:
            trend = centred_median(y, self.window)
            return trend, float(np.median(trend))
        # The median of a tied outcome stays put, or jumps from one value to the other.
        kept = pd.Series(y).mask(self._errors)
        means = kept.rolling(self.window, center=True, min_periods=1).mean().fillna(kept.mean())
        return means.to_numpy(), float(means.mean())

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        if sample.is_clustered:
            raise InputError("a time-series method takes one series, so it cannot take groups")
        trend, level = self._trend(sample.y)
        doses, residuals, baseline = super()._adjust(replace(sample, y=sample.y - trend))
        return doses, residuals, baseline + level


@settings
class WinsorDMLTimeSeries(StandardDMLTimeSeries, WinsorDML):
    """``WinsorDML``, detrended and folded as in ``StandardDMLTimeSeries``.

    The parameters and attributes are those of ``WinsorDML`` and ``StandardDMLTimeSeries``.

    References
    ----------
    Uehara, Appendix C.10.
    """


@settings
class SHIFTTimeSeries(StandardDMLTimeSeries, SHIFT):
    """SHIFT, detrended and folded as in ``StandardDMLTimeSeries``, anchored at a rolling MAD.

    The MAD is centred on each row, so the anchor follows noise whose size changes over time.

    The parameters and attributes are those of ``SHIFT`` and ``StandardDMLTimeSeries``.

    References
    ----------
    Our variant of Uehara's Section 4.7. ``SHIFTTrailing`` has the paper's, which looks only back.
    """

    def _rolling_mad(self, residuals: Floats) -> Floats:
        return centred_mad(residuals, self.window)

    def _adjust(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        doses, residuals, baseline = super()._adjust(sample)
        mad = self._rolling_mad(residuals)
        # A stretch of tied residuals has no spread of its own, so it borrows the whole series'.
        self._rolling_scale = np.where(mad > self._floor, MAD_TO_SD * mad, self._global_scale)
        return doses, residuals, baseline

    def _anchor_scale(self, windows: Windows, start: Planes) -> Floats:
        if self.anchor == "global":
            return super()._anchor_scale(windows, start)
        return self._rolling_scale[windows.rows]


@settings
class SHIFTTrailing(SHIFTTimeSeries):
    """The paper's time-series SHIFT: a row's anchor is the MAD of the last ``window`` residuals.

    The parameters and attributes are those of ``SHIFT`` and ``StandardDMLTimeSeries``.

    References
    ----------
    Uehara, Section 4.7.
    """

    def _rolling_mad(self, residuals: Floats) -> Floats:
        return trailing_mad(residuals, self.window)


@settings
class GNCFixedTrailing(SHIFTTrailing, GNCFixed):
    """The paper's GNC-Fixed-TS: ``SHIFTTrailing`` with the refit's cutoff in each row's anchor.

    The parameters and attributes are those of ``SHIFT`` and ``StandardDMLTimeSeries``.

    References
    ----------
    Uehara, Sections 4.3 and 4.7, and Appendix C.10.
    """
