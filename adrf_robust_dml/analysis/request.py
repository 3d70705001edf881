"""What a user asks ``adrf fit`` for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.estimators.grids import check_grid_size
from adrf_robust_dml.estimators.robust.outcomes.families import FAMILIES
from adrf_robust_dml.estimators.robust.spec.document import Spec


@dataclass(frozen=True)
class Request:
    """Columns are named as the user typed them. With ``covariates`` None, the rest are used."""

    treatment: list[str]
    outcome: str
    covariates: list[str] | None = None
    exclude: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    weights: str | None = None
    cluster: list[str] = field(default_factory=list)  # One column, or two for two-way clusters.
    strata: str | None = None
    time: str | None = None
    lags: int | None = None
    event: str | None = None
    horizon: float | None = None
    cause: str | None = None
    person_time: str | None = None
    method: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    grid: str | None = None
    level: float = 0.95
    seed: int = 0
    family: str | None = None
    reference: float | str | None = None
    by: str | None = None
    policy: dict[str, float] | None = None
    spec: Spec = field(default_factory=Spec)  # Its sections of the model. The rest are above.

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise InputError(
                f"--level should lie between 0 and 1, such as 0.95, not {self.level:g}"
            )
        if self.family not in (None, *(names := ["auto", *FAMILIES])):
            raise InputError(f"--family: {unknown('family', self.family, names)}")
        if self.family and self.settings.get("family", self.family) != self.family:
            raise InputError("--family and --set family=... disagree. Give only one.")
        self.grid_setting()

    @property
    def asked(self) -> list[str]:
        """The options by which the user put a question of their own."""
        return [name for name in ("reference", "by", "policy") if getattr(self, name) is not None]

    @property
    def has_own_doses(self) -> bool:
        """Whether the grid gives the doses, and not only their number."""
        return self.grid is not None and not self.grid.isdecimal()

    def grid_setting(self) -> Any:
        return grid_setting(self.grid)


def grid_setting(grid: str | None) -> Any:
    """A count, doses such as 1,2,5, or a range such as 0:10:21."""
    if grid is None or grid.isdecimal():
        return grid and int(grid[:18])
    try:
        if ":" not in grid:
            return [float(dose) for dose in grid.split(",") if dose.strip()]
        start, stop, count = grid.split(":")
        low, high, size = float(start), float(stop), int(count)
    except ValueError:
        raise InputError(
            "--grid takes a count such as 40, doses such as 1,2,5 or a range such as 0:10:21, "
            f"not {grid!r}"
        ) from None
    check_grid_size(size)
    with np.errstate(invalid="ignore"):
        return np.linspace(low, high, size).tolist()
