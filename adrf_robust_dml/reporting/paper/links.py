"""Which of our rows stand for a published number. ``links.yaml`` holds the links."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import yaml
from pydantic import BaseModel, ConfigDict

from adrf_robust_dml.harness.config import Several

FOLDER = Path(__file__).parent
KEY = ["table", "dgp", "method", "p", "setting", "metric"]


class Link(BaseModel):
    """A published row selects our rows by its DGP, method, p and settings, as amended here."""

    model_config = ConfigDict(extra="forbid")

    when: dict[str, Several[str]] = {}  # The first link of a table that matches is used.
    experiment: str = ""
    more_seeds: str = ""  # An experiment with the same fits on more seeds, used if it was run.
    methods: dict[str, str] = {}  # From the paper's name to ours for its literal recipe.
    source: str | None = None
    where: dict[str, Any] = {}
    rename: dict[str, str] = {}
    ignore: Several[str] = []
    column: str | None = None
    transform: Literal["negate", "log10"] | None = None
    extreme_over: Literal["cells", "seeds"] = "cells"
    relative_to: str | None = None
    same_side_of: float | None = None
    seeds: int = 5  # The paper's count, where it states none.
    reason: str = ""  # Why the number is not computed.


class Links(BaseModel):
    """All of ``links.yaml``."""

    dgp_groups: dict[str, list[str]]
    main_tables: dict[str, str]
    tables: dict[str, Several[Link]]
    figures: dict[str, str]

    def find(self, row: dict[str, str]) -> Link:
        """The link for one row of ``published.csv``."""
        return next(
            link
            for link in self.tables[row["table"]]
            if all(row[key] in levels for key, levels in link.when.items())
        )

    def selection(self, row: dict[str, str], link: Link) -> dict[str, Any]:
        """The levels that pick out our rows for that published one."""
        chosen: dict[str, Any] = {key: row[key] for key in ("dgp", "method", "p") if row[key]}
        if row["method"] in link.methods:
            chosen["method"] = link.methods[row["method"]]
        for setting in filter(None, row["setting"].split(";")):
            key, _, level = setting.partition("=")
            if key == "dgp_group":
                chosen["dgp"] = self.dgp_groups[level]
            elif key not in link.ignore:
                chosen[link.rename.get(key, key)] = level
        return chosen | link.where


@cache
def read_links() -> Links:
    return Links.model_validate(yaml.safe_load((FOLDER / "links.yaml").read_text(encoding="utf-8")))


def read_published() -> pd.DataFrame:
    """As text, which keeps the printed digits."""
    return pd.read_csv(FOLDER / "published.csv", dtype=str, keep_default_na=False)
