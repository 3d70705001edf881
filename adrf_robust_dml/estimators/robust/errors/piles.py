"""Whether a repeated value is real or a code.

Its place counts as evidence once, however many rows hold it. The rest of the evidence is how many
do, and which. Each account of the value gives a log density for all three.
"""

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.errors import priors
from adrf_robust_dml.estimators.robust.errors.census import is_usual_code
from adrf_robust_dml.estimators.robust.errors.findings import Finding
from adrf_robust_dml.estimators.robust.errors.resemblance import NEAREST_ROWS, Resemblance
from adrf_robust_dml.smoothing.scales import robust_scale


def _is_a_bound(value: float, count: int, clean: Floats) -> bool:
    """Whether the clean values run up to it and stop, as they do at a floor or a ceiling."""
    distances = np.sort(np.abs(clean - value))[: max(count, NEAREST_ROWS)]
    fifth, last = distances[len(distances) // 5], distances[-1]
    # Inside a bound the rows are dense, so the nearest fifth is much nearer than the rest.
    runs_up = fifth <= last / 2 or last <= robust_scale(clean) / 2
    rows_past_it = min(np.sum(clean < value), np.sum(clean > value))
    return bool(runs_up and rows_past_it < priors.MOST_PAST_A_BOUND * count)


def _log_odds_of_place(value: float, count: int, clean: Floats) -> float:
    """A code could be anywhere, and a real pile lies where the clean values do, or at their end."""
    # On each account, the chance of lying within a window one spread wide.
    spread = robust_scale(clean)
    anywhere = spread * np.exp(priors.of_stray(value - np.median(clean), spread))
    distances = np.abs(clean - value)
    nearby = float(np.mean(distances <= spread / 2))
    # A value that stands in for those past a limit of detection lies a little beyond the rest.
    is_beyond = not clean.min() < value < clean.max()
    reach = (spread / (spread + distances.min())) ** (priors.GAP_INDEX + 1)
    nearby += reach * (priors.BEYOND_THE_REST if is_beyond else 1 / len(clean))
    if value < 0 <= np.quantile(clean, priors.RARELY_NEGATIVE):
        nearby *= priors.CROSSES_ZERO
    elif _is_a_bound(value, count, clean):  # A code would be just there only by a coincidence.
        anywhere, nearby = anywhere / priors.COINCIDENCE, 1.0
    as_code = priors.OTHER_CODE * anywhere
    as_code += is_usual_code(value) * priors.USUAL_CODE / priors.REAL_AT_A_CODE
    return float(np.log(as_code) - np.log(priors.REAL_PILE * nearby + np.finfo(float).tiny))


def _log_odds_of_blanks(evidence: Resemblance) -> float:
    """Zeros are blanks, or a real pile as in spending, or the next value down as in a count."""
    rows, clean = evidence.y == 0, evidence.y[evidence.is_clean]
    share = rows.mean()
    # Amounts that can be nil usually vary widely. Pressures and heights do not.
    sizes = clean / np.abs(clean).max()  # So that their squares are finite.
    variation = np.log(sizes.std() / max(abs(sizes.mean()), sizes.std()))

    as_blanks = np.log(priors.BLANKS_AS_ZERO) + priors.VARIATION.log_density(variation)
    as_blanks += priors.of_any_log_share(share) + evidence.as_errors(rows)
    as_real = np.log(priors.REAL_PILE) + priors.VARIATION_BESIDE_ZEROS.log_density(variation)
    as_real += np.log(share) + evidence.as_real(rows, priors.STRUCTURAL_ZEROS)

    # In a count, the least value is repeated, and none lies between it and its double.
    steps = np.round(np.abs(clean) / np.abs(clean).min(), 3)
    if np.sum(steps == 1) > 1 and not ((steps > 1) & (steps < 2)).any():
        as_next = np.log(priors.ZERO_CONTINUES) + priors.VARIATION.log_density(variation)
        by_count = priors.of_log_count(rows.sum(), np.sum(steps == 1))
        as_next += by_count + evidence.as_neighbours(rows)
        as_real = np.logaddexp(as_real, as_next)
    return float(as_blanks - as_real)


def judge_pile(value: float, evidence: Resemblance) -> Finding:
    """Whether ``value`` is a code. The clean rows of the ``evidence`` are on no pile."""
    rows, clean = evidence.y == value, evidence.y[evidence.is_clean]
    if value == 0:
        log_odds = _log_odds_of_blanks(evidence)
    else:
        log_odds = _log_odds_of_place(value, rows.sum(), clean)
        log_odds += priors.log_odds_by_share(rows.mean())
        log_odds += evidence.as_errors(rows) - evidence.as_real(rows)
    return Finding("code", value, rows.astype(float), log_odds)
