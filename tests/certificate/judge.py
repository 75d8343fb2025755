"""Compares what the library returned and claimed with the oracle's answer."""

import re
import traceback
from typing import NamedTuple

import numpy as np

from tests.certificate.cache import cached_optimum
from tests.certificate.fitting import run
from tests.certificate.oracle import OracleFailure, objective_of
from tests.certificate.separation import separation
from tests.certificate.structures import meets_constraint

PASSES = "proved", "warned: separation", "warned: other"
FAILURES = (
    "silently wrong",
    "bound broken",
    "false separation",
    "converged_ disagrees",
    "RuntimeWarning",
    "exception",
    "oracle failure",
)
SEPARATION = re.compile("separable|separation", re.I)


class Judgement(NamedTuple):
    verdicts: tuple  # one pass, or every failure that applies
    detail: str
    separable: bool = False

    @property
    def failed(self):
        return self.verdicts[0] in FAILURES


def check(problem, cache=None):
    """Fit the problem, and judge each model returned."""
    try:
        result = run(problem)
    except Exception:
        return [Judgement(("exception",), traceback.format_exc(limit=-2))]
    return [judge(problem, result, model, cache) for model in result.models]


def rounding(problem, coef):
    """The part of the objective that float64 cannot resolve, and a lifted fit's least gap."""
    X, y, weights = problem.weighted_rows()
    weights, size, variance = weights / weights.sum(), 1, 1
    offset, squares = problem.weighted(problem.offset), not (problem.n_classes or problem.family)
    if problem.family == "quantile":
        terms = weights @ (np.abs(y) + np.abs(offset) + np.abs(X) @ np.abs(coef))
        return 8 * np.finfo(float).eps * terms, 64 * np.finfo(float).eps * terms
    if squares:
        y = y - offset
        size = np.sqrt(weights @ y**2)
        variance = weights @ (y - weights @ y * problem.option("fit_intercept")) ** 2
    size += np.sqrt(weights @ offset**2).max() + np.sum(np.abs(coef) * np.sqrt(weights @ X**2))
    size = size if squares else min(size, 1000)  # larger terms mostly cancel, or saturate
    most = max(1e-12, problem.option("tol") ** 2) * variance
    eps = np.finfo(float).eps
    # No float64 intercept comes nearer to the mean of y than this.
    last_digit = 4 * eps * abs(weights @ y) if squares else 0
    # An error in a margin costs its square times the curvature, which a perfect fit has from y.
    curvature = weights @ y ** (2 - problem.power) if problem.power else 1
    exact = curvature * min(2**10 * eps * size, np.sqrt(most) + last_digit) ** 2
    lifted = 32 * eps * 100 * (100 * variance if squares else curvature)
    return exact, lifted * bool(problem.structure or problem.constraint)


def judge(problem, result, model, cache=None):
    _, lower, upper = problem.limits()
    finite = np.isfinite(model.coef).all() and np.isfinite(model.intercept).all()
    feasible = finite and np.all((lower <= model.coef) & (model.coef <= upper))
    feasible = feasible and (problem.option("fit_intercept") or not model.intercept.any())
    feasible = feasible and meets_constraint(problem, model.coef)
    start = (model.coef, model.intercept) if finite else None
    objective, excess, allowance, floor = 0, np.inf, 0, 0
    try:
        optimum = cached_optimum(cache, problem, model.value, start)
        if finite:
            exact = objective_of(problem, model.value, *start)
            if feasible and exact - optimum.value < -optimum.error:
                raise OracleFailure(f"The library's {exact:.25g} is below {optimum.value:.25g}.")
            if problem.constraint:
                exact = objective_of(problem, model.value, *start, fined=False)
            objective, excess = float(exact), float(exact - optimum.value)
            allowance, floor = rounding(problem, model.coef)
            allowance += 1e-10 * objective
    except (OracleFailure, ArithmeticError) as error:
        return Judgement(("oracle failure",), repr(error))

    warned = bool(result.warnings)
    says_separable = any(SEPARATION.search(text) for text in result.warnings)
    tol = problem.option("tol") + 1e-6 * (model.coef.dtype == np.float32)
    right = feasible and not optimum.separable and excess <= tol * objective + allowance + floor
    faults = {
        "silently wrong": not (warned or right),
        # Negated, so that a gap of NaN fails.
        "bound broken": not excess <= float(model.gap) + allowance,
        "false separation": says_separable
        and not (optimum.separable or _a_fold_is_separable(problem, model.value)),
        "converged_ disagrees": result.converged == warned,
        "RuntimeWarning": bool(result.runtime_warnings),
    }
    passed = "warned: separation" if says_separable else "warned: other" if warned else "proved"
    lines = [
        f"at {model.value:.6g}: objective {objective:.12g}, minimum {float(optimum.value):.12g}",
        f"excess {excess:.3g}, dual_gap_ {model.gap:.3g}, allowance {allowance:.3g}",
        f"converged_ {result.converged}, feasible {feasible}, separable {optimum.separable}",
        f"coef {model.coef.tolist()}, intercept {model.intercept.tolist()}",
        f"oracle, each intercept last, less any separating direction: {optimum.variables}",
        *result.warnings,
        *result.runtime_warnings,
    ]
    verdicts = tuple(name for name, found in faults.items() if found) or (passed,)
    return Judgement(verdicts, "\n".join(lines), optimum.separable)


def _a_fold_is_separable(problem, value):
    """Cross-validation warns about its folds too, which can be separable when the whole is not."""
    if problem.call != "cv" or not problem.can_separate:
        return False
    return any(separation(training, value)[0] for training, _ in problem.folds())
