"""A simulated table to try ``adrf fit`` on."""

import numpy as np
import pandas as pd

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats

_CLINICS = {"north": -2.0, "south": 0.0, "east": 2.0}


def true_curve(dose: Floats) -> Floats:
    """The mean response at each dose: a Hill curve from 20 to 45, halfway up at a dose of 30."""
    return 20 + 25 * dose**2 / (dose**2 + 30**2)


def example_table(rows: int, seed: int) -> pd.DataFrame:
    """Sicker patients get higher doses and respond less. One response in 12 is tripled."""
    rng = stream(seed, "example")
    age = rng.integers(25, 76, rows)
    severity = rng.normal(5, 1.5, rows).round(1)
    clinic = rng.choice(list(_CLINICS), rows)
    dose = (35 * np.exp(0.12 * (severity - 5) + rng.normal(0, 0.45, rows))).round(1)
    response = true_curve(dose) - 3 * (severity - 5) - 0.1 * (age - 50) + rng.normal(0, 2.5, rows)
    response += pd.Series(clinic).map(_CLINICS).to_numpy()
    response = np.where(rng.random(rows) < 1 / 12, 3 * response, response).round(1)
    return pd.DataFrame(
        {
            "patient_id": 1001 + np.arange(rows),
            "dose": dose,
            "response": np.where(rng.random(rows) < 0.005, np.nan, response),
            "age": age,
            "severity": severity,
            "clinic": clinic,
        }
    )
