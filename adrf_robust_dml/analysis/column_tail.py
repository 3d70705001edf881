"""The tail diagnostics of one column, as a table and as files."""

from pathlib import Path

import numpy as np

from adrf_robust_dml.analysis.numerals import column
from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.core.threads import catching
from adrf_robust_dml.presentation.saving import save
from adrf_robust_dml.presentation.sheets import Sheet, csv_text
from adrf_robust_dml.presentation.style import house_style
from adrf_robust_dml.presentation.tail_panels import draw_tail_panels
from adrf_robust_dml.tails import Diagnosis

FILES = ("tails.png", "tails.csv")


def glossary(found: Diagnosis) -> str:
    """What the statistics of ``tail_numbers`` are."""
    text = (
        "A shape is above 0 for a heavy tail, near 0 for a normal or exponential one, and below 0 "
        "for one that ends. It is estimated from a generalised Pareto distribution (GPD) fitted to "
        "the values above the threshold, by likelihood and by weighted moments, and from a "
        "generalised extreme value distribution (GEV) fitted to the maxima of blocks of rows."
    )
    if not np.isnan(found.hill_alpha):
        text += " Hill's index is about 1 over a heavy tail's shape: below 2, variance is infinite."
    if not np.isnan(found.tail_coefficient):
        text += (
            " The causal tail coefficient is near 1 if the highest doses bring the largest values, "
            "and near 0.5 if the two are unrelated."
        )
    return text


def tail_numbers(found: Diagnosis) -> Sheet:
    """The tail's statistics as a table, without those that the sample cannot give."""
    gpd = found.gpd
    errors = found.gpd.standard_errors

    def text(value: float, error: float = np.nan, precision: float = 0.1) -> str:
        """Shapes and indices have no units, and get two decimals."""
        return " ± ".join(column([value] if np.isnan(error) else [value, error], precision))

    with_error = " ± s.e." * (not np.isnan(errors["shape"]))
    rows = {
        "Threshold": text(gpd.threshold, precision=gpd.scale / 10),
        "Values above it": f"{gpd.n_exceedances:,}",
        f"GPD shape{with_error}": text(gpd.shape, errors["shape"]),
        f"GPD scale{with_error}": text(gpd.scale, errors["scale"], gpd.scale / 10),
        "Shape by weighted moments": text(found.pwm_shape),
        "GEV shape of 20 block maxima": text(found.gev_shape),
        "Hill's index": text(found.hill_alpha),
        "Causal tail coefficient": text(found.tail_coefficient),
    }
    return Sheet("", ["statistic", "value"], [[k, v] for k, v in rows.items() if v != "nan"])


def write_tail_files(found: Diagnosis, name: str, folder: Path, seed: int) -> None:
    """Write the four panels of the column ``name``, and the numbers behind them."""
    panels, (figure, numbers) = found.panels(seed), FILES
    with house_style(), catching():  # Of glyphs that a font lacks.
        save(draw_tail_panels(panels, name[:60]), folder / figure)
    write_text(folder / numbers, csv_text(panels))
