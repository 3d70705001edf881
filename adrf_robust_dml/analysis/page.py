"""The HTML report: one file, with no script and no request to any server."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from adrf_robust_dml import __version__
from adrf_robust_dml.analysis import doses, pictures, words
from adrf_robust_dml.analysis.column_tail import tail_numbers
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.intake.tables import Table
from adrf_robust_dml.presentation.pages import page_style
from adrf_robust_dml.presentation.sheets import Sheet
from adrf_robust_dml.presentation.style import house_style
from adrf_robust_dml.presentation.tail_panels import draw_tail_panels

_WIDE, _NARROW = (8.2, 4.2), (4.2, 3.3)
_SUSPICIOUS_ROWS = 12


def _embedded(canvas: Canvas) -> str:
    """As an SVG whose text the browser sets, since the browser has fonts for every script."""
    with BytesIO() as file, warnings.catch_warnings(action="ignore"):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            canvas.savefig(file, format="svg", metadata={"Date": None}, dpi=130)
        return f"data:image/svg+xml;base64,{b64encode(file.getvalue()).decode()}"


def _images(analysis: Analysis) -> dict[str, str]:
    def drawn(picture: Callable[[Axes, Analysis], None], size: tuple[float, float]) -> str:
        canvas = Canvas(figsize=size, layout="constrained")
        picture(canvas.subplots(), analysis)
        return _embedded(canvas)

    fit, main = analysis.robust_fit, pictures.surface if analysis.is_surface else pictures.over_data
    wanted = {
        pictures.robust_and_mean: "mean_estimate" in analysis.curve,
        pictures.slope: not (analysis.is_surface or doses.has_few_levels(analysis.doses)),
        pictures.effects: analysis.effects is not None,
        pictures.curve_and_regression: analysis.opinion is not None,
        pictures.overlap: fit is not None,
        pictures.effective_rows: fit is not None,
        pictures.balance: fit is not None and len(fit.balance_) > 0,
    }
    with house_style(), warnings.catch_warnings(action="ignore"):
        images = {each.__name__: drawn(each, _NARROW) for each, shown in wanted.items() if shown}
        images |= {"main": drawn(main, _WIDE), "main_narrow": drawn(main, _NARROW)}
        if analysis.tail is not None:
            panels = analysis.tail.panels(analysis.request.seed)
            for name, stacked in (("tails", False), ("tails_narrow", True)):
                images[name] = _embedded(draw_tail_panels(panels, "Residual", stacked=stacked))
    return images


def _suspicious_rows(analysis: Analysis, table: Table) -> Sheet:
    study, fit, residuals = analysis.study, analysis.fit, analysis.residuals
    surprise = np.abs(residuals) / np.maximum(getattr(fit, "noise_scale_", 1), 1e-150)
    order = np.lexsort((-surprise, ~fit.outliers_))[:_SUSPICIOUS_ROWS]
    if analysis.family == "binary":  # An unlikely 0 or 1 is no cause for suspicion.
        order = order[fit.outliers_[order]]
    body = []
    for k in order:
        row, expected = study.rows[k], study.outcome.iloc[k] - residuals[k]
        cells = [str(table.cells[name].iloc[row]) for name in (*study.doses, study.outcome.name)]
        verdict = "flagged" if fit.outliers_[k] else "kept"
        body.append([str(table.lines[row]), *cells, words.number(expected), verdict])
    return Sheet("", ["line", *study.doses, str(study.outcome.name), "expected", "verdict"], body)


def render_page(analysis: Analysis, table: Table) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    context: dict[str, Any] = {
        "analysis": analysis,
        "words": words,
        "source": Path(table.source).name,
        "level": f"{100 * analysis.request.level:g}%",
        "images": _images(analysis),
        "is_sampled": len(analysis.study.rows) > pictures.MOST_POINTS,
        "is_points": pictures.shows_points(analysis),
        "is_log": pictures.has_log_axis(analysis),
        "suspicious": _suspicious_rows(analysis, table),
        "tail_numbers": analysis.tail and tail_numbers(analysis.tail),
        "style": page_style(),
        "version": __version__,
    }
    return environment.get_template("report.html.j2").render(context)
