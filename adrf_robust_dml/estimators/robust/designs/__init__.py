"""The ways in which rows depend on each other."""

from adrf_robust_dml.estimators.robust.designs.dependence import DESIGNS
from adrf_robust_dml.estimators.robust.designs.strata import Strata
from adrf_robust_dml.estimators.robust.designs.two_way import TwoWay

DESIGNS.update({each.name: each for each in (Strata, TwoWay)})
