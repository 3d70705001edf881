"""The tail diagnostics of one column, as a table and as files."""

import warnings
from pathlib import Path

import numpy as np

from adrf_robust_dml.analysis.words import number
from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.presentation.saving import save
from adrf_robust_dml.presentation.sheets import Sheet, csv_text
from adrf_robust_dml.presentation.style import house_style
from adrf_robust_dml.presentation.tail_panels import draw_tail_panels
from adrf_robust_dml.tails import Diagnosis

FILES = ("tails.png", "tails.csv")


def tail_numbers(found: Diagnosis) -> Sheet:
    """The tail's statistics as a table, without those that the sample cannot give."""
    gpd = found.gpd
    errors = found.gpd.standard_errors

    def text(value: float, error: float = np.nan) -> str:
        if np.isnan(error):
            return number(value, abs(value) / 100)
        return f"{number(value, error / 10)} ± {number(error, error / 10)}"

    rows = {
        "Threshold": text(gpd.threshold),
        "Values above it": f"{gpd.n_exceedances:,}",
        "GPD shape ± s.e.": text(gpd.shape, errors["shape"]),
        "GPD scale ± s.e.": text(gpd.scale, errors["scale"]),
        "Shape by weighted moments": text(found.pwm_shape),
        "GEV shape of 20 block maxima": text(found.gev_shape),
        "Hill's index": text(found.hill_alpha),
        "Causal tail coefficient": text(found.tail_coefficient),
    }
    return Sheet("", ["statistic", "value"], [[k, v] for k, v in rows.items() if v != "nan"])


def write_tail_files(found: Diagnosis, name: str, folder: Path, seed: int) -> None:
    """Write the four panels of the column ``name``, and the numbers behind them."""
    panels, (figure, numbers) = found.panels(seed), FILES
    with house_style(), warnings.catch_warnings(action="ignore"):  # Of glyphs that a font lacks.
        save(draw_tail_panels(panels, name[:60]), folder / figure)
    write_text(folder / numbers, csv_text(panels))
