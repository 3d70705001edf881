"""One share of an experiment's fits, and the folder that holds it until it is merged."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.files import replacing, write_text
from adrf_robust_dml.harness.config import Experiment
from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.manifest import MANIFEST, SHARD_NOTICE
from adrf_robust_dml.harness.plan import Plan

OUTCOMES = "outcomes.jsonl"
_NUMBERS = r"([0-9]{1,7})/([0-9]{1,7})"


@dataclass(frozen=True)
class Shard:
    """The share ``number`` of ``count``, counted from 1."""

    number: int
    count: int

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(_NUMBERS, text.strip())
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"--shard takes K/N with K from 1 to N, such as 2/8, not {text!r}")
        return cls(int(match[1]), int(match[2]))

    def rows(self, plan: Plan) -> Iterator[tuple[int, Fit]]:
        """This shard's fits, each with its place in the whole CSV, from 0.

        The data sets of ``Plan.by_data_set`` are dealt in turn, so that each shard gets its share
        of the seeds of every setting, however slow that setting is.
        """
        rows_per_setting = plan.size // len(plan.data)
        for row, fit in enumerate(plan.fits()):
            data_set = row // rows_per_setting * len(plan.seeds) + plan.seeds.index(fit.seed)
            if data_set % self.count == self.number - 1:
                yield row, fit

    def naming(self, experiment: Experiment) -> Experiment:
        """The experiment, with CSV names that nobody will take for the whole one's."""
        stem = experiment.csv_name.removesuffix(".csv")
        return experiment.model_copy(
            update={"output": f"{stem}.shard-{self.number}-of-{self.count}"}
        )


WHOLE = Shard(1, 1)


def write_notice(folder: Path, shard: Shard, *, finished: bool) -> None:
    """Say, to people and to other runs, whose folder this is."""
    write_text(
        folder / SHARD_NOTICE,
        f"Shard {shard}, {'finished' if finished else 'unfinished'}.\n"
        "This is only a part of the experiment. Join all the shards with adrf merge.\n",
    )


def read_notice(folder: Path) -> tuple[Shard | None, bool]:
    """The shard that has this folder, if any, and whether its last run finished."""
    if not (folder / SHARD_NOTICE).is_file():
        return None, False
    text = (folder / SHARD_NOTICE).read_text(encoding="utf-8", errors="replace")
    if not (match := re.match(rf"Shard {_NUMBERS}, (un)?finished\.", text)):
        raise InputError(
            f"{folder} is damaged: {SHARD_NOTICE} names no shard. Delete it and run again"
        )
    return Shard(int(match[1]), int(match[2])), not match[3]


def check_free(folder: Path, shard: Shard | None) -> None:
    """Refuse to write a shard, or with None whole results, where something else is kept."""
    holder, _ = read_notice(folder)
    if holder is None and shard and (folder / MANIFEST).is_file():
        held = "other results"
    elif holder not in (None, shard):
        held = f"shard {holder}"
    else:
        return
    wanted = f"shard {shard}" if shard else "the whole experiment"
    raise InputError(f"{folder} holds {held}. Give {wanted} an --out of its own")


def write_outcomes(
    folder: Path, manifest: dict[str, Any], rows: Iterable[tuple[int, str | None, Fit, Outcome]]
) -> str:
    """Store each fit's place, cache key if it has one, settings and unrounded outcome.

    Returns a checksum of them and of the manifest, so that damage to either shows.
    """
    digest = sha256(json.dumps(manifest).encode())
    with replacing(folder / OUTCOMES) as scratch, scratch.open("wb") as file:
        for row, key, fit, outcome in rows:
            line = json.dumps([row, key, asdict(fit), vars(outcome)]).encode() + b"\n"
            digest.update(line)
            file.write(line)
    return digest.hexdigest()
