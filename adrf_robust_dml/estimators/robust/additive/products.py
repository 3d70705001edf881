"""Compiled work on columns that are products of two covariate features and a dose feature.

A column is three row numbers: two into ``covariates`` and one into ``doses``, which both have a
row for each feature. A first number below zero marks a column that does not exist.
"""

import numpy as np

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.smoothing.compiled import compiled


@compiled
def build_columns(
    covariates: Floats, doses: Floats, columns: Ints, centres: Floats, sizes: Floats
) -> Floats:
    """(first * second - centre) * dose * size, shaped (columns, rows)."""
    design = np.empty((len(columns), covariates.shape[1]))
    for c in range(len(columns)):
        first, second = covariates[columns[c, 0]], covariates[columns[c, 1]]
        dose, centre, size, out = doses[columns[c, 2]], centres[c], sizes[c], design[c]
        for i in range(len(out)):
            out[i] = (first[i] * second[i] - centre) * dose[i] * size
    return design


@compiled
def screen_terms(
    covariates: Floats,
    doses: Floats,
    terms: Ints,
    sizes: Floats,
    precision: Floats,
    residuals: Floats,
) -> tuple[Floats, Floats]:
    """Each term's log Bayes factor on the residuals, and the prior variance that gives it.

    ``terms`` is shaped (terms, columns, 3). Its columns count as orthogonal, which makes this
    cheap and only a screen.
    """
    gains, variances = np.zeros(len(terms)), np.zeros(len(terms))
    scores, information = np.empty(len(sizes)), np.empty(len(sizes))
    total, pull = precision.sum(), (precision * residuals).sum()
    for m in range(len(terms)):
        scores[:], information[:] = 0.0, 0.0
        for c in range(len(sizes)):
            if terms[m, c, 0] < 0:
                continue
            first, second = covariates[terms[m, c, 0]], covariates[terms[m, c, 1]]
            dose, wx, wxx, wxr = doses[terms[m, c, 2]], 0.0, 0.0, 0.0
            for i in range(len(residuals)):
                x = first[i] * second[i] * dose[i]
                wx += precision[i] * x
                wxx += precision[i] * x * x
                wxr += precision[i] * x * residuals[i]
            if wxx - wx * wx / total > 1e-9 * total:
                scores[c] = sizes[c] * (wxr - wx * pull / total)
                information[c] = sizes[c] ** 2 * (wxx - wx * wx / total)
        if information.max() == 0:
            continue
        variance = 0.3 / information.max()
        for _ in range(20):
            gain = 0.0
            for c in range(len(sizes)):
                ratio = variance * information[c]
                gain += (variance * scores[c] ** 2 / (1 + ratio) - np.log1p(ratio)) / 2
            if gain <= gains[m]:
                break
            gains[m], variances[m] = gain, variance
            variance *= 3
    return gains, variances
