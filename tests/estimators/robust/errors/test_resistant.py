"""The regression that says what each row's outcome should be."""

import numpy as np
import pytest
from estimators.robust.errors.studies import Study
from estimators.robust.parts.stubs import make_rows

from adrf_robust_dml.estimators.robust.errors import resistant
from adrf_robust_dml.smoothing.scales import robust_scale


def test_the_core_scale_of_a_few_values():
    assert resistant.shorth_scale(np.array([-9.0, 1, 2, 4, 30])) == pytest.approx(3 / 1.349)
    # A tight half cannot take it below a third of the MAD.
    tight = np.array([1, 1, 1, 1, 7, 8, 9.0])
    assert resistant.shorth_scale(tight) == pytest.approx(robust_scale(tight, 1e-4) / 3)
    for others, counts_zeros in [(9, True), (11, False)]:
        residuals = np.r_[np.zeros(40 - others), 1 + np.arange(others)]
        assert (
            resistant.shorth_scale(residuals) != pytest.approx(others // 2 / 1.349)
        ) == counts_zeros


def test_the_shorth_of_normal_noise_is_its_sd_and_resists_outliers_on_one_side():
    noise = np.random.default_rng(20_000).normal(0, 3, 20_000)
    assert resistant.shorth_scale(noise) == pytest.approx(3, rel=0.03)
    noise[:6000] += 40
    assert resistant.shorth_scale(noise) < 0.9 * robust_scale(noise)


@pytest.mark.parametrize("pilot", [1000, 500])
@pytest.mark.parametrize("has_sites", [False, True])
def test_a_fifth_of_the_rows_shifted_move_no_forecast(pilot, has_sites):
    study, sites = Study(1000), np.arange(1000) // 40
    mean = 3 * study.eta + np.sin(study.t) + has_sites * study.rng.normal(0, 3, 25)[sites]
    y = study.rng.normal(mean) + 12 * study.some(0.2)
    rows = make_rows(study.X, study.t, {"site": sites} if has_sites else {}, pilot=np.arange(pilot))
    forecast = resistant.Regression(rows, y).forecast_all()
    assert np.median(np.abs(forecast.centres - mean)) < 0.2
    assert np.median(forecast.spreads) == pytest.approx(1, abs=0.12)
