"""Measure how skadmm's time and memory depend on size, threads, dtype and memory order."""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import Lasso, LogisticRegression
from threadpoolctl import ThreadpoolController

from benchmarks import datasets
from benchmarks.datasets import Folder, Matrix
from benchmarks.speed import machine
from benchmarks.speed.adapters import RATIO_SETS_PENALTY
from benchmarks.speed.markdown import duration, megabytes, table
from benchmarks.speed.problem import Problem
from skadmm import InertialADMMLasso, InertialADMMLogisticRegression

ROOT = Path(__file__).resolve().parents[1]

PENALTY_RATIO = 0.1
ACTIVE_FEATURES = 50
SPARSE_DENSITY = 0.002

_FIRST_FITS = """
import time
import numpy as np
import sklearn.linear_model
start = time.perf_counter()
import skadmm
print(time.perf_counter() - start)
X = np.random.default_rng(0).standard_normal((100, 2000))
y = (X[:, 0] + X[:, 1] > 0).astype(float)
for _ in range(2):
    start = time.perf_counter()
    skadmm.{model}.fit(X, y)
    print(time.perf_counter() - start)
"""


def synthetic(n: int, p: int, is_sparse: bool = False) -> tuple[Matrix, np.ndarray]:
    """Gaussian features, and a noisy target that depends on a few of them."""
    rng = np.random.default_rng(0)
    if is_sparse:
        per_row = max(1, round(SPARSE_DENSITY * p))
        # One entry in each of `per_row` bands of columns: sorted, and free of duplicates.
        band = p // per_row
        columns = rng.integers(band, size=(n, per_row)) + band * np.arange(per_row)
        parts = rng.standard_normal(columns.size), columns.ravel(), per_row * np.arange(n + 1)
        X = sparse.csr_matrix(parts, shape=(n, p))
    else:
        X = rng.standard_normal((n, p))
    w = np.zeros(p)
    active = rng.choice(p, min(ACTIVE_FEATURES, p // 4), replace=False)
    w[active] = rng.standard_normal(len(active))
    signal = X @ w
    return X, signal + 0.3 * signal.std() * rng.standard_normal(n)


def models(X: Matrix, y: np.ndarray) -> Iterator[tuple[str, Any, np.ndarray]]:
    """The name, estimator and target of a Lasso and of an L1 logistic regression."""

    def alpha(target: np.ndarray) -> float:
        return PENALTY_RATIO * Problem(X, target, "lasso", True, np.empty(0)).alpha_max()

    yield "Lasso", InertialADMMLasso(alpha=alpha(y)), y
    labels = (y > 0).astype(y.dtype)
    C = 1 / (len(y) * alpha(labels))
    yield "L1 logistic", InertialADMMLogisticRegression(C=C, l1_ratio=1), labels


def size_of(X: Matrix) -> int:
    return X.data.nbytes + X.indices.nbytes + X.indptr.nbytes if sparse.issparse(X) else X.nbytes


def _clock(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def median_times(*timers: Callable[[], float], budget: float = 0.5) -> list[float]:
    """Interleave `timers` for about `budget` seconds; at least three rounds, unless slow."""
    rounds: list[list[float]] = []
    start = time.perf_counter()
    while time.perf_counter() - start < (budget if len(rounds) >= 3 else 10 * budget):
        rounds.append([timer() for timer in timers])
    return [statistics.median(times) for times in zip(*rounds)]


def _thread_times(fit: Callable[[], object]) -> list[float]:
    """The time with default threads, then with one."""
    pools = ThreadpoolController()  # made once, as its search would cool the caches of one side

    def with_threads(limit: int | None) -> float:
        with pools.limit(limits=limit):
            return _clock(fit)

    machine.wait_for_quiet()  # making the data leaves BLAS's threads spinning
    return median_times(partial(with_threads, None), partial(with_threads, 1))


def _share(memory: int | None, X: Matrix) -> str:
    return "–" if memory is None else f"{memory / size_of(X):.2f}"


def small_fits() -> str:
    X, y = synthetic(100, 20)
    (_, lasso, _), (_, logistic, labels) = models(X, y)
    l1 = {"l1_ratio": 1} if RATIO_SETS_PENALTY else {"penalty": "l1"}
    liblinear = LogisticRegression(C=logistic.C, solver="liblinear", **l1)
    rows = []
    for name, ours, theirs, target in [
        ("Lasso", lasso, Lasso(alpha=lasso.alpha), y),
        ("L1 logistic (liblinear)", logistic, liblinear, labels),
        ("L2 logistic (lbfgs)", InertialADMMLogisticRegression(), LogisticRegression(), labels),
    ]:
        for method, args in (("fit", (X, target)), ("predict", (X,))):
            calls = [partial(getattr(model, method), *args) for model in (ours, theirs)]
            times = median_times(*(partial(_clock, call) for call in calls))
            rows.append([name, f"`{method}`", *map(duration, times), f"{times[1] / times[0]:.2f}"])
    text = "100 × 20, at default settings. The ratio is scikit-learn's time over skadmm's."
    header = ["Model", "Call", "skadmm", "scikit-learn", "Ratio"]
    return f"## Small fits\n\n{text}\n\n{table(header, rows)}"


def first_fits() -> str:
    rows = []
    for name, model in [
        ("Lasso", "InertialADMMLasso(alpha=0.03)"),
        ("L1 logistic", "InertialADMMLogisticRegression(C=0.3, l1_ratio=1)"),
    ]:
        command = [sys.executable, "-c", _FIRST_FITS.format(model=model)]
        runs = [subprocess.check_output(command, cwd=ROOT, text=True).split() for _ in range(3)]
        rows.append([name, *map(duration, np.median(np.array(runs, dtype=float), axis=0))])
    text = "100 × 2000 in a new interpreter, with scikit-learn already imported."
    header = ["Model", "`import skadmm`", "First fit", "Second fit"]
    return f"## The first fit\n\n{text}\n\n{table(header, rows)}"


def growth_and_threads(shrink: int) -> str:
    growth, threads = [], []

    def measure(label: list[str], fit: Callable[[], object]) -> float:
        default, one = _thread_times(fit)
        threads.append([*label, duration(default), duration(one), f"{one / default:.2f}"])
        return default

    for n, p in ((100, 20), (100, 5000), (500, 1000)):
        X, y = synthetic(n, p)
        for name, model, target in models(X, y):
            measure([name, f"dense, {n} × {p}"], partial(model.fit, X, target))
    for storage, rows, columns in (("dense", 2500, 1000), ("sparse", 10_000, 10_000)):
        n, p = rows // shrink, columns // shrink
        previous: dict[str, float] = {}
        for shape in ((n, p), (10 * n, p), (10 * n, 10 * p)):
            X, y = synthetic(*shape, is_sparse=storage == "sparse")
            for name, model, target in models(X, y):
                label = [name, "{}, {} × {}".format(storage, *shape)]
                fit = partial(model.fit, X, target)
                memory = machine.with_peak_memory(fit)[1]
                seconds = measure(label, fit)
                step = f"{seconds / previous[name]:.1f}" if name in previous else "–"
                previous[name] = seconds
                sizes = megabytes(size_of(X)), megabytes(memory), _share(memory, X)
                growth.append([*label, np.count_nonzero(model.coef_), duration(seconds), step])
                growth[-1].extend(sizes)
    growth.sort(key=lambda row: row[0], reverse=True)
    header = ["Model", "Data", "Non-zeros", "Time", "Step", "X", "Extra memory", "Extra ÷ X"]
    parts = [
        "## Growth",
        "Ten times the rows, then ten times the columns. The step is the time over that of the\n"
        "size before, so 10 is linear.",
        table(header, growth),
        "## Threads",
        "The gain is the time on one thread over the time with default threads.",
        table(["Model", "Data", "Default threads", "One thread", "Gain"], threads),
    ]
    return "\n\n".join(parts)


def layouts(shrink: int) -> str:
    rows = []
    for n, p in ((20_000 // shrink, 500), (500, 20_000 // shrink)):
        X, y = synthetic(n, p)
        for name, model, target in models(X, y):
            cells = []
            for dtype, order in (("f8", "C"), ("f8", "F"), ("f4", "C"), ("f4", "F")):
                stored = np.asarray(X, dtype=dtype, order=order)
                fit = partial(model.fit, stored, target.astype(dtype))
                memory = machine.with_peak_memory(fit)[1]
                cells.append(f"{_share(memory, stored)} ({duration(_clock(fit))})")
            rows.append([name, f"{n} × {p}", *cells])
    text = (
        "Extra memory as a share of X, and the time. A whole copy would add 1, and a float64 copy\n"
        "of float32 data 2."
    )
    header = ["Model", "Data", "float64, C", "float64, F", "float32, C", "float32, F"]
    return f"## Precision and memory order\n\n{text}\n\n{table(header, rows)}"


def many_classes(folder: Folder, shrink: int) -> str:
    X, y = datasets.load_prepared("news20", folder)
    X, y = X[::shrink], y[::shrink]
    model = InertialADMMLogisticRegression(l1_ratio=1)
    seconds, memory = machine.with_peak_memory(lambda: _clock(partial(model.fit, X, y)))
    row = ["{}, {} × {}".format(datasets.label("news20", folder), *X.shape), len(model.classes_)]
    row += [np.count_nonzero(model.coef_), duration(seconds)]
    row += [megabytes(size_of(X)), megabytes(memory)]
    header = ["Data", "Classes", "Non-zeros", "Time", "X", "Extra memory"]
    text = "L1 multinomial regression on tf-idf, with C = 1."
    return f"## Many classes\n\n{text}\n\n{table(header, [row])}"


def _introduction(shrink: int) -> str:
    libraries = ("Python", "numpy", "scipy", "scikit-learn")
    return f"""\
# Scaling in time and memory

Unless a section says otherwise, the data are seeded Gaussian features, of which at most
{ACTIVE_FEATURES} matter, and sparse matrices are CSR with {SPARSE_DENSITY:.1%} of entries stored.
The penalty is {PENALTY_RATIO} of the smallest one that zeroes every coefficient, and other settings
are the defaults. Extra memory is the peak rise in resident memory during `fit`.

- Command: `python -m benchmarks.scaling{f" --shrink {shrink}" * (shrink != 1)} --write`
- Hardware: {machine.hardware()}
- Versions: {", ".join(f"{name} {machine.version(name)}" for name in libraries)}"""


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scaling", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=datasets.DEFAULT_FOLDER, metavar="DIR", help="the data sets")
    add("--shrink", type=int, default=1, choices=(1, 2, 5, 10), help="divide large sides by this")
    add(
        "--write",
        nargs="?",
        type=Path,
        const=ROOT / "docs",
        metavar="DIR",
        help="write results/scaling.md under DIR (default: docs)",
    )
    args = parser.parse_args(argv)
    sections = []
    for section in (
        partial(_introduction, args.shrink),
        small_fits,
        first_fits,
        partial(growth_and_threads, args.shrink),
        partial(layouts, args.shrink),
        partial(many_classes, args.data, args.shrink),
    ):
        sections.append(section())
        print(sections[-1], end="\n\n", flush=True)
    if args.write:
        path = args.write / "results" / "scaling.md"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n\n".join(sections) + "\n", encoding="utf-8")
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
