"""A method in any language: a program that reads the data from files and writes its curve."""

import json
import shlex
import shutil
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.programs import ProgramFailed, run_program, scratch_folder
from adrf_robust_dml.core.seeds import as_seed
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.grids import make_grid

_OWN_COLUMNS = ("treatment", "y", "groups", "sample_weight")
_DOSE_TOLERANCE = 1e-4  # Of the grid's span. Our choice: it lets a program print six digits.


class Command(BaseEstimator):
    """Fit a curve by running a program.

    The program's last argument is a fresh folder with data.csv, grid.csv and settings.json, in
    which it writes curve.csv. The manual's page "Extending" gives their columns.

    Parameters
    ----------
    run : str
        The program and its arguments, split as a shell would split them. No shell runs them.
    grid : int or array-like of doses, optional
        Where to report the curve. A count spans the 5th to 95th percentile; the default is 40.
    random_state : int, Generator or RandomState, optional
        Gives the "seed" of settings.json.
    working_directory : str, optional
        Where the program starts. The harness gives the config's folder.
    **settings
        Written to settings.json. The intervals are taken to be at 95%, unless ``interval_level``
        is among these.

    Attributes
    ----------
    grid_, curve_ : ndarray of shape (points,)
        The doses, and the program's estimate of E[Y(t)] at each.

    References
    ----------
    Our own.
    """

    def __init__(
        self,
        run: str,
        *,
        grid: Any = None,
        random_state: Any = None,
        working_directory: str | None = None,
        **settings: Any,
    ) -> None:
        self.run = run
        self.grid = grid
        self.random_state = random_state
        self.working_directory = working_directory
        self.settings = settings

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, with those that go to the program.

        Parameters
        ----------
        deep : bool, default=True
            As in scikit-learn.

        Returns
        -------
        dict
            Each setting by its name.
        """
        return super().get_params(deep) | self.settings

    def set_params(self, **params: Any) -> Self:
        """Change settings.

        Parameters
        ----------
        **params
            One that this class does not know goes to the program.

        Returns
        -------
        self
            This estimator.
        """
        own = super().get_params()
        self.settings = self.settings | {k: v for k, v in params.items() if k not in own}
        return super().set_params(**{k: v for k, v in params.items() if k in own})

    def words(self) -> list[str]:
        """Split ``run`` and find its program, or raise ``InputError``.

        Returns
        -------
        list of str
            The program's full path, then its arguments.
        """
        try:
            program, *arguments = shlex.split(self.run) or [""]
        except ValueError as error:
            raise InputError(f"run={self.run!r}: {error}") from None
        folder = Path(self.working_directory or "").absolute()
        if not folder.is_dir():
            raise InputError(f"the command starts in {folder}, which is no folder on this machine")
        is_path = Path(program).name != program
        if not (found := shutil.which(folder / program if is_path else program)):
            why = "is not an executable file" if is_path else "is not on PATH"
            hint = f". Write ./{program}" if not is_path and (folder / program).is_file() else ""
            raise InputError(f"run={self.run!r}: the program {program!r} {why}{hint}")
        return [str(Path(found).absolute()), *arguments]

    def fit(
        self, X: Any, y: Any, *, treatment: Any, groups: Any = None, sample_weight: Any = None
    ) -> Self:
        """Run the program on one sample. Rows are paired by position, and blanks are passed on.

        Parameters
        ----------
        X : array-like or data frame of shape (n, covariates), or None
            The confounders. An array's columns are named x1, x2 and so on.
        y, treatment : array-like of shape (n,)
            The outcomes and the doses.
        groups, sample_weight : array-like of shape (n,), optional
            Cluster labels and sampling weights.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        InputError
            If the program is not found, or the data do not fit in one table.
        RuntimeError
            If the program fails or writes a bad curve. The message ends with its stderr's end.
        """
        for fitted in ("grid_", "curve_"):  # A refit that fails must not leave the old curve.
            self.__dict__.pop(fitted, None)
        words = self.words()
        data = _table(X, treatment=treatment, y=y, groups=groups, sample_weight=sample_weight)
        grid = make_grid(self.grid, data[["treatment"]].dropna().to_numpy(float))[:, 0]
        settings = self.settings | {"seed": as_seed(self.random_state)}
        with scratch_folder() as folder:
            data.to_csv(folder / "data.csv", index=False, lineterminator="\n")
            doses = pd.DataFrame({"dose": grid})
            doses.to_csv(folder / "grid.csv", index=False, lineterminator="\n")
            text = json.dumps(settings, default=lambda value: np.asarray(value).tolist())
            (folder / "settings.json").write_text(text + "\n", encoding="utf-8")
            stderr = run_program(words, folder, self.working_directory)
            try:
                self._curve = _read_curve(folder / "curve.csv", grid)
            except ValueError as error:
                raise ProgramFailed(f"wrote a bad curve.csv: {error}", stderr) from None
        self.grid_, self.curve_ = grid, self._curve["estimate"].to_numpy()
        return self

    @property
    def confint(self) -> Any:
        """``confint(level=0.95)`` gives the program's pointwise intervals, if it wrote any.

        They come as a data frame with the columns dose, estimate, lower and upper.
        """
        if hasattr(self, "curve_") and "lower" not in self._curve:
            raise AttributeError("there is no confint, since curve.csv has no lower and upper")
        return self._confint

    def _confint(self, level: float = 0.95) -> pd.DataFrame:
        check_is_fitted(self)
        if level != (own := self.settings.get("interval_level", 0.95)):
            raise InputError(f"level={level!r}, but the command's interval_level is {own!r}")
        return self._curve.copy()


def _table(X: Any, **own: Any) -> pd.DataFrame:
    """The treatment, the outcome, the covariates, and then the design's columns."""
    n = len(own["y"])
    columns = {name: np.asarray(each) for name, each in own.items() if each is not None}
    for name, column in columns.items():
        if column.shape not in ((n,), (n, 1)):
            raise InputError(f"a command takes one {name} for each row, not {column.shape}")
    covariates = pd.DataFrame(np.empty((n, 0)) if X is None else X).reset_index(drop=True)
    if len(covariates) != n:
        raise InputError(f"X has {len(covariates)} rows, and y has {n}")
    table = pd.DataFrame({name: column.ravel() for name, column in columns.items()})
    for place, (label, covariate) in enumerate(covariates.items(), start=1):
        name = label if isinstance(label, str) else f"x{place}"
        while name in _OWN_COLUMNS or name in table:
            name += "_"
        table.insert(place + 1, name, covariate)
    # The shortest text for a single-precision number would be read as another double.
    return table.astype(dict.fromkeys(table.select_dtypes("float32"), float))


