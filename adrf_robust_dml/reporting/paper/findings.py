"""The sentences that open the results, with every number taken from the CSVs."""

import pandas as pd

from adrf_robust_dml.reporting.paper.claims import CAPPED_REGION, MECHANISM, REGION, SWEEP
from adrf_robust_dml.reporting.paper.evidence import NEAR, SCALING, Headline, judged
from adrf_robust_dml.reporting.paper.scorecard import VERDICTS
from adrf_robust_dml.reporting.results import Results, select

READINGS = (
    "Where the paper is unclear, some of our readings were chosen against the published cells, "
    "which favours agreement. The project's docs/reproduction.md marks them, and explains the "
    "differences."
)


def totals(card: pd.DataFrame) -> str:
    """How many of the published numbers have each verdict."""
    cells = judged(card)
    agree, differ, missing = (int((card["verdict"] == verdict).sum()) for verdict in VERDICTS)
    return (
        f"Of {len(cells):,} published numbers, {agree:,} agree, {differ:,} differ and "
        f"{missing:,} are not computed; {cells['repeat'].sum():,} repeat another's fits. "
        f"A further {len(card) - len(cells)} are times, which are not judged."
    )


def agreement(card: pd.DataFrame) -> list[str]:
    """The headline beside the rule's power, and then the evidence that needs no rule."""
    found = Headline.of(card)
    if not found.cells:
        return []
    return [
        f"Of {found.cells:,} distinct, informative cells, {found.agree:,} agree "
        f"({found.agree / found.cells:.0%}). The rule is lenient: {found.if_scaled:.0%} would "
        f"agree if our numbers were multiplied by {SCALING}, and {found.if_shuffled:.0%} if they "
        "were shuffled among a table's cells of the same metric.",
        f"Over {found.compared:,} distinct cells that have a ratio, our numbers and the paper's "
        f"correlate at {found.log_correlation:.2f} on the log scale, or "
        f"{found.rmse_log_correlation:.2f} among the RMSEs alone. Of them {found.share_near:.0%} "
        f"lie within {NEAR:.0%}, and the median ratio is {found.median_ratio:.2f}.",
    ]


def _region_mean(results: Results, column: str, dgp: str, method: str) -> float:
    return select(results.rows(), {"dgp": dgp, "p": 0.25, "method": method})[column].mean()


def on_the_region(experiments: dict[str, Results]) -> list[str]:
    """The paper's central result and its mechanism, under both shortfall rules."""
    sentences = []
    if sweep := experiments.get(SWEEP):
        shift, plain, spread_shift, spread_plain = (
            _region_mean(sweep, "rmse", dgp, method)
            for dgp in (CAPPED_REGION, REGION)
            for method in ("shift", "standard_dml")
        )
        sentences.append(
            f"When 25% of outliers stay inside one region of doses, SHIFT's RMSE is {shift:.2f} "
            f"and that of plain least squares (Standard-DML) is {plain:.2f}. We score the paper "
            "with the outliers spread over all doses whenever the region is too small to hold "
            f"them. The two are then {spread_shift:.2f} and {spread_plain:.2f}."
        )
    if mechanism := experiments.get(MECHANISM):
        shift, fixed, capped_shift, capped_fixed = (
            _region_mean(mechanism, "outlier_recall_pct", dgp, method)
            for dgp in (REGION, CAPPED_REGION)
            for method in ("shift", "gnc_fixed")
        )
        sentences.append(
            "The paper's mechanism is that SHIFT's cutoff rejects about 95% of that design's "
            f"outliers, and GNC-Fixed's about 50%. We find {shift:.0f}% and {fixed:.0f}%; when the "
            f"outliers stay inside, {capped_shift:.0f}% and {capped_fixed:.0f}%."
        )
    return sentences
