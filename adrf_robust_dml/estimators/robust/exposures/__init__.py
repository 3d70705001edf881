"""The kinds of dose: each is a basis of functions in which the curve is written."""

from adrf_robust_dml.estimators.robust.exposures.dose_basis import EXPOSURES
from adrf_robust_dml.estimators.robust.exposures.lagged import LaggedLevels, LaggedSmooth

EXPOSURES.update({each.name: each for each in (LaggedSmooth, LaggedLevels)})
