"""How each library is called. Every function here is timed whole.

Libraries are imported on use, as no one environment holds them all. A `tol` of None leaves the
tolerance and the iteration cap at the library's defaults.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import sklearn
from scipy import sparse
from sklearn import linear_model
from threadpoolctl import ThreadpoolController

from benchmarks.speed.problem import Problem, Solution

# So high that only `tol` or the time cap ends a fit.
MANY = 1_000_000
RATIO_SETS_PENALTY = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)

Adapter = Callable[[Problem, float], Solution]


def stopping(tol: float | None, max_iter: int = MANY) -> dict[str, Any]:
    return {} if tol is None else {"tol": tol, "max_iter": max_iter}


def _fit(model: Any, p: Problem) -> Solution:
    model.fit(p.X, p.y)
    return model.coef_, model.intercept_


def _logistic_cv(p: Problem) -> dict[str, Any]:
    return {"Cs": p.Cs, "l1_ratios": (1.0,), "cv": p.folds(), "scoring": "neg_log_loss"}


def _centred_path(solve: Callable[..., tuple], p: Problem) -> Solution:
    """Give an intercept to a path function that has none."""
    X_mean, y_mean = np.asarray(p.X.mean(axis=0)).ravel(), p.y.mean(axis=0)
    if sparse.issparse(p.X):
        path = solve(p.X, p.y - y_mean, X_offset=X_mean, X_scale=np.ones_like(X_mean))
    else:
        path = solve(p.X - X_mean, p.y - y_mean)
    coefs = np.moveaxis(path[1], -1, 0)
    return coefs, y_mean - coefs @ X_mean


def _refitted_path(model: Any, name: str, values: np.ndarray, p: Problem) -> Solution:
    """A path from an estimator that has none, warm-started if the estimator can be."""
    shape = len(values), p.targets.shape[1]
    coefs, intercepts = np.empty((*shape, p.X.shape[1])), np.empty(shape)
    for k, value in enumerate(values):
        setattr(model, name, value)
        coefs[k], intercepts[k] = _fit(model, p)
    return (coefs, intercepts) if p.loss == "multinomial" else (coefs[:, 0], intercepts[:, 0])


def cross_validate(solve: Adapter, p: Problem, tol: float) -> Solution:
    """CV for a library with no class that takes given folds: a path per fold, then a refit."""
    losses = np.zeros(len(p.alphas))
    for train, test in p.folds():
        # LogisticRegressionCV holds C fixed across folds, and LassoCV alpha.
        alphas = p.alphas * (1 if p.loss == "lasso" else len(p.y) / len(train))
        X = p.X[train] if sparse.issparse(p.X) else p.X.T.take(train, axis=1).T
        coefs, intercepts = solve(replace(p, X=X, y=p.y[train], alphas=alphas), tol)
        y = p.y[test, None]
        if p.y.ndim == 2:
            coefs, intercepts = coefs.reshape(-1, p.X.shape[1]), np.ravel(intercepts)
            y = np.tile(p.y[test], len(alphas))
        scores = p.X[test] @ coefs.T
        scores = (scores.toarray() if sparse.issparse(scores) else scores) + intercepts
        loss = (scores - y) ** 2 if p.loss == "lasso" else np.logaddexp(0, scores) - y * scores
        losses += loss.mean(axis=0).reshape(len(alphas), -1).sum(axis=1)
    return solve(replace(p, alphas=p.alphas[[losses.argmin()]]), tol)


def _our_options(p: Problem, tol: float | None) -> dict[str, Any]:
    if p.sizes is None:
        return stopping(tol, 10_000)
    from skadmm.penalties import Groups

    labels = None if p.sizes.max() == 1 else np.repeat(np.arange(len(p.sizes)), p.sizes)
    return {"structure": Groups(labels), **stopping(tol, 10_000)}


def ours(p: Problem, tol: float | None) -> Solution:
    import skadmm

    stop = _our_options(p, tol)
    if p.loss == "lasso":
        model, grid = skadmm.InertialADMMLasso(alpha=p.alphas[0], **stop), {"alphas": p.alphas}
    else:
        model = skadmm.InertialADMMLogisticRegression(C=p.Cs[0], l1_ratio=float(p.l1), **stop)
        grid = {"Cs": p.Cs}
    if len(p.alphas) == 1:
        return _fit(model, p)
    path = model.path(p.X, p.y, **grid)
    _, coefs, _ = path
    return np.moveaxis(coefs, -1, 0), np.transpose(path.intercepts)


def ours_cv(p: Problem, tol: float) -> Solution:
    import skadmm

    stop = _our_options(p, tol)
    if p.loss == "lasso":
        model = skadmm.InertialADMMMultiTaskLassoCV if p.y.ndim == 2 else skadmm.InertialADMMLassoCV
        return _fit(model(alphas=p.alphas, cv=p.folds(), **stop), p)
    return _fit(skadmm.InertialADMMLogisticRegressionCV(**_logistic_cv(p), **stop), p)


def _is_tall(p: Problem) -> bool:
    return not sparse.issparse(p.X) and p.X.shape[0] > p.X.shape[1]


def sklearn_lasso(p: Problem, tol: float, gram: bool = True) -> Solution:
    options = {"precompute": gram and _is_tall(p), **stopping(tol)}
    if len(p.alphas) == 1:
        return _fit(linear_model.Lasso(alpha=p.alphas[0], **options), p)
    return _centred_path(
        partial(linear_model.lasso_path, alphas=p.alphas, copy_X=False, **options), p
    )


def sklearn_lasso_cv(p: Problem, tol: float) -> Solution:
    options = {"precompute": _is_tall(p), **stopping(tol)}
    return _fit(linear_model.LassoCV(alphas=p.alphas, cv=p.folds(), **options), p)


def sklearn_multi_task(p: Problem, tol: float) -> Solution:
    if len(p.alphas) == 1:
        return _fit(linear_model.MultiTaskLasso(alpha=p.alphas[0], **stopping(tol)), p)
    return sklearn_lasso(p, tol, gram=False)  # lasso_path is multi-task for several targets


def sklearn_multi_task_cv(p: Problem, tol: float) -> Solution:
    return _fit(linear_model.MultiTaskLassoCV(alphas=p.alphas, cv=p.folds(), **stopping(tol)), p)


def _logistic_options(solver: str, p: Problem, tol: float | None) -> dict[str, Any]:
    # liblinear penalises the intercept. These scalings push that bias below the tightest
    # target; a larger one would only slow its L2 solver, which is sensitive to scale.
    scaling = {"intercept_scaling": 1e4 if p.l1 else 1e2} if solver == "liblinear" else {}
    return {"solver": solver, "random_state": 0, **scaling, **stopping(tol)}


def _sklearn_penalty(p: Problem, ratio: dict[str, Any]) -> dict[str, Any]:
    """Before 1.8, scikit-learn ignores the share of L1 and goes by `penalty`."""
    return (
        ratio if RATIO_SETS_PENALTY else {"penalty": "l1" if p.l1 else "l2", **dict.fromkeys(ratio)}
    )


def sklearn_logistic_model(solver: str, p: Problem, tol: float | None) -> Any:
    penalty = _sklearn_penalty(p, {"l1_ratio": float(p.l1)})
    return linear_model.LogisticRegression(
        C=p.Cs[0], **penalty, warm_start=True, **_logistic_options(solver, p, tol)
    )


def sklearn_logistic(solver: str, p: Problem, tol: float | None) -> Solution:
    model = sklearn_logistic_model(solver, p, tol)
    return _fit(model, p) if len(p.alphas) == 1 else _refitted_path(model, "C", p.Cs, p)


def sklearn_logistic_cv(solver: str, p: Problem, tol: float) -> Solution:
    options = _logistic_cv(p) | _logistic_options(solver, p, tol)
    options |= _sklearn_penalty(p, {"l1_ratios": options["l1_ratios"]})
    return _fit(linear_model.LogisticRegressionCV(**options), p)


def celer(p: Problem, tol: float) -> Solution:
    from celer import Lasso, celer_path

    stop = stopping(tol, 1000)
    if len(p.alphas) == 1:
        model = Lasso(alpha=p.alphas[0], **stop).fit(p.X, p.y)
        return np.atleast_2d(model.coef_), model.intercept_
    return _centred_path(partial(celer_path, pb="lasso", alphas=p.alphas, prune=True, **stop), p)


def celer_groups(p: Problem, tol: float) -> Solution:
    from celer.homotopy import celer_path, mtl_path

    options = {"alphas": p.alphas, "prune": True, **stopping(tol, 1000)}
    if p.y.ndim == 2:
        return _centred_path(partial(mtl_path, **options), p)
    groups = {"groups": p.sizes.tolist(), "weights": np.sqrt(p.sizes)}
    return _centred_path(partial(celer_path, pb="grouplasso", **groups, **options), p)


def skglm(p: Problem, tol: float) -> Solution:
    from skglm import Lasso, SparseLogisticRegression

    stop = stopping(tol, 1000)
    if p.loss == "logistic":
        model = SparseLogisticRegression(p.alphas[0], float(p.l1), warm_start=True, **stop)
        return _refitted_path(model, "alpha", p.alphas, p)
    model = Lasso(alpha=p.alphas[0], **stop)
    if len(p.alphas) == 1:
        return _fit(model, p)
    coefs = model.path(p.X, p.y, p.alphas)[1]
    return coefs[:-1].T, coefs[-1]


def skglm_groups(p: Problem, tol: float, newton: bool = False) -> Solution:
    """It has no group path, so each solve starts from the last."""
    from skglm import datafits, penalties, solvers

    groups = np.append(p.starts, p.X.shape[1]), np.arange(p.X.shape[1])
    groups = [part.astype(np.int32) for part in groups]
    loss = (datafits.QuadraticGroup if p.loss == "lasso" else datafits.LogisticGroup)(*groups)
    y = p.y if p.loss == "lasso" else 2 * p.y - 1
    # The cap on epochs is that of its GroupLasso.
    method = solvers.GroupProxNewton if newton else partial(solvers.GroupBCD, max_epochs=50_000)
    solver = method(fit_intercept=True, **stopping(tol, 1000))
    w, scores = np.zeros(p.X.shape[1] + 1), np.zeros(len(y))
    path = np.empty((len(p.alphas), len(w)))
    for k, alpha in enumerate(p.alphas):
        penalty = penalties.WeightedGroupL2(alpha, np.sqrt(p.sizes), *groups)
        path[k] = solver.solve(p.X, y, loss, penalty, w, scores)[0]  # updates w and scores
    return path[:, :-1], path[:, -1]


def skglm_multi_task(p: Problem, tol: float) -> Solution:
    from skglm import MultiTaskLasso

    model = MultiTaskLasso(alpha=p.alphas[0], **stopping(tol, 1000))
    if len(p.alphas) == 1:
        return _fit(model, p)
    # Its own intercept stays at zero wherever every coefficient does, as at a path's start.
    model.fit_intercept = False
    return _centred_path(partial(model.path, alphas=p.alphas), p)


def glum(p: Problem, tol: float, family: str | None = None, **per_row: Any) -> Solution:
    from glum import GeneralizedLinearRegressor

    is_path = len(p.alphas) > 1
    model = GeneralizedLinearRegressor(
        family=family or ("normal" if p.loss == "lasso" else "binomial"),
        alpha=list(p.alphas) if is_path else p.alphas[0],
        alpha_search=is_path,
        l1_ratio=float(p.l1),
        gradient_tol=tol,
        max_iter=1000,
    )
    model.fit(p.X, p.y, **per_row)
    if is_path:
        return np.asarray(model.coef_path_), model.intercept_path_
    return model.coef_, model.intercept_


def adelie_path(p: Problem, family: Any, alphas: np.ndarray, tol: float, **options: Any) -> Any:
    """adelie's state once it has solved for all of `alphas`."""
    import adelie as ad

    # adelie takes its thread count as an argument, so pass on the limit that the harness set.
    threads = min((pool.num_threads for pool in _openmp_pools()), default=os.cpu_count())
    X = ad.matrix.sparse(p.X, n_threads=threads) if sparse.issparse(p.X) else p.X
    state = ad.grpnet(
        X,
        family,
        alpha=float(p.l1),
        **options,
        lmda_path=alphas,
        tol=tol,
        irls_tol=tol,
        max_iters=100 * MANY,
        early_exit=False,
        n_threads=threads,
        progress_bar=False,
    )
    if len(state.lmdas) < len(alphas):
        raise RuntimeError(f"adelie stopped after {len(state.lmdas)} of {len(alphas)} penalties")
    return state


