"""How time and memory grow: with the rows of one fit, and with the fits of one grid."""

from benchmarks.timing import peak_gigabytes, report  # isort: skip

from pathlib import Path
from tempfile import TemporaryDirectory

ONE_FIT = """
import sys, time
from adrf_robust_dml import make_estimator, simulate
for n in (500, int(sys.argv[2])):  # The small fit loads the compiled code.
    data, start = simulate("confounded", seed=0, n=n, p=0.15), time.perf_counter()
    fit = make_estimator(sys.argv[1], random_state=0).fit(data.X, data.y, treatment=data.treatment)
    fit.confint()
print(time.perf_counter() - start)
"""
CHEAP_METHOD = """
class Flat:
    def fit(self, X, y, treatment):
        self.grid_, self.curve_ = [-1, 0, 1], [y.mean()] * 3
"""
CHEAP_GRID = "{name: cheap, seeds: 1, data: {dgp: parabola, n: 20}, methods: 'flat:Flat'}"


def rows() -> None:
    """One fit with intervals: ten times the rows may take twelve times as long."""
    for method in ("shift", "robust_adrf"):
        _, small = peak_gigabytes("-c", ONE_FIT, method, 100_000)
        memory, large = peak_gigabytes("-c", ONE_FIT, method, 1_000_000)
        report(f"{method}: 1,000,000 rows against 100,000", float(large), float(small), 1 / 12)
        print(f"{method}: {memory:.2f} GB for 1,000,000 rows (target 3)", flush=True)


def fits() -> None:
    """A grid of fits that cost nothing, which leaves the harness's own memory and files."""
    with TemporaryDirectory() as scratch:
        Path(scratch, "flat.py").write_text(CHEAP_METHOD)
        (config := Path(scratch, "cheap.yaml")).write_text(CHEAP_GRID)
        for count in (1_000, 100_000):
            out = Path(scratch, str(count))
            memory, _ = peak_gigabytes(
                "-m", "adrf_robust_dml", config, "--seeds", count, "--out", out
            )
            files = sum(path.is_file() for path in out.rglob("*"))
            print(f"A grid of {count:,} fits: {memory:.2f} GB, {files} files", flush=True)


if __name__ == "__main__":
    rows()
    fits()
