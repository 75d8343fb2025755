"""How each library is called on a `FamilyProblem`, under the rules of `adapters`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import linear_model

from benchmarks.speed import adapters
from benchmarks.speed.adapters import stopping
from benchmarks.speed.deviances import POWERS
from benchmarks.speed.family_problem import FamilyProblem
from benchmarks.speed.problem import Solution


def cross_validate(
    solve: Callable[[FamilyProblem, float], Solution], p: FamilyProblem, tol: float
) -> Solution:
    """A path per fold, scored by its deviance, then a refit."""
    losses = np.zeros(len(p.alphas))
    for train, test in p.folds():
        training = p.rows(train)
        path = solve(training, tol)
        if p.loss == "cox":
            # A small fold has too few risk sets of its own.
            losses += len(p.y) * p.losses(path) - len(train) * training.losses(path)
        else:
            losses += p.rows(test).losses(path)
    return solve(replace(p, alphas=p.alphas[[losses.argmin()]]), tol)


def _ties(p: FamilyProblem) -> str:
    return "efron" if p.efron else "breslow"


def _our_model(p: FamilyProblem, tol: float | None) -> Any:
    import skadmm

    options = {"alpha": p.alphas[0], "l1_ratio": float(p.l1), **stopping(tol, 10_000)}
    if p.loss == "cox":
        return skadmm.InertialADMMCoxRegression(ties=_ties(p), **options)
    if p.loss == "tweedie":
        options["power"] = POWERS[p.loss]
    return getattr(skadmm, f"InertialADMM{p.loss.title()}Regressor")(**options)


def _per_row(p: FamilyProblem) -> dict[str, np.ndarray | None]:
    return {"sample_weight": p.weights, "offset": p.offset}


def _fitted(model: Any) -> Solution:
    return model.coef_, getattr(model, "intercept_", 0.0)


def ours(p: FamilyProblem, tol: float | None) -> Solution:
    model = _our_model(p, tol)
    if len(p.alphas) == 1:
        return _fitted(model.fit(p.X, p.y, **_per_row(p)))
    path = model.path(p.X, p.y, alphas=p.alphas, **_per_row(p))
    return path.coefs.T, np.zeros(len(p.alphas)) if p.loss == "cox" else path.intercepts


def ours_cv(p: FamilyProblem, tol: float) -> Solution:
    import skadmm

    search = skadmm.PathCV(_our_model(p, tol), alphas=p.alphas, cv=p.folds())
    return _fitted(search.fit(p.X, p.y, **_per_row(p)).best_estimator_)


def _refits(model: Any, name: str, values: np.ndarray, *data: Any) -> Solution:
    path = np.empty((len(values), data[0].shape[1] + 1))
    for k, value in enumerate(values):
        setattr(model, name, value)
        model.fit(*data)
        path[k] = np.append(model.coef_, model.intercept_)
    return path[:, :-1], path[:, -1]


def sklearn_glm(solver: str, p: FamilyProblem, tol: float) -> Solution:
    if p.loss == "binomial":
        return _sklearn_shares(solver, p, tol)
    y, weights, alphas = p.y, p.weights, p.alphas
    if p.offset is not None:
        # It has no offset, but rates weighted by their exposure give the same Poisson model.
        weights = np.exp(p.offset)
        y, alphas = y / weights, alphas / weights.mean()
    options = {"solver": solver, "warm_start": True, **stopping(tol)}
    if p.l1:
        options["l1_ratio"] = 1.0
    if p.loss == "tweedie":
        options["power"] = POWERS[p.loss]
    model = getattr(linear_model, f"{p.loss.title()}Regressor")(**options)
    return _refits(model, "alpha", alphas, p.X, y, weights)


def _sklearn_shares(solver: str, p: FamilyProblem, tol: float) -> Solution:
    """Each row appears twice, weighted by its failures and by its successes."""
    X, y = np.vstack([p.X, p.X]), np.repeat([0, 1], len(p.y))
    weights = np.concatenate([p.weights * (1 - p.y), p.weights * p.y])
    model = adapters.sklearn_logistic_model(solver, p, tol)
    return _refits(model, "C", 1 / (weights.sum() * p.alphas), X, y, weights)


def glum(p: FamilyProblem, tol: float) -> Solution:
    family = f"tweedie({POWERS[p.loss]})" if p.loss == "tweedie" else p.loss
    return adapters.glum(p, tol, family, **_per_row(p))


def adelie(p: FamilyProblem, tol: float, lead_in: int = 0) -> Solution:
    from adelie import glm

    if p.loss == "cox":
        start = p.y[:, 0] if p.y.shape[1] == 3 else np.zeros(len(p.y))
        family = glm.cox(start, p.y[:, -2], p.y[:, -1], tie_method=_ties(p))
    else:
        family = getattr(glm, p.loss)(p.y, weights=p.weights)
    alphas = p.lead_in(lead_in) if lead_in else p.alphas
    options = {"penalty": np.ones(p.X.shape[1]), "offsets": p.offset, "intercept": p.loss != "cox"}
    state = adapters.adelie_path(p, family, alphas, tol, **options)
    return state.betas[-len(p.alphas) :], state.intercepts[-len(p.alphas) :]


def skglm(p: FamilyProblem, tol: float) -> Solution:
    """Its estimators take no offset, but its solver keeps one that is in the starting scores."""
    from skglm import datafits, penalties, solvers

    is_cox, n_features = p.loss == "cox", p.X.shape[1]
    loss = datafits.Cox(p.efron) if is_cox else getattr(datafits, p.loss.title())()
    solver = solvers.ProxNewton(fit_intercept=not is_cox, **stopping(tol, 1000))
    w, scores = np.zeros(n_features + (not is_cox)), np.zeros(len(p.y))
    if not is_cox:
        w[-1], scores = p.null_model()
    path = np.zeros((len(p.alphas), n_features + 1))
    for k, alpha in enumerate(p.alphas):
        path[k, : len(w)] = solver.solve(p.X, p.y, loss, penalties.L1(alpha), w, scores)[0]
    return path[:, :-1], path[:, -1]


def coxnet(p: FamilyProblem, tol: float, lead_in: int = 0) -> Solution:
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    y = np.rec.fromarrays([p.y[:, 1] > 0, p.y[:, 0]], names="event,time")
    alphas = p.lead_in(lead_in) if lead_in else p.alphas
    model = CoxnetSurvivalAnalysis(l1_ratio=1.0, **stopping(tol, 100 * adapters.MANY))
    coefs = []
    # It always leaves a path once the deviance levels off, so it is started again from there.
    while len(coefs) < len(alphas):
        model.alphas = alphas[len(coefs) :]
        coefs.extend(model.fit(p.X, y).coef_.T)
    return np.array(coefs[-len(p.alphas) :]), np.zeros(len(p.alphas))
