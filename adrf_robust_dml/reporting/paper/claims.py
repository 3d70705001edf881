"""Test the paper's main claims, listed in ``claims.yaml``, on the 100-seed sweep."""

from math import inf
from typing import Any

import yaml
from pydantic import BaseModel, ConfigDict

from adrf_robust_dml.presentation.sheets import Sheet
from adrf_robust_dml.reporting.paper.links import FOLDER
from adrf_robust_dml.reporting.results import Results, describe, groups, over_seeds, select
from adrf_robust_dml.reporting.summaries import current_rows

EXPERIMENT = "main-sweep-100"


class Claim(BaseModel):
    """In all but ``exceptions`` of the chosen cells, ``value`` lies between the limits."""

    model_config = ConfigDict(extra="forbid")

    claim: str
    source: str | None = "paired-rmse"
    value: str = "gap"
    where: dict[str, Any]
    above: float = -inf
    below: float = inf
    exceptions: int = 0


def judge(claim: Claim, results: Results) -> list[str]:
    """The claim, its verdict by 95% intervals, and the cell that is least kind to it."""
    rows = select(current_rows(results, claim.source), claim.where)
    factors, cells = results.varying(rows), []
    for levels, cell in groups(rows, factors) if len(rows) else ():
        found = over_seeds(cell, claim.value)
        mean, reach = (
            found["mean"],
            1.96 * (found["mcse"] if "seed" in cell else cell["se"].iloc[0]),
        )
        margin = min(mean - claim.above, claim.below - mean)
        cells.append((margin, reach, f"{mean:.3f} ± {reach:.3f}", describe(factors, levels)))
    if not cells:
        return [claim.claim, "not computed", "", ""]
    inside = sum(margin > reach for margin, reach, *_ in cells)
    outside = sum(margin < -reach for margin, reach, *_ in cells)
    verdict = "holds" if inside >= len(cells) - claim.exceptions else "not settled"
    verdict = "fails" if outside > claim.exceptions else verdict
    _, _, number, name = min(cells)
    counts = f"{inside} / {outside} / {len(cells) - inside - outside}"
    return [claim.claim, verdict, counts, f"{number} ({name})".removesuffix(" ()")]


def claims_sheet(results: Results) -> Sheet:
    listed = yaml.safe_load((FOLDER / "claims.yaml").read_text(encoding="utf-8"))
    body = [judge(Claim.model_validate(each), results) for each in listed]
    return Sheet("", ["Claim", "Verdict", "Cells for / against / open", "Worst cell"], body, 4)
