"""The record of how a result folder was made."""

import json
import platform
import subprocess
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.core.versions import versions
from adrf_robust_dml.harness.config import Experiment, parse_experiment
from adrf_robust_dml.harness.source import PACKAGE, source_hash

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
SHARD_NOTICE = "PARTIAL.txt"
_ONLY_A_SHARD = "is partial: it holds one shard. Join all the shards with adrf merge"


@dataclass(frozen=True)
class Manifest:
    """A result folder's config, the names of its factors and details, and what made it."""

    experiment: Experiment
    factors: list[str]
    details: list[str]
    environment: dict[str, str] = field(default_factory=dict)  # As read: versions, commit, CPU.
    libraries: dict[str, str] = field(default_factory=dict)  # All that the cache's keys hold.
    source_hash: str = ""
    inputs: dict[str, str] = field(default_factory=dict)  # A hash of each of the user's files.
    folders: dict[str, str] = field(default_factory=dict)  # Where they were looked for.


def _commit() -> str | None:
    if not (PACKAGE.parent / ".git").exists():
        return None
    with suppress(OSError, subprocess.SubprocessError):
        command = ["git", "-C", str(PACKAGE), "rev-parse", "HEAD"]
        return subprocess.run(command, capture_output=True, check=True).stdout.decode().strip()
    return None


def cpu_name() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def manifest_record(manifest: Manifest, rows: int, failed: int) -> dict[str, Any]:
    """What ``manifest.json`` holds, with this process's versions, commit and processor."""
    # Results that rest on no file of the user's say nothing of this machine's folders.
    own = {"inputs": manifest.inputs, "folders": manifest.folders} if manifest.inputs else {}
    return {
        "format_version": FORMAT_VERSION,
        "config": manifest.experiment.model_dump(mode="json"),
        "factors": manifest.factors,
        "details": manifest.details,
        "rows": rows,
        "failed": failed,
        "versions": versions(),
        "libraries": dict(sorted(manifest.libraries.items())),
        "source_hash": source_hash(),
        "commit": _commit(),
        "cpu": cpu_name(),
        **own,
    }


def write_manifest(folder: Path, record: dict[str, Any]) -> None:
    write_text(folder / MANIFEST, json.dumps(record, indent=1) + "\n")


def refuse_shard(folder: Path) -> None:
    """Raise InputError for a folder that holds only a share of an experiment."""
    if (folder / SHARD_NOTICE).is_file():
        raise InputError(f"{folder} {_ONLY_A_SHARD}")


def _stated(value: Any) -> str:
    """Merged shards may have had several commits or processors."""
    if isinstance(value, list):
        return "; ".join(str(each or "unknown") for each in value)
    return str(value)


def read_manifest(folder: Path, *, shard_allowed: bool = False) -> Manifest:
    """Read a result folder's ``manifest.json``, from this release or an earlier one."""
    path = folder / MANIFEST
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError("a newer release wrote it. Upgrade adrf-robust-dml")
        if "shard" in record and not shard_allowed:
            raise InputError(f"its folder {_ONLY_A_SHARD}")
        stated = dict(record.get("versions", {})) | {k: record.get(k) for k in ("commit", "cpu")}
        environment = {name: _stated(value) for name, value in stated.items() if value}
        experiment = parse_experiment(record["config"])
        libraries = dict(record.get("libraries", {}))
        source = str(record.get("source_hash", ""))
        factors = record["factors"]
        details = record["details"]
        own = dict(record.get("inputs", {})), dict(record.get("folders", {}))
        return Manifest(experiment, factors, details, environment, libraries, source, *own)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"cannot use {path}: {error}") from None


def result_folders(folder: Path) -> list[Path]:
    """``folder`` if it is one experiment's, or else those directly inside it. No shards."""
    for notice in (folder / SHARD_NOTICE, *sorted(folder.glob(f"*/{SHARD_NOTICE}"))):
        refuse_shard(notice.parent)
    if (folder / MANIFEST).is_file():
        return [folder]
    if not (found := sorted(path.parent for path in folder.glob(f"*/{MANIFEST}"))):
        raise InputError(f"{folder} holds no results: found no {MANIFEST} in it or just below")
    return found
