"""The four files that ``adrf fit`` writes."""

import json
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.analysis import words
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.page import render_page
from adrf_robust_dml.core.files import replacing
from adrf_robust_dml.core.versions import versions
from adrf_robust_dml.intake.grid import name_key
from adrf_robust_dml.intake.storage import as_written
from adrf_robust_dml.intake.tables import Table
from adrf_robust_dml.presentation.sheets import csv_text

FORMAT_VERSION = 1
FILES = ("curve.csv", "rows.csv", "summary.json", "report.html")


def _rows(analysis: Analysis, table: Table) -> pd.DataFrame:
    """Our verdict on every input row, then its cells as they were."""
    study, fit = analysis.study, analysis.fit

    def lined_up(values: np.ndarray, fill: Any) -> np.ndarray:
        full = np.full(len(table.lines), fill, dtype=values.dtype)
        full[study.rows] = values
        return full

    ours = {
        "line": table.lines,
        "weight": lined_up(fit.inlier_weights_.round(6), 0),
        "outlier": lined_up(fit.outliers_, False),
        "reason": study.reasons,
        "residual": lined_up(analysis.residuals, np.nan),
    }
    if analysis.has_two_arms:
        blanks = np.full(len(study.rows), np.nan)
        ours["effect"] = lined_up(blanks if analysis.effects is None else analysis.effects, np.nan)
    theirs = pd.DataFrame(
        {
            f"{name} (input)" if name_key(name) in ours else name: as_written(cells)
            for name, cells in table.cells.items()
        }
    )
    return pd.concat([pd.DataFrame(ours), theirs], axis=1)


def _family(analysis: Analysis) -> dict[str, Any] | None:
    if (fit := analysis.robust_fit) is None:
        return None
    return {
        "name": fit.family_,
        "reason": fit.family_reason_,
        "of_mean_curve": analysis.mean_fit and analysis.mean_fit.family_,
    }


def _second_opinion(analysis: Analysis) -> dict[str, Any]:
    if (opinion := analysis.opinion) is None:
        return {"fitted": False, "reason": analysis.why_no_opinion}
    return {
        "fitted": True,
        "model": opinion.model,
        "dose_terms": opinion.dose_terms,
        "rows": opinion.rows,
        "change": asdict(opinion.change),
        "comparison": opinion.comparison and asdict(opinion.comparison),
        "disagrees": opinion.disagrees,
    }


def _summary(analysis: Analysis, table: Table) -> dict[str, Any]:
    study, fit = analysis.study, analysis.fit
    skew = [words.outliers(analysis)] * analysis.is_skewed
    resolved = {
        "method": analysis.method,
        "treatment": list(study.doses.columns),
        "outcome": study.outcome.name,
        "covariates": list(study.covariates.columns),
    }
    return {
        "format_version": FORMAT_VERSION,
        "input": table.source,
        "settings": asdict(analysis.request) | resolved,
        "reading": asdict(table.options),
        "treatment_labels": study.arms,
        "columns": {
            column.name: {"role": role, "kind": column.kind, "changes": list(column.changes)}
            for role, column in study.columns
        },
        "columns_left_out": study.left_out,
        "counts": {
            "rows": len(table.lines),
            "used": len(study.rows),
            "left_out": len(table.lines) - len(study.rows),
            "outliers": int(fit.outliers_.sum()),
            "unsupported_doses": int((~fit.supported_).sum()),
        },
        "findings": [words.headline(analysis), words.outliers(analysis)],
        "warnings": skew + words.cautions(analysis),
        "warning_classes": sorted({each.category.__name__ for each in analysis.warnings}),
        "family": _family(analysis),
        "adjustments": words.adjustments(analysis),
        "second_opinion": _second_opinion(analysis),
        "versions": versions(optional=False),
    }


def write_outputs(analysis: Analysis, table: Table, folder: Path) -> None:
    """No file is replaced until all four are written."""
    texts = [
        csv_text(analysis.curve, digits=10),
        csv_text(_rows(analysis, table), digits=15),
        json.dumps(_summary(analysis, table), indent=1, default=str) + "\n",
        render_page(analysis, table),
    ]
    with ExitStack() as renames:
        for name, text in zip(FILES, texts, strict=True):
            scratch = renames.enter_context(replacing(folder / name))
            scratch.write_text(text, encoding="utf-8", errors="replace", newline="")
