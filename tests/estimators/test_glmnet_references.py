"""Every stored fit of R's glmnet on the benchmark data."""

import json
from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import skadmm
from benchmarks import datasets
from skadmm.penalties import Groups

REFERENCES = datasets.DEFAULT_FOLDER.parent / "references" / "glmnet.json"
if not (datasets.available() and REFERENCES.exists()):
    pytest.skip("the benchmark data or glmnet's fits are absent", allow_module_level=True)

FLAGS = "scale_columns", "standardize", "strata", "start_stop"
CASES = defaultdict(list)  # each is a path: the fits that differ only in their strength
for fit in json.loads(REFERENCES.read_text("utf-8"))["fits"]:
    words = fit["data"], fit["ties"], *(flag for flag in FLAGS if fit[flag])
    CASES["-".join([*filter(None, words), str(fit["alpha"])])].append(fit)
RELAXED = [name for name, fits in CASES.items() if any(fit["gamma"] < 1 for fit in fits)]


def set_up(fit):
    """An estimator, X, and the other arguments of its `fit`."""
    X, y = datasets.load(fit["data"])
    data, options = {"y": y}, {}
    with np.load(datasets.DEFAULT_FOLDER / f"{fit['data']}.npz") as stored:
        if fit["family"] == "poisson":
            kind, data["offset"] = skadmm.InertialADMMPoissonRegressor, np.log(stored["exposure"])
        elif fit["family"] == "binomial":
            kind, data["sample_weight"] = skadmm.InertialADMMBinomialRegressor, stored["trials"]
        elif fit["family"] == "multinomial":
            kind, options = skadmm.InertialADMMLogisticRegression, {"structure": Groups()}
        elif fit["family"] == "mgaussian":
            kind = skadmm.InertialADMMMultiTaskElasticNet
        else:
            kind, options = skadmm.InertialADMMCoxRegression, {"ties": fit["ties"]}
            time, start = stored["time"], 365 * X[:, 0]
            times = (start, start + time) if fit["start_stop"] else (time,)
            data["y"] = np.column_stack([*times, stored["event"]])
            data["strata"] = stored["strata"] if fit["strata"] else None
    if fit["scale_columns"]:
        X = datasets.standardise(X.toarray() if sparse.issparse(X) else X)
    return (
        kind(l1_ratio=fit["alpha"], standardize=fit["standardize"], tol=1e-12, **options),
        X,
        data,
    )


def stored_coef(fit, n_features):
    """A row for each feature."""
    values = np.reshape(fit["values"], (len(fit["indices"]), -1))
    coef = np.zeros((n_features, values.shape[1]))
    coef[fit["indices"]] = values
    return coef


@pytest.mark.parametrize("name", [name for name in CASES if name not in RELAXED])
def test_the_same_models_as_glmnet(name):
    fits = CASES[name]
    (model, X, data), family = set_up(fits[0]), fits[0]["family"]
    top = fits[0]["lambda_max"]
    grid = np.array([top * 1.000001, top * 0.9999, *(fit["lambda"] for fit in fits)])
    points = {"Cs": 1 / (len(X) * grid)} if family == "multinomial" else {"alphas": grid}
    path = model.path(X, **data, **points)
    assert path.n_nonzero[0] == 0 < path.n_nonzero[1]

    for k, fit in enumerate(fits, 2):
        coef, expected = np.atleast_2d(path.coefs[..., k]).T, stored_coef(fit, X.shape[1])
        if fit["unique"]:
            assert_array_equal(np.flatnonzero(coef.any(axis=1)), fit["indices"])
            assert_allclose(coef, expected, atol=2e-4)
        shifts = X @ (coef - expected) + path.intercepts[..., k] - fit["intercept"]
        # These losses do not feel a constant that is added to every margin.
        level = shifts.mean() if family in ("multinomial", "cox") else 0
        assert_allclose(shifts, level, atol=1e-3)


@pytest.mark.parametrize("name", RELAXED)
def test_the_same_relaxed_models_as_glmnet(name):
    for fit in CASES[name]:
        (X, y), alpha = datasets.load(fit["data"]), fit["l1"] + fit["l2"]
        model = skadmm.InertialADMMElasticNet(l1_ratio=fit["l1"] / alpha, tol=1e-12)
        search = skadmm.PathCV(model, alphas=[alpha], relax=[fit["gamma"]], cv=2).fit(X, y)
        expected = stored_coef(fit, X.shape[1])[:, 0]
        assert_array_equal(np.flatnonzero(search.coef_), fit["indices"])
        assert_allclose(search.coef_, expected, atol=1e-4 * np.abs(expected).max())
        assert_allclose(search.predict(X), X @ expected + fit["intercept"], atol=1e-5)