def _number(cell: str) -> float:
    """Python's own reading, since that of pandas may miss the last digit."""
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _read_curve(path: Path, grid: Floats) -> pd.DataFrame:
    """The curve in the grid's order, or a ValueError that says what is wrong with it."""
    if not path.is_file():
        raise ValueError("it is missing")
    table = pd.read_csv(path, nrows=len(grid) + 1, dtype=str)
    names = ["dose", "estimate"] + ["lower", "upper"] * ("lower" in table or "upper" in table)
    if missing := [name for name in names if name not in table]:
        raise ValueError(f"it has no column {missing[0]!r}")
    if len(table) != len(grid):
        count = len(table) if len(table) < len(grid) else "more"
        raise ValueError(f"grid.csv has {len(grid)} rows, and it has {count}")
    table = table[names].map(_number)
    for name in names:
        if (bad := ~np.isfinite(table[name].to_numpy())).any():
            raise ValueError(f"{name} is not a finite number in row {bad.argmax() + 1}")
    if "lower" in table and (crossed := (table["lower"] > table["upper"]).to_numpy()).any():
        raise ValueError(f"lower is above upper in row {crossed.argmax() + 1}")
    table = table.sort_values("dose").iloc[grid.argsort().argsort()].reset_index(drop=True)
    if not np.allclose(table["dose"], grid, rtol=1e-12, atol=_DOSE_TOLERANCE * np.ptp(grid)):
        raise ValueError("its doses are not those of grid.csv")
    return table.assign(dose=grid)
