"""Timing helpers. Import this first: it holds the numerical libraries to one thread."""

import os
import subprocess
import sys
from collections.abc import Callable
from time import perf_counter

os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least of several timings. With more than one, the first also warms the caches."""
    timings = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        timings.append(perf_counter() - start)
    return min(timings)


def command_seconds(*arguments: object, cores: int = 1) -> float:
    """Time ``adrf`` from start to exit, pinned to ``cores`` cores where the system allows."""

    def pin() -> None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])

    command = [sys.executable, "-m", "adrf_robust_dml", *map(str, arguments), f"--jobs={cores}"]
    prepare = pin if hasattr(os, "sched_setaffinity") else None
    return seconds(
        lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL, preexec_fn=prepare)
    )


def peak_gigabytes(*program: object) -> tuple[float, str]:
    """The largest resident size of a Python program or of any of its children, and its output."""
    process = subprocess.Popen(
        [sys.executable, *map(str, program)], stdout=subprocess.PIPE, text=True
    )
    assert process.stdout
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{program} failed")
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6), output


def report(work: str, ours: float, baseline: float, target: float | None = None) -> None:
    """Print how many times faster ours is than its baseline, and whether that meets a target."""
    ratio = baseline / ours
    verdict = (
        "" if target is None else f" (target {target:g}: {'met' if ratio >= target else 'MISSED'})"
    )
    print(f"{work}: {ours:.4g} s against {baseline:.4g} s, {ratio:.2f} times{verdict}", flush=True)


def report_cost(work: str, ours: float, baseline: float, at_most: float) -> None:
    """As ``report``, for work that may take longer than its baseline, up to a limit."""
    ratio = ours / baseline
    verdict = f"target at most {at_most:g}: {'met' if ratio <= at_most else 'MISSED'}"
    times = f"{ours:.4g} s against {baseline:.4g} s, {ratio:.2f} times as long"
    print(f"{work}: {times} ({verdict})", flush=True)
