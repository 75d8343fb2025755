"""The quantile regressor in place of scikit-learn's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning, DataConversionWarning
from sklearn.linear_model import QuantileRegressor as Theirs
from sklearn.metrics import mean_pinball_loss
from sklearn.utils.estimator_checks import parametrize_with_checks

from skadmm import InertialADMMQuantileRegressor as Ours
from skadmm import linear_model
from tests.references import make_data

X, y = make_data(0, 61)


def objective(model, X, y, weights=None):
    loss = mean_pinball_loss(y, model.predict(X), sample_weight=weights, alpha=model.quantile)
    return loss + model.alpha * np.abs(model.coef_).sum()


@parametrize_with_checks([Ours()])
def test_check(estimator, check):
    check(estimator)


def test_it_has_their_arguments_and_defaults():
    assert Theirs().get_params().items() <= Ours().get_params().items()


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": 0},
        {"alpha": 0.05, "quantile": 0.83},
        {"alpha": 0.01, "quantile": 0.01},
        {"alpha": 0.05, "fit_intercept": False, "solver": "highs-ipm", "solver_options": {}},
    ],
)
def test_it_is_their_model(options, store):
    weights = None if store is np.asarray else np.random.default_rng(0).exponential(5, 61)
    ours, theirs = (
        m.fit(store(X), y, weights) for m in (Ours(tol=1e-10, **options), Theirs(**options))
    )
    assert_allclose(objective(ours, X, y, weights), objective(theirs, X, y, weights), rtol=1e-9)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    assert_array_equal(ours.coef_ == 0, np.abs(theirs.coef_) < 1e-12)


@pytest.mark.parametrize(
    ("X", "y"),
    [
        (X, 1e9 * y),
        (X, 1e-9 * y),
        (X, y + 1e6),
        (X, np.where(np.arange(61) == 7, 1e8, y)),
        (X, np.maximum(y - 2, 0)),
        (X, 0 * y + 3),
        (X, X[:, 0] - 1),
        (X[:1], y[:1]),
        (X[:5], y[:5]),
        (0 * X, y),
    ],
    ids=[
        "large",
        "small",
        "far",
        "outlier",
        "censored",
        "constant",
        "exact",
        "one",
        "wide",
        "no X",
    ],
)
@pytest.mark.parametrize("alpha", [0, 0.02])
def test_awkward_targets(X, y, alpha):
    centre, unit = np.median(y), np.abs(y - np.median(y)).mean() or 1
    model, plain = Ours(alpha=alpha).fit(X, y), (y - centre) / unit
    least = unit * objective(Theirs(alpha=alpha).fit(X, plain), X, plain)
    assert objective(model, X, y) - least <= model.dual_gap_ + 1e-9 * unit
    assert model.dual_gap_ <= 1.001e-4 * least + 1e-9 * unit


@pytest.mark.parametrize("intercept", [True, False])
def test_it_has_their_attributes(intercept):
    frame = pd.DataFrame(X).add_prefix("x")
    ours, theirs = (
        cls(alpha=0.02, fit_intercept=intercept).fit(frame, y) for cls in (Ours, Theirs)
    )
    for name in [name for name in vars(theirs) if name.endswith("_")]:
        found, expected = (np.asarray(getattr(model, name)) for model in (ours, theirs))
        assert (found.shape, found.dtype.kind) == (expected.shape, expected.dtype.kind), name
    assert_allclose(ours.score(frame, y), theirs.score(frame, y), atol=1e-2)


def test_a_column_of_targets_is_flattened():
    with pytest.warns(DataConversionWarning):
        model = Ours(alpha=0.02).fit(X, y[:, None])
    assert model.predict(X).shape == y.shape and np.ndim(model.intercept_) == 0
    with pytest.raises(ValueError, match="1d array"):
        model.fit(X, np.c_[y, y])


def test_to_sklearn():
    model = linear_model.QuantileRegressor(quantile=0.3, alpha=0.02, tol=1e-10).fit(X, y)
    stored = pickle.dumps(model.to_sklearn())
    twin = pickle.loads(stored)
    assert b"skadmm" not in stored and type(twin) is Theirs and isinstance(model, Ours)
    assert_allclose(twin.predict(X), model.predict(X))
    assert_allclose(twin.fit(X, y).coef_, model.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("quantile", value) for value in (0, 1, np.nan, "median", [0.1, 0.9])],
        ("alpha", -1),
        ("l1_ratio", 2),
        ("solver", "simplex"),
        ("solver_options", 3),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Ours(**{name: value}).fit(X, y)


@pytest.mark.parametrize("shape", [(3000, 8), (50, 100)], ids=str)
@pytest.mark.parametrize("code", [1e6, 999_999_999])
def test_the_size_of_outliers_does_not_blunt_the_fit(shape, code):
    """They are most of the objective, but any value above the fit gives the same optimum."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    y, missing = X[:, 0] - X[:, 1] / 2 + rng.normal(size=len(X)), rng.random(len(X)) < 0.03
    exact = Theirs(quantile=0.9, alpha=0.05).fit(X, np.where(missing, 100, y))
    model = Ours(quantile=0.9, alpha=0.05).fit(X, np.where(missing, code, y))
    assert_allclose(model.coef_, exact.coef_, atol=0.01)


def test_ties_in_y_leave_no_specks():
    rng = np.random.default_rng(11)
    X = (rng.exponential(size=(300, 30)) * (rng.random((300, 30)) < 0.1)).round(2)
    y = 1.0 * (X[:, :4].sum(axis=1) + rng.normal(size=300) / 3 > 0.9)
    expected = np.abs(Theirs(alpha=3e-3).fit(X, y).coef_) > 1e-9
    assert_array_equal(Ours(alpha=3e-3).fit(X, y).coef_ != 0, expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_direct_fit_that_stalls_points_to_the_other_method(seed):
    X, y = make_data(0, 200, 20, seed, 1)
    with pytest.warns(ConvergenceWarning, match="method='working-set'"):
        Ours(alpha=0.01, tol=1e-12, method="direct").fit(X, y)