def adelie(p: Problem, tol: float, lead_in: int = 0) -> Solution:
    """With `lead_in`, a single fit is reached through that many stronger penalties."""
    import adelie as ad

    family = {"lasso": "gaussian", "logistic": "binomial", "multinomial": "multinomial"}[p.loss]
    y = p.targets if p.loss == "multinomial" else p.y
    n_classes = y.shape[1] if y.ndim == 2 else 1
    family = "multigaussian" if p.loss == "lasso" and n_classes > 1 else family
    groups = {"penalty": np.ones(p.X.shape[1])}
    if p.sizes is not None:
        groups = {"groups": p.starts, "penalty": np.sqrt(p.sizes)}
    # Its losses are means over classes or targets too.
    alphas = (p.lead_in(lead_in) if lead_in else p.alphas) / n_classes
    state = adelie_path(p, getattr(ad.glm, family)(y), alphas, tol, **groups)
    if n_classes > 1 and p.sizes is not None:
        kept = slice(-len(p.alphas), None)
        return _by_output(state.betas[kept], n_classes), state.intercepts[kept]
    if n_classes > 1:
        return state.betas.toarray().reshape(-1, n_classes).T, state.intercepts
    if lead_in:
        return state.betas[-1], state.intercepts[-1]
    return state.betas, state.intercepts


def _by_output(betas: Any, n_outputs: int) -> sparse.csr_matrix:
    """adelie's path, which interleaves the outputs, with a row for each penalty and output."""
    entries = betas.tocoo()
    columns, outputs = np.divmod(entries.col, n_outputs)
    shape = betas.shape[0] * n_outputs, betas.shape[1] // n_outputs
    return sparse.csr_matrix((entries.data, (entries.row * n_outputs + outputs, columns)), shape)


@cache
def _openmp_pools() -> list[Any]:
    return ThreadpoolController().select(user_api="openmp").lib_controllers
