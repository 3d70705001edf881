"""Simulated data with its truth. A DGP is a function of keywords that returns a Dataset.

| Module | Where its designs come from |
|---|---|
| ``main_sweep``, ``extensions`` | "The paper": Uehara, "SHIFT: Robust Double Machine Learning" |
| ``outside`` | Other papers |
| ``stress``, ``troubles``, ``kinds`` | Ours |

All share the settings ``seed``, ``n`` and ``p``, which ``simulate`` describes. A DGP's docstring
gives its equations and any further settings. Each source of randomness has a named stream of its
own, so that a change to one part of a design leaves the draws of the others alone.
"""

from collections.abc import Callable
from typing import Any

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.dgps import extensions, main_sweep, outside, stress
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.kinds import events, joint, lags, rates, surveys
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
    "cork": outside.cork,
    "vegetabile": outside.vegetabile,
    "kennedy": outside.kennedy,
    "ihdp": outside.ihdp,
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
    "cohort_deaths": rates.cohort_deaths,
    "regional_rates": rates.regional_rates,
    "delayed_counts": lags.delayed_counts,
    "neighbouring_cities": lags.neighbouring_cities,
    "early_harm": events.early_harm,
    "yearly_visits": events.yearly_visits,
    "staggered_entry": events.staggered_entry,
    "stratified_survey": surveys.stratified_survey,
    "stores_by_weeks": surveys.stores_by_weeks,
    "two_pollutants": joint.two_pollutants,
    "drug_and_dose": joint.drug_and_dose,
}


def simulate(dgp: str, *, seed: int = 0, **settings: Any) -> Dataset:
    """Draw one data set, with its truth, from a data-generating process (DGP).

    Parameters
    ----------
    dgp : str
        A name as in a config, such as "sinusoidal", or "module:function" for one of your own.
    seed : int, default 0
        Fixes every draw. A seed has the same clean data at every ``p``.
    **settings
        The DGP's own. All of ours but "diabetes" take ``n``, the number of rows, and ``p``, the
        share of them to corrupt, which is 0 unless given. floor(p n) rows are then corrupted.

    Returns
    -------
    Dataset
        The data, and as much of the truth as the DGP knows.

    Raises
    ------
    InputError
        If the DGP or a setting is unknown, or a setting is out of range.

    References
    ----------
    Uehara, "SHIFT: Robust Double Machine Learning for Average Dose-Response Functions under
    Heavy-Tailed Contamination", section 5.1, for the five designs of the main sweep. Every other
    DGP names its source in its docstring or its module's.

    Examples
    --------
    >>> from adrf_robust_dml import simulate
    >>> data = simulate("parabola", n=200, p=0.1)
    >>> data.X.shape, int(data.outliers.sum())
    ((200, 5), 20)
    >>> data.curve(2.0)  # E[Y(2)], without the outliers
    2.5
    """
    generate = resolve("DGP", dgp, DGPS)
    return generate(seed=seed, **checked(generate, settings))
