"""Each solver yields None once it is ready, then a fit for each setting, the loosest first."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.linear_model import QuantileRegressor

from benchmarks.lifted.cases import Case
from skadmm import InertialADMMLasso, InertialADMMQuantileRegressor
from skadmm.penalties import Fused, Generalized, Sorted

Fit = tuple[float, np.ndarray, float]  # seconds, a column of coefficients per alpha, the intercept
Fits = Iterator[tuple[str, Fit] | None]  # each with its method's name

TOLS = [10.0**-digits for digits in range(1, 12)]
# The first calls in a forked process fault in its pages, so the quickest fits repeat most.
SHORT, REPEATS, MOST_REPEATS = 0.1, 5, 51


def _ladder(name: str, fit: Callable[[Any], Fit], settings: list = TOLS) -> Fits:
    yield None
    for setting in settings:
        seconds, *model = fit(setting)
        if seconds < SHORT:
            times = [fit(setting)[0] for _ in range(REPEATS)]
            while sum(times) < SHORT and len(times) < MOST_REPEATS:
                times.append(fit(setting)[0])
            seconds = statistics.median(times)
        yield name, (seconds, *model)


def timed(model: Any, case: Case) -> Fit:
    start = time.perf_counter()
    if len(case.alphas) > 1:
        W = model.path(case.X, case.y, alphas=case.alphas).coefs
        return time.perf_counter() - start, W, 0.0
    model.fit(case.X, case.y)
    return time.perf_counter() - start, model.coef_.reshape(-1, 1), np.sum(model.intercept_)


def estimator(case: Case, **options: Any) -> Any:
    if case.quantile:
        return InertialADMMQuantileRegressor(
            quantile=case.quantile, alpha=case.alphas[0], **options
        )
    if case.order:
        options.update(structure=Fused(order=case.order), structure_ratio=case.ratio)
    if case.group == "slope":
        options.update(structure=Sorted(case.sorted_weights()))
    if case.matrix is not None:
        options.update(structure=Generalized(case.matrix))
    if case.constraint:
        E, b, G = case.limits()
        rule = LinearConstraint(E, b, b) if b.size else LinearConstraint(G, 0)
        options.update(constraints=rule, positive=case.constraint == "simplex")
    return InertialADMMLasso(case.alphas[0], fit_intercept=False, **options)


def ours(case: Case) -> Fits:
    return _ladder("skadmm", lambda tol: timed(estimator(case, tol=tol), case))


def highs(solver: str, case: Case) -> Fits:
    model = QuantileRegressor(quantile=case.quantile, alpha=case.alphas[0], solver=solver)
    return _ladder(solver, lambda _: timed(model, case), [None])


def quantreg_version() -> str | None:
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", 'cat(format(packageVersion("quantreg")))']
    return subprocess.run(command, capture_output=True, text=True).stdout or None


def quantreg(method: str, case: Case) -> Fits:
    (n, p), script = case.X.shape, Path(__file__).with_name("quantreg.R")
    table = np.column_stack([case.y, np.ones(n), case.X])
    if case.alphas[0]:  # the pinball losses of a row and of its negative sum to an absolute value
        rows = n * case.alphas[0] * np.eye(p + 2)[2:]
        table = np.vstack([table, rows, -rows])
    with tempfile.TemporaryFile() as file:  # nameless, so that being killed leaves nothing behind
        table.T.tofile(file)
        file.seek(0)
        numbers = map(str, (*table.shape, case.quantile, SHORT, REPEATS))
        pipes = {"stdin": file, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(["Rscript", script, method, *numbers], text=True, **pipes) as r:
            r.stdout.readline()
            yield None
            for seconds, intercept, *w in map(str.split, r.stdout):
                yield method, (float(seconds), np.array(w, float)[:, None], float(intercept))
    if r.returncode:  # pfnb can corrupt R's memory, which is why each method has its own process
        print(f"quantreg's {method} failed on {case.name}.", file=sys.stderr)


def _program(case: Case) -> tuple[Any, list[np.ndarray], Any, np.ndarray, int]:
    """Minimise x'Px/2 + q'x where Ax <= b, the first rows with equality. There is a q per alpha.

    x holds the coefficients, then the residuals if X is wide, then bounds on the penalty's terms.
    """
    (n, p), M, (sums, totals, G) = case.X.shape, case.penalised(), case.limits()
    M = M if case.alphas.any() else M[:0]
    if n > p:
        P, q = np.triu(case.X.T @ case.X / n), -case.X.T @ case.y / n
        E, b = np.zeros((0, p)), np.zeros(0)
    else:
        P, q = sparse.diags(np.repeat([0, 1 / n], [p, n])), np.zeros(p + n)
        E, b = np.hstack([case.X, np.eye(n)]), case.y
        M, G = (sparse.hstack([one, sparse.csr_matrix((one.shape[0], n))]) for one in (M, G))
    E, b = np.vstack([E, np.pad(sums, [(0, 0), (0, len(q) - p)])]), np.append(b, totals)
    m, bound = M.shape[0], -sparse.identity(M.shape[0])
    A = sparse.bmat([[E, None], [-G, None], [M, bound], [-M, bound]], "csc")
    P = sparse.block_diag([sparse.csc_matrix(P), sparse.csc_matrix((m, m))], "csc")
    qs = [np.append(q, np.full(m, a)) for a in case.alphas]
    return P, qs, A, np.pad(b, (0, A.shape[0] - len(b))), len(b)


def clarabel(case: Case) -> Fits:
    from clarabel import DefaultSettings, DefaultSolver, NonnegativeConeT, ZeroConeT

    P, qs, A, b, equal = _program(case)
    cones, options = [ZeroConeT(equal), NonnegativeConeT(len(b) - equal)], DefaultSettings()
    options.verbose, options.max_threads = False, 1

    def fit(tol: float) -> Fit:
        options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = tol
        found = [DefaultSolver(P, q, A, b, cones, options).solve() for q in qs]
        W = np.transpose([one.x[: case.X.shape[1]] for one in found])
        return sum(one.solve_time for one in found), W, 0.0

    return _ladder("Clarabel", fit)


def osqp(case: Case) -> Fits:
    from osqp import OSQP

    P, qs, A, b, equal = _program(case)
    lower = np.where(np.arange(len(b)) < equal, b, -np.inf)

    def fit(tol: float) -> Fit:
        solver, seconds, columns = OSQP(), 0.0, []
        options = {"eps_abs": tol, "eps_rel": tol, "max_iter": 10**7, "polishing": True}
        solver.setup(P, qs[0], A, lower, b, verbose=False, **options)
        for q in qs:
            solver.update(q=q)
            found = solver.solve()
            seconds += found.info.run_time
            columns.append(found.x[: case.X.shape[1]].copy())
        return seconds, np.transpose(columns), 0.0

    return _ladder("OSQP", fit)


def sortedl1(case: Case) -> Fits:
    from sortedl1 import Slope

    model = partial(Slope, lam=case.sorted_weights(), alpha=case.alphas[0], fit_intercept=False)
    return _ladder("sortedl1", lambda tol: timed(model(tol=tol), case))


def skglm(case: Case) -> Fits:
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

    def fit(tol: float) -> Fit:
        penalty = penalties.SLOPE(case.alphas[0] * case.sorted_weights())
        solver = solvers.FISTA(10**7, tol, opt_strategy="fixpoint")
        return timed(GeneralizedLinearEstimator(datafits.Quadratic(), penalty, solver), case)

    fit(np.inf)  # Numba compiles
    return _ladder("skglm", fit)


# The solvers of each library, by the name under which it is installed.
LIBRARIES: dict[str, list[Callable[[Case], Fits]]] = {
    "skadmm": [ours],
    "scikit-learn": [partial(highs, "highs-ipm"), partial(highs, "highs")],
    "quantreg": [partial(quantreg, method) for method in ("fnb", "pfn", "pfnb", "br")],
    **{solver.__name__: [solver] for solver in (clarabel, osqp, sortedl1, skglm)},
}
