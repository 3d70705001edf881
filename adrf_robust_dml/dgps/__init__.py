"""Simulated data with its truth. A DGP is a function of keywords that returns a Dataset."""

from collections.abc import Callable
from typing import Any

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.dgps import extensions, main_sweep, outside, stress
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.troubles import (
    blanks,
    categories,
    dates,
    doses,
    outcomes,
    sampling,
    tangled,
    varying,
)

DGPS: dict[str, Callable[..., Dataset]] = {
    "parabola": main_sweep.parabola,
    "sinusoidal": main_sweep.sinusoidal,
    "sinusoidal_region": main_sweep.sinusoidal_region,
    "sinusoidal_asymmetric": main_sweep.sinusoidal_asymmetric,
    "sinusoidal_heavytail": main_sweep.sinusoidal_heavytail,
    "student_t": main_sweep.sinusoidal_heavytail,
    "overlap": extensions.overlap,
    "multi_d2": extensions.multi_d2,
    "multi_d3": extensions.multi_d3,
    "time_series": extensions.time_series,
    "binary_cate": extensions.binary_cate,
    "binary_quadratic": extensions.binary_quadratic,
    "ihdp_like": extensions.ihdp_like,
    "diabetes": extensions.diabetes,
    "confounded": outside.confounded,
    "colangelo_lee": outside.colangelo_lee,
    "hirano_imbens": outside.hirano_imbens,
    "vcnet": outside.vcnet,
    "product_confounding": stress.product_confounding,
    "skewed_dose": stress.skewed_dose,
    "unequal_noise": stress.unequal_noise,
    "thresholds": stress.thresholds,
    "dose_spread": stress.dose_spread,
    "hidden_confounder": stress.hidden_confounder,
    "small_units": categories.small_units,
    "crossed_categories": categories.crossed_categories,
    "site_counts": categories.site_counts,
    "site_events": categories.site_events,
    "hidden_clusters": categories.hidden_clusters,
    "irregular_dates": dates.irregular_dates,
    "sparse_counts": outcomes.sparse_counts,
    "gamma_costs": outcomes.gamma_costs,
    "common_event": outcomes.common_event,
    "three_doses": doses.three_doses,
    "whole_doses": doses.whole_doses,
    "jump_at_zero": doses.jump_at_zero,
    "serial_dilution": doses.serial_dilution,
    "informative_blanks": blanks.informative_blanks,
    "case_control": sampling.case_control,
    "uneven_weights": sampling.uneven_weights,
    "radial_bump": tangled.radial_bump,
    "triple_product": tangled.triple_product,
    "varying_effects": varying.varying_effects,
}


def simulate(dgp: str, *, seed: int = 0, **settings: Any) -> Dataset:
    """Draw one data set from a DGP that is named as in a config."""
    generate = resolve("DGP", dgp, DGPS)
    return generate(seed=seed, **checked(generate, settings))
