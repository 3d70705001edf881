"""The questions that follow a curve. Each takes a fitted ``RobustADRF``, and is in its own file.

docs/questions.md gives their formulas, under the equation numbers that the comments use.
"""

from adrf_robust_dml.questions._best_dose import BestDose, best_dose
from adrf_robust_dml.questions._effect import effect
from adrf_robust_dml.questions._elasticity import elasticity
from adrf_robust_dml.questions._interaction import interaction_test
from adrf_robust_dml.questions._policy import policy
from adrf_robust_dml.questions._sensitivity import Sensitivity, sensitivity
from adrf_robust_dml.questions._shape_test import shape_test
from adrf_robust_dml.questions._slope import average_slope
from adrf_robust_dml.questions._subgroups import Subgroups, subgroups

__all__ = [
    "BestDose",
    "Sensitivity",
    "Subgroups",
    "average_slope",
    "best_dose",
    "effect",
    "elasticity",
    "interaction_test",
    "policy",
    "sensitivity",
    "shape_test",
    "subgroups",
]
