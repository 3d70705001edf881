"""Rows of an earlier run, beside which a config that ``extends`` it fits only its own methods."""

import csv
from collections.abc import Iterable
from math import isclose
from pathlib import Path
from typing import Any

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.harness import bundled
from adrf_robust_dml.harness.config import Experiment, as_list
from adrf_robust_dml.harness.fits import Choice, Fit, Outcome
from adrf_robust_dml.harness.manifest import MANIFEST, read_manifest
from adrf_robust_dml.harness.rows import cell_text

_CHECKSUMS = {"data_checksum": "other data", "grid_checksum": "another grid or truth"}


def _place(name: str) -> Path:
    return bundled.RESULTS / name if name in bundled.names() else Path(name)


def _folder(name: str) -> Path:
    if not ((folder := _place(name)) / MANIFEST).is_file():
        raise InputError(f"extends should be leaderboard or a result folder; {folder} holds none")
    return folder


def check_apart(experiment: Experiment, folder: Path) -> None:
    """Refuse to write over the stored rows, among which a new method would never be refitted."""
    if experiment.extends and _place(experiment.extends).resolve() == folder.resolve():
        raise InputError(
            f"{folder} holds the results that this config extends. "
            "Give the config a name of its own, or use another --out"
        )


def _labels(block: dict[str, Any]) -> list[Any]:
    return as_list(block.get("label") or block.get("name"))


def extended(document: Any, config_folder: Path) -> Any:
    """Fill in a config from the run that it extends, whose methods come before its own."""
    if not (isinstance(document, dict) and isinstance(name := document.get("extends"), str)):
        return document
    if name not in bundled.names():
        name = str((config_folder / name).resolve())
    base = read_manifest(_folder(name)).experiment.model_dump(mode="json")
    own = [{"name": m} if isinstance(m, str) else m for m in as_list(document.get("methods") or [])]
    methods = base["methods"] + [block for block in own if block not in base["methods"]]
    # The tables and figures must tell a new method's settings apart, and not average over them.
    blocks = [block for block in methods if isinstance(block, dict)]
    labels = [label for block in blocks for label in _labels(block)]
    new = [label for block in blocks[len(base["methods"]) :] for label in _labels(block)]
    varied = [
        key
        for block in blocks
        for label in _labels(block)
        for key, levels in block.items()
        if label in new
        and key not in ("name", "label")
        and (len(as_list(levels)) > 1 or labels.count(label) > 1)
    ]
    for view in (*base["tables"], *base["figures"]):
        for side in ("rows", "columns", "hue"):
            if "method" in view.get(side, ()):
                view[side] = list(dict.fromkeys([*view[side], *varied]))
    return base | {"output": None} | document | {"extends": name, "methods": methods}


def stored_experiment(experiment: Experiment) -> Experiment | None:
    """The config, as it ran, of the run that this one extends."""
    return read_manifest(_folder(experiment.extends)).experiment if experiment.extends else None


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


class Stored:
    """The outcomes in the result folder ``name`` of its ``methods``."""

    def __init__(self, name: str, methods: list[Choice]) -> None:
        self.methods = methods
        self.folder = _folder(name)
        manifest = read_manifest(self.folder)
        self.cpu = manifest.environment.get("cpu", "an unknown processor")
        self._experiment, self._factors = manifest.experiment, manifest.factors
        if manifest.details or {"name": "checksums"} not in manifest.experiment.measures:
            raise self._refusal("they need the measure checksums, and no measure with a detail")
        self._outcomes: dict[tuple[str, ...], Outcome] = {}
        path = self.folder / manifest.experiment.csv_name
        try:
            with path.open(encoding="utf-8", newline="") as file:
                for row in csv.DictReader(file):
                    key = tuple(row.pop(factor) for factor in self._factors)
                    converged = {"true": True, "false": False}.get(row.pop("converged").lower())
                    is_ok, error = row.pop("status") == "ok", row.pop("error")
                    values = {column: _number(text) for column, text in row.items() if text}
                    self._outcomes[key] = Outcome(values, {}, converged, None if is_ok else error)
        except (KeyError, ValueError, TypeError, AttributeError, csv.Error) as error:
            raise self._refusal(f"{path.name} is damaged ({error!r})") from None

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"cannot use the rows in {self.folder}: {reason}. To fit every method afresh, leave "
            "out extends and give a whole config, as adrf show prints one"
        )

    def _find(self, fit: Fit, method: Choice) -> Outcome | None:
        levels = Fit(fit.data, method, fit.measures, fit.seed).factors
        if not set(levels) <= set(self._factors):
            return None
        return self._outcomes.get(tuple(cell_text(levels.get(f), 15) for f in self._factors))

    def outcome(self, fit: Fit) -> Outcome | None:
        """The stored outcome, or None if the fit is of a new method."""
        return self._find(fit, fit.method) if fit.method in self.methods else None

    def check_plan(self, experiment: Experiment, fits: Iterable[Fit]) -> None:
        """Refuse, before any work, a config that asks for what these rows do not hold."""
        for key in ("grid", "measures", "timed"):
            if (stored := getattr(self._experiment, key)) != getattr(experiment, key):
                raise self._refusal(f"they were made with {key}: {stored}")
        for fit in fits:
            if fit.method in self.methods and self.outcome(fit) is None:
                described = ", ".join(f"{name} {level}" for name, level in fit.factors.items())
                raise self._refusal(f"none has {described}")

    def check(self, fit: Fit, new: Outcome) -> None:
        """Refuse if a new fit saw other data, or another grid, than the stored ones of its seed."""
        for old in filter(None, (self._find(fit, method) for method in self.methods)):
            for column, other in _CHECKSUMS.items() if old.error is new.error is None else ():
                stored = old.values.get(column)
                # The CSV keeps eight digits.
                if not isinstance(stored, float) or not isclose(
                    stored, new.values[column], rel_tol=1e-6, abs_tol=1e-6
                ):
                    raise self._refusal(f"for {fit.data.label}, seed {fit.seed}, they had {other}")
