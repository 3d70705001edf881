"""The paper's rule for choosing a loss, ordered so that every input has exactly one answer."""

from dataclasses import dataclass
from math import isnan, nan

from adrf_robust_dml.core.errors import InputError

_DOSE_DEPENDENT = 0.6  # The paper's limit for the causal tail coefficient.
_RULES = {
    "infinite_mean": (
        "quantile_dml",
        "The tail is so heavy that a mean may not exist. Report a median or another quantile.",
    ),
    "heavy": (
        "quantile_dml",
        "The tail is heavy, so no cutoff parts outliers from noise. A median curve is the safer "
        "summary, and outlier flags are only a ranking.",
    ),
    "borderline": (
        "shift",
        "The tail is neither clearly heavy nor clearly light. A fit that rejects outliers is "
        "reasonable; compare it with a median curve.",
    ),
    "bounded": ("shift", "The tail is light, so a fit that rejects outliers suits these data."),
}


@dataclass(frozen=True)
class Advice:
    """What ``recommend`` returns.

    Attributes
    ----------
    tail : {"infinite_mean", "heavy", "borderline", "bounded"}
        The kind of tail.
    method : str
        The paper's method that suits it, named as in a config.
    dose_dependent : bool
        Whether the largest values come with the highest doses.
    text : str
        The advice in a few sentences.
    """

    tail: str
    method: str
    dose_dependent: bool
    text: str


def recommend(shape: float, hill_alpha: float = nan, tail_coefficient: float = nan) -> Advice:
    """Advice from the GPD shape and, where known, Hill's index and the causal tail coefficient.

    Parameters
    ----------
    shape : float
        The generalised Pareto shape, as from ``fit_gpd``.
    hill_alpha : float, optional
        Hill's index, as from ``hill``.
    tail_coefficient : float, optional
        The ``causal_tail_coefficient`` from the dose to the values.

    Returns
    -------
    Advice

    References
    ----------
    The limits are those of Uehara, "SHIFT: Robust Double Machine Learning", appendix G.5. Its
    rows overlap and leave holes. Their order here, and the shapes of 0.8 and 0 from which Hill's
    index counts, are our choices.

    Examples
    --------
    >>> from adrf_robust_dml import tails
    >>> advice = tails.recommend(shape=0.3)
    >>> advice.tail, advice.method
    ('heavy', 'quantile_dml')
    """
    if isnan(shape):
        raise InputError("shape should be a number, not NaN")
    # A gap or a shift drags Hill's index down, so it counts only where the shape comes near it.
    if shape >= 1 or (hill_alpha <= 1 and shape >= 0.8):
        tail = "infinite_mean"
    elif shape >= 0.1 or (hill_alpha < 3 and shape > 0):
        tail = "heavy"
    elif shape <= -0.1 and not hill_alpha < 5:
        tail = "bounded"
    else:
        tail = "borderline"
    method, text = _RULES[tail]
    if dose_dependent := bool(tail_coefficient >= _DOSE_DEPENDENT):
        text += " The largest values tend to come with the highest doses."
        if method == "shift":
            method, text = "huber_dml", f"{text} There Huber's loss is the safer choice."
    return Advice(tail, method, dose_dependent, text)
