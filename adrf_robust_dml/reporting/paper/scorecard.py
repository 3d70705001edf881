"""Score each published number against the result CSVs."""

from dataclasses import dataclass
from math import hypot, isnan, nan, sqrt
from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.reporting.paper.links import KEY, Link, read_links, read_published
from adrf_robust_dml.reporting.results import Results, groups, over_seeds, select
from adrf_robust_dml.reporting.summaries import current_rows

AGREES, DIFFERS, NOT_COMPUTED = VERDICTS = ("agrees", "differs", "not computed")
_EXTREMES = {"min": min, "max": max, "lower": min, "upper": max}


@dataclass(frozen=True)
class _Ours:
    """``sd`` is the spread of one seed's value; NaN where there is none to measure."""

    value: float
    sd: float
    seeds: int

    @property
    def se(self) -> float:
        return self.sd / sqrt(self.seeds)


def _mean(rows: pd.DataFrame, column: str) -> _Ours:
    if "seed" not in rows:  # A summary, which brings its own standard error.
        first = rows.iloc[0]
        has_error = not column.endswith("_value")
        return _Ours(
            first[column], first["se"] * sqrt(first["seeds"]) if has_error else nan, first["seeds"]
        )
    found = over_seeds(rows, column)
    return _Ours(found["mean"], found["sd"], int(found["seeds"]))


def _ours(results: Results, link: Link, where: dict[str, Any], metric: str) -> _Ours:
    rows = current_rows(results, link.source)
    base, _, suffix = metric.rpartition("_")
    column = link.column or (metric if metric in rows else base)
    if absent := [name for name in (*where, column) if name not in rows]:
        raise InputError(f"{results.experiment.name} has no column {absent[0]}")
    rows = select(rows, where).dropna(subset=column)
    if rows.empty:
        raise InputError(f"{results.experiment.name} has no such rows, or their fits failed")
    if link.transform:
        values = -rows[column] if link.transform == "negate" else np.log10(rows[column])
        rows = rows.assign(**{column: values})
    if suffix not in _EXTREMES:
        return _mean(rows, column)
    if link.extreme_over == "seeds":
        return _Ours(_EXTREMES[suffix](rows[column]), rows[column].std(), 1)
    factors = results.varying(rows) + ["mu"] * ("mu" in rows)
    cells = [_mean(cell, column) for _, cell in groups(rows, factors)]
    return _EXTREMES[suffix](cells, key=lambda cell: cell.value)


def _rounding(printed: str) -> float:
    return 0.5 * 10.0 ** -len(printed.partition(".")[2])


def tolerance(sd: float, published_seeds: int, our_seeds: int, rounding: float) -> float:
    """Three standard errors of the difference of two means, plus the printed rounding."""
    return rounding + (0 if isnan(sd) else 3 * sd * sqrt(1 / published_seeds + 1 / our_seeds))


def _score(row: dict[str, str], results: Results, published: pd.DataFrame) -> dict[str, Any]:
    links = read_links()
    link, value, rounding = links.find(row), float(row["value"]), _rounding(row["value"])
    where = links.selection(row, link)
    compared = ours = _ours(results, link, where, row["metric"])
    note = ""
    if link.relative_to:
        base = _ours(results, link, where | {"method": link.relative_to}, row["metric"])
        same_table = select(published, {"table": row["table"], "method": link.relative_to})
        unit, ratio = float(same_table["value"].iloc[0]), ours.value / base.value
        spread = ratio * hypot(ours.sd / ours.value, base.sd / base.value)
        compared, value, rounding = _Ours(ratio, spread, ours.seeds), value / unit, rounding / unit
        note = f"as a ratio to {link.relative_to}: published {value:.2f}, ours {ratio:.2f}"

    if row["metric"].endswith(("_upper", "_lower")):
        agrees = ours.value <= value if row["metric"].endswith("_upper") else ours.value >= value
        note = "a bound"
    elif link.same_side_of is not None:
        agrees = (ours.value < link.same_side_of) == (value < link.same_side_of)
        note = f"compared by which side of {link.same_side_of:g} it falls on"
    else:
        seeds = 1 if link.extreme_over == "seeds" else int(row["seeds"] or link.seeds)
        agrees = abs(compared.value - value) <= tolerance(compared.sd, seeds, ours.seeds, rounding)
    return {
        "ours": ours.value,
        "se": ours.se,
        "verdict": AGREES if agrees else DIFFERS,
        "note": note,
    }


def scorecard(experiments: dict[str, Results]) -> pd.DataFrame:
    """One row for each published number, in the paper's order."""
    published, records = read_published(), []
    for row in published.to_dict("records"):
        link = read_links().find(row)
        try:
            if link.experiment not in experiments:
                raise InputError(link.reason or f"run: adrf {link.experiment}")
            scored = _score(row, experiments[link.experiment], published)
        except InputError as error:
            scored = {"ours": nan, "se": nan, "verdict": NOT_COMPUTED, "note": str(error)}
        records.append({key: row[key] for key in KEY} | {"published": row["value"]} | scored)
    return pd.DataFrame(records)
