"""The zip plot: each fit's interval, ranked by how far its estimate lies from the truth."""

import pandas as pd
from matplotlib.figure import Figure as Canvas

from adrf_robust_dml.harness.config import Figure
from adrf_robust_dml.reporting.results import Results


def draw_zip(results: Results, rows: pd.DataFrame, spec: Figure) -> Canvas | None:
    return None
