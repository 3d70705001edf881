"""One of the paper's tables, with each of its numbers beside ours."""

from math import isnan
from typing import Any

import pandas as pd

from adrf_robust_dml.reporting.paper.blocks import Grid, Piece
from adrf_robust_dml.reporting.paper.scorecard import DIFFERS, NOT_COMPUTED

LEGEND = (
    "Each cell is the paper's number / ours. ✗ marks one that differs by the rule. ° marks one "
    "whose tolerance is over half the paper's number, so that agreement says little."
)
_FACTORS = ["dgp", "metric", "method", "setting", "p"]
_MOST_COLUMNS = 7


def _like(value: float, printed: str) -> str:
    """With the paper's decimals, and at least two figures."""
    decimals = len(printed.partition(".")[2])
    return f"{value:.{decimals}f}" if abs(value) >= 10.0 ** (1 - decimals) else f"{value:.2g}"


def _cell(row: Any) -> str:
    if row.verdict == NOT_COMPUTED:
        return f"{row.published} / not computed"
    is_loose = not row.informative and not isnan(row.tolerance)
    mark = " ✗" if row.verdict == DIFFERS else " °" if is_loose else ""
    return f"{row.published} / {_like(row.ours, row.published)}{mark}"


def _with_variants(table: pd.DataFrame) -> pd.DataFrame:
    """The cells' text. Where a literal recipe is scored, our own method gets a row too."""
    cells = table.assign(
        text=[_cell(row) for row in table.itertuples()], method=table["our_method"]
    )
    variants = table[table["our_variant"].notna()]
    texts = [f"ours: {_like(row.our_variant, row.published)}" for row in variants.itertuples()]
    return pd.concat([cells, variants.assign(text=texts)])


def side_by_side(table: pd.DataFrame) -> Grid:
    """``table`` holds the scorecard's rows for it. One factor runs across, if that is compact."""
    cells = _with_variants(table)
    factors = [name for name in _FACTORS if cells[name].nunique() > 1] or ["metric"]

    def lines_left(across: str) -> int:
        others = [name for name in factors if name != across]
        return len(cells[others].drop_duplicates())

    narrow = [name for name in factors if cells[name].nunique() <= _MOST_COLUMNS]
    candidates = [name for name in narrow if name != "method"] or narrow
    across = min(candidates, key=lines_left) if candidates and len(factors) > 1 else None
    if across is None or lines_left(across) * cells[across].nunique() > 1.5 * len(cells):
        return Grid(
            [*factors, "paper / ours"], cells[[*factors, "text"]].to_numpy().tolist(), len(factors)
        )

    down = [name for name in factors if name != across]
    levels = list(cells[across].unique())
    body: list[list[Piece]] = []
    for labels, line in cells.groupby(down, sort=False):
        texts = dict(zip(line[across], line["text"], strict=True))
        body.append([*labels, *(texts.get(level, "") for level in levels)])
    header = [f"p = {level}" if across == "p" else level for level in levels]
    return Grid([*down, *header], body, len(down))
