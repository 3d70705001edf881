"""Rebuild insurance.csv from the RAND Health Insurance Experiment's file in statsmodels."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd


def insurance_table() -> pd.DataFrame:
    """A row for each person who had a whole first year on a plan with one rate for the family."""
    source = files("statsmodels") / "datasets" / "randhie" / "src" / "randhie.csv"
    rand = pd.read_csv(str(source)).query("year == 1 and time == 1 and idp == 0")
    ratings = [rand.hlthp == 1, rand.hlthf == 1, rand.hlthg == 1]
    return pd.DataFrame(
        {
            # The file names no families, but a family shares its site, its plan and its income.
            "household": rand.groupby(["site", "plan", "income"], sort=False).ngroup() + 1,
            "coinsurance": rand.coins,
            "visits": rand.mdvis,
            "spending": rand.meddol.round().astype(int),
            "site": rand.site,
            "age": rand.xage.astype(int),
            "age_group": np.where(rand.child == 1, "child", "adult"),
            "female": rand.female.astype(int),
            "health": np.select(ratings, ["poor", "fair", "good"], "excellent"),
            "diseases": rand.disea.round(1),
        }
    )


if __name__ == "__main__":
    path = Path(__file__).with_name("insurance.csv")
    insurance_table().to_csv(path, index=False, lineterminator="\n")
