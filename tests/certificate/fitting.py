"""Hands a problem to the library, as a user would, and records all that comes back."""

import warnings
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold

import skadmm
from skadmm.penalties import Groups
from tests.certificate.problem import N_FOLDS
from tests.certificate.structures import STRUCTURES, constraint_of

GRID_SIZE = 4
FAMILIES = {
    "poisson": "InertialADMMPoissonRegressor",
    "gamma": "InertialADMMGammaRegressor",
    "tweedie": "InertialADMMTweedieRegressor",
    "binomial": "InertialADMMBinomialRegressor",
    "cox": "InertialADMMCoxRegression",
    "quantile": "InertialADMMQuantileRegressor",
}


class Model(NamedTuple):
    value: float  # alpha or C
    coef: np.ndarray
    intercept: np.ndarray
    gap: float


class Result(NamedTuple):
    models: list
    converged: bool | None = None  # a path has no such flag, nor has a search for its folds
    warnings: tuple = ()  # the text of each ConvergenceWarning
    runtime_warnings: tuple = ()


def run(problem):
    with ExitStack() as stack:
        if problem.storage == "dask":
            import dask

            stack.enter_context(dask.config.set(scheduler="synchronous"))
        X, data = _stored(problem)
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always")
        models, converged = {"fit": _fit, "path": _path, "cv": _cv}[problem.call](problem, X, data)
    texts = (
        tuple(str(w.message) for w in caught if issubclass(w.category, kind))
        for kind in (ConvergenceWarning, RuntimeWarning)
    )
    return Result(models, converged, *texts)


def _stored(problem):
    """X, and the other arguments of `fit`."""
    given = problem.y, problem.weights, problem.offset, problem.strata
    names = "y", "sample_weight", "offset", "strata"
    # Copies, so that a fit which changes its input cannot change the oracle's.
    X, rest = problem.X.copy(), {name: a.copy() for name, a in zip(names, given) if a is not None}
    if problem.storage == "dask":
        import dask.array as da

        rows = len(X) // 2 + 1
        rest = {name: da.from_array(a, chunks=(rows, -1)[: a.ndim]) for name, a in rest.items()}
        return da.from_array(X, chunks=(rows, -1)), rest
    forms = {"C": np.array, "F": np.asfortranarray, "csr": sparse.csr_array}
    return forms.get(problem.storage, sparse.csc_array)(X), rest


def _options(problem):
    structure = {} if problem.groups is None else {"structure": Groups(problem.groups)}
    if problem.structure:
        structure["structure"] = STRUCTURES[problem.structure](problem.X.shape[1])[0]
    if problem.constraint:
        structure["constraints"] = constraint_of(problem)
    return {"l1_ratio": problem.option("l1_ratio"), **problem.options, **structure}


def _estimator(problem, **more):
    options = {**_options(problem), **more}
    if problem.n_classes:
        return skadmm.InertialADMMLogisticRegression(**options)
    if problem.family:
        return getattr(skadmm, FAMILIES[problem.family])(**options)
    if options["l1_ratio"] == 1:
        del options["l1_ratio"]
        return skadmm.InertialADMMLasso(**options)
    return skadmm.InertialADMMElasticNet(**options)


def _grid(problem):
    return {"Cs" if problem.n_classes else "alphas": list(problem.values) or GRID_SIZE}


def _final(fitted, value):
    intercept = np.atleast_1d(getattr(fitted, "intercept_", 0.0))
    model = Model(float(value), fitted.coef_, intercept, fitted.dual_gap_)
    return [model], bool(fitted.converged_)


def _fit(problem, X, data):
    (value,) = problem.values
    estimator = _estimator(problem, **{"C" if problem.n_classes else "alpha": value})
    return _final(estimator.fit(X, **data), value)


def _path(problem, X, data):
    path = _estimator(problem).path(X, **data, **_grid(problem))
    return [
        Model(float(value), path.coefs[..., k], np.atleast_1d(path.intercepts[..., k]), gap)
        for k, (value, gap) in enumerate(zip(path.grid, path.dual_gaps))
    ], None


def _cv(problem, X, data):
    if problem.family:
        search = skadmm.PathCV(_estimator(problem), cv=KFold(N_FOLDS), **_grid(problem))
        models, _ = _final(search.fit(X, **data).best_estimator_, search.alpha_)
        return models, None
    options = {**_options(problem), **_grid(problem), "cv": KFold(N_FOLDS)}
    ratio = options.pop("l1_ratio")
    if problem.n_classes:
        estimator = skadmm.InertialADMMLogisticRegressionCV(
            l1_ratios=[ratio], scoring="accuracy", use_legacy_attributes=False, **options
        )
    elif ratio == 1:
        estimator = skadmm.InertialADMMLassoCV(**options)
    else:
        estimator = skadmm.InertialADMMElasticNetCV(l1_ratio=ratio, **options)
    estimator.fit(X, **data)
    return _final(estimator, estimator.C_ if problem.n_classes else estimator.alpha_)
