"""Join the shards of an experiment into the CSVs that one run would have written."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from pydantic import TypeAdapter

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.harness.cache import CACHE_FOLDER, Cache
from adrf_robust_dml.harness.config import Experiment
from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.manifest import MANIFEST, SHARD_NOTICE, read_manifest, write_manifest
from adrf_robust_dml.harness.replaced import keeping_results
from adrf_robust_dml.harness.rows import Tally, write_rows
from adrf_robust_dml.harness.run import Finished
from adrf_robust_dml.harness.shards import OUTCOMES, Shard, read_notice

_MOST_NAMED = 20


@dataclass(frozen=True)
class Part:
    """A finished shard's folder, with its manifest as it is stored."""

    folder: Path
    shard: Shard
    experiment: Experiment
    manifest: dict[str, Any]
    checksum: str

    def __str__(self) -> str:
        return f"{self.folder} (shard {self.shard})"

    def lines(self) -> Iterator[bytes]:
        """The stored outcomes. After the last, it raises InputError if they were damaged."""
        digest = sha256(json.dumps(self.manifest).encode())
        with (self.folder / OUTCOMES).open("rb") as file:
            for line in file:
                digest.update(line)
                yield line
        if digest.hexdigest() != self.checksum:
            raise InputError(
                f"{self} is damaged: {OUTCOMES} or {MANIFEST} has changed. Run that shard again"
            )

    def made_from(self) -> dict[str, dict[str, Any]]:
        """All that shards must agree on, under the words for each kind of difference."""
        stated = self.manifest
        return {
            "another config": stated["config"],
            "another split": {"the number of shards": self.shard.count},
            "other versions": stated["versions"] | stated["libraries"],
            "another source": {"the code of adrf-robust-dml": stated["source_hash"]},
            "other source or data files": stated.get("inputs", {}),
            "other inputs": {"the keys of its fits": stated["shard"]["keys"]},
        }


def _read(folder: Path) -> Part:
    shard, finished = read_notice(folder)
    if shard is None:
        reason = f"it has no {SHARD_NOTICE}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is no shard's folder: {reason}")
    if not finished:
        raise InputError(f"{folder} (shard {shard}) is unfinished. Wait for it, or run it again")
    try:
        experiment = read_manifest(folder, shard_allowed=True).experiment
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["shard"]["share"] != str(shard):
            raise InputError(f"its {MANIFEST} is another shard's")
        part = Part(folder, shard, experiment, manifest, manifest["shard"].pop("checksum"))
        (folder / OUTCOMES).stat()
    except (InputError, OSError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder} (shard {shard}) is damaged: {error}. Run that shard again"
        ) from None
    for _ in part.lines():
        pass
    return part


def _strangers(parts: list[Part]) -> Iterator[str]:
    """Each shard that was not made as most were, with the first kind of difference."""
    described = [json.dumps(part.made_from()) for part in parts]
    usual = parts[described.index(Counter(described).most_common(1)[0][0])]
    for part in parts:
        for kind, theirs in part.made_from().items():
            ours = usual.made_from()[kind]
            # As text, since 1 and true are equal in Python, and the keys' order is the columns'.
            if names := [
                name
                for name in ours | theirs
                if json.dumps(ours.get(name)) != json.dumps(theirs.get(name))
            ]:
                if kind == "other versions":
                    names = [f"{n} ({theirs.get(n)} against {ours.get(n)})" for n in names]
                yield f"{part} is from {kind}: it differs from {usual} in {', '.join(names)}"
                break


def _gaps(parts: list[Part]) -> Iterator[str]:
    """Each shard that was given twice, and those that were not given."""
    seen: dict[int, Part] = {}
    for part in parts:
        if (first := seen.setdefault(part.shard.number, part)) is not part:
            yield f"shard {part.shard} is repeated: in {first.folder} and in {part.folder}"
    count = parts[0].shard.count
    for number in range(1, count + 1):
        if number not in seen:
            yield f"shard {number}/{count} is missing"


def read_parts(folders: list[Path]) -> list[Part]:
    """Every shard of one experiment, in order, or an InputError that names those at fault.

    Parameters
    ----------
    folders : list of Path
        Each is a shard's folder, or the ``--out`` that holds it.
    """
    parts, problems = [], []
    for given in folders:
        inside = [notice.parent for notice in sorted(given.glob(f"*/{SHARD_NOTICE}"))]
        for folder in inside or [given]:
            try:
                parts.append(_read(folder))
            except InputError as error:
                problems.append(str(error))
    if problems := problems or list(_strangers(parts)) or list(_gaps(parts)):
        more = [f"and {len(problems) - _MOST_NAMED} more"] * (len(problems) > _MOST_NAMED)
        raise InputError("\n  ".join(["cannot merge:", *problems[:_MOST_NAMED], *more]))
    return sorted(parts, key=lambda part: part.shard.number)


def _merged_manifest(parts: list[Part], tally: Tally) -> dict[str, Any]:
    """It states what made the fits, so nothing in it comes from the machine that merges."""
    merged = dict(parts[0].manifest)
    merged |= {"details": tally.details, "rows": merged.pop("shard")["all_rows"]}
    merged["failed"] = tally.failed
    for key in ("commit", "cpu"):
        found = list(dict.fromkeys(part.manifest[key] for part in parts))
        merged[key] = found if len(found) > 1 else found[0]
    own = ("rows", "commit", "cpu", "folders")  # A replay starts in the first shard's folders.
    merged["shards"] = [
        {"share": str(part.shard)}
        | {key: part.manifest[key] for key in own if key in part.manifest}
        for part in parts
    ]
    return merged


def merge_parts(parts: list[Part], folder: Path, on_notice: Callable[[str], None]) -> Finished:
    """Write the whole experiment's CSVs and manifest, and fill its cache. It imports no plug-in.

    Parameters
    ----------
    parts : list of Part
        From ``read_parts``.
    folder : Path
        The experiment's own folder, which the caller holds through ``exclusive``.
    on_notice : callable
        Hears what the user should know of the merged results.

    Returns
    -------
    Finished
    """
    experiment, stated = parts[0].experiment, parts[0].manifest
    as_fit = TypeAdapter(Fit).validate_python
    # One scratch file, since the outcomes may not fit in memory, nor the shards all be open.
    with TemporaryFile(dir=folder / CACHE_FOLDER) as spool:
        offsets = {}
        for part in parts:
            for line in part.lines():
                offsets[json.loads(line)[0]] = spool.tell()
                spool.write(line)

        def stored() -> Iterator[tuple[str | None, Fit, Outcome]]:
            for row in range(stated["shard"]["all_rows"]):
                spool.seek(offsets[row])
                _, key, fit, outcome = json.loads(spool.readline())
                yield key, as_fit(fit), Outcome(**outcome)

        def outcomes() -> Iterator[tuple[Fit, Outcome]]:
            return ((fit, outcome) for _, fit, outcome in stored())

        with keeping_results(folder, experiment, on_notice):
            values = stated["shard"]["values"]
            tally = write_rows(folder, experiment, stated["factors"], values, outcomes)
            write_manifest(folder, _merged_manifest(parts, tally))
        with closing(Cache(folder / CACHE_FOLDER / "fits.sqlite")) as cache:
            for key, _, outcome in stored():
                if key:
                    cache.put(key, outcome)
    has_timings = experiment.timed or "cpu_seconds" in values
    if has_timings and len({part.manifest["cpu"] for part in parts}) > 1:
        on_notice("The shards ran on different processors, so their timings are not comparable.")
    return Finished(folder / experiment.csv_name, len(offsets), 0, tally)
