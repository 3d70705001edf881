"""R's mgcv and BART, as commands whose scripts are in the folder ``r``."""

import shutil
import subprocess
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from adrf_robust_dml.core.errors import UnavailableError
from adrf_robust_dml.estimators.command import Command

_SCRIPTS = Path(__file__).with_name("r")
_PACKAGES = ("base", "mgcv", "dbarts")
_NOT_INSTALLED = (
    "R or its package is missing. Install R, put Rscript on PATH, and in R run: "
    "install.packages(c('mgcv', 'dbarts'))"
)


@cache
def _installed(rscript: str | None) -> dict[str, str]:
    """The versions of those of our packages that this R has."""
    if rscript is None:
        return {}
    each = "try(cat('\\nversion', p, format(packageVersion(p)), '\\n'))"
    command = [rscript, "-e", f"for (p in c{_PACKAGES}) {each}"]
    try:
        printed = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    except (OSError, subprocess.SubprocessError):
        return {}
    lines = [line.split() for line in printed.splitlines() if line.startswith("version ")]
    return {f"r-{words[1]}": words[-1] for words in lines}


class _RMethod(Command):
    script: ClassVar[str]
    package: ClassVar[str]

    def __init__(self, *, robust: bool = False, grid: Any = None, random_state: Any = None) -> None:
        super().__init__(
            f"Rscript --default-packages=stats,utils,methods {self.script}",
            grid=grid,
            random_state=random_state,
            working_directory=str(_SCRIPTS),
            robust=robust,
        )

    @property
    def robust(self) -> bool:
        """Kept among the settings that go to the script."""
        return self.settings["robust"]

    @robust.setter
    def robust(self, value: bool) -> None:
        self.settings["robust"] = value

    @classmethod
    def program_versions(cls) -> dict[str, str]:
        """Those of R and of the method's package, which the cache and the manifest record."""
        found = _installed(shutil.which("Rscript"))
        return {name: found[name] for name in ("r-base", f"r-{cls.package}") if name in found}

    @classmethod
    def check_available(cls) -> None:
        """If R or the package is missing, raise an ``InputError`` that says how to get it."""
        if f"r-{cls.package}" not in cls.program_versions():
            raise UnavailableError(_NOT_INSTALLED)

    def words(self) -> list[str]:
        """Find Rscript, or raise an ``InputError`` that says how to install it.

        Returns
        -------
        list of str
            Its full path, and its arguments.
        """
        self.check_available()
        return super().words()


class Mgcv(_RMethod):
    """An additive model with a smooth interaction of the dose and each covariate. It needs R.

    The curve is the mean of the rows' predictions. A 0/1 outcome gets the binomial family. Of more
    than six covariates, the six strongest get splines and interactions, and the next 19 get lines.

    Parameters
    ----------
    robust : bool, default=False
        Use scaled Student errors, ``scat()``. Beside a 0/1 outcome, leave out other values.
    grid, random_state
        As for ``Command``.

    References
    ----------
    ``bam`` of Wood's R package mgcv. The formula and the screening are our choice.
    """

    script = "mgcv.R"
    package = "mgcv"


class Bart(_RMethod):
    """Bayesian additive regression trees on the dose and the covariates. It needs R.

    The curve is the mean of the rows' predictions. A 0/1 outcome gets the probit model. The
    expected dose is a further covariate. Of more than 25 covariates, the strongest are kept.

    Parameters
    ----------
    robust : bool, default=False
        Use Student errors. Beside a 0/1 outcome, leave out other values.
    grid, random_state
        As for ``Command``.

    References
    ----------
    The sampler of Dorie's R package dbarts, with its default priors. The Student errors are ours.
    """

    script = "bart.R"
    package = "dbarts"
