"""What a `RegularizationPath` can do, and where a path ends."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model as theirs
from sklearn.datasets import load_breast_cancer

from skadmm.estimators import tracing
from skadmm.linear_model import Lasso, LassoCV, LogisticRegression, LogisticRegressionCV, lasso_path
from tests.references import make_data

LABELS = np.array(["no", "perhaps", "yes"])
KINDS = ["one target", "one column", "three targets", "binary", "multinomial"]


def problem(kind, **options):
    n_classes = {"binary": 2, "multinomial": 3}.get(kind, 0)
    X, y = make_data(n_classes)
    if n_classes:
        return LogisticRegression(l1_ratio=1, tol=1e-12, **options), X, LABELS[y.astype(int)]
    targets = {"one column": y[:, None], "three targets": np.c_[y, X[:, -1], X[:, 2] - X[:, 5]]}
    return Lasso(tol=1e-12, **options), X, targets.get(kind, y)


def trace(model, X, y, points=6, **options):
    name = "alphas" if isinstance(model, Lasso) else "Cs"
    return model.path(X, y, **{name: points, "eps": 0.02, **options})


@pytest.mark.parametrize("kind", KINDS)
def test_each_column_is_what_a_single_fit_predicts(kind):
    model, X, y = problem(kind)
    path = trace(model, X, y)
    methods = ["predict"] if path.classes is None else ["decision_function", "predict_proba"]
    for k, value in enumerate(path.grid[1:], 1):
        model.set_params(**{path.parameter: value}).fit(X, y)
        assert path.n_nonzero[k] == np.atleast_2d(model.coef_).any(axis=0).sum()
        for method in methods:
            found = getattr(path, method)(X)[..., k]
            assert_allclose(found.squeeze(), getattr(model, method)(X).squeeze(), atol=1e-5)
        if path.classes is not None:
            assert_array_equal(path.predict(X)[:, k], model.predict(X))


@pytest.mark.parametrize("kind", KINDS)
def test_every_form_of_input_and_storage_predicts_alike(kind, monkeypatch):
    model, X, y = problem(kind)
    X = np.c_[np.zeros((len(X), 3 * X.shape[1])), X]
    dense = trace(model, X, y)
    monkeypatch.setattr(tracing, "MOST_DENSE_VALUES", 0)
    compact = pickle.loads(pickle.dumps(trace(model, X, y)))
    method = "predict" if dense.classes is None else "predict_proba"
    expected = getattr(dense, method)(X)
    forms = X, X.tolist(), sparse.csr_array(X), da.from_array(X, (17, -1))
    for path in dense, compact:
        for form in *forms, dd.from_pandas(pd.DataFrame(X), 2):
            assert_allclose(np.asarray(getattr(path, method)(form)), expected, atol=1e-12)
    assert_array_equal(compact.n_nonzero, dense.n_nonzero)
    assert_array_equal(compact.feature_scales, dense.feature_scales)
    assert "coefs" not in vars(compact)


def test_predict_checks_x():
    model, X, y = problem("one target")
    frame = pd.DataFrame(X).add_prefix("x")
    path = trace(model, frame, y)
    with pytest.raises(ValueError, match="same order"):
        path.predict(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="NaN"):
        path.predict(frame.where(frame > 0))
    with pytest.raises(ValueError, match="has 3 features, but RegularizationPath"):
        trace(model, X, y).predict(X[:, :3])
    with pytest.raises(AttributeError, match="regressor's path"):
        path.predict_proba(frame)


def test_a_path_stored_without_labels_numbers_its_classes():
    model, X, y = problem("multinomial")
    path = trace(model, X, y)
    expected = path.predict(X)
    for newer in "classes", "standardized", "_scales":
        del vars(path)[newer]
    with pytest.warns(UserWarning, match="without its labels"):
        assert_array_equal(LABELS[path.predict(X)], expected)
    assert path.feature_scales is None and path.to_frame().columns[0] == (0, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_to_frame(kind):
    model, X, y = problem(kind)
    path = trace(model, pd.DataFrame(X).add_prefix("x"), y)
    frame = path.to_frame()
    assert frame.index.name == path.parameter
    assert_array_equal(frame.index, path.grid)
    if path.coefs.ndim == 2:
        assert_array_equal(frame["x2"], path.coefs[2])
    else:
        last = "yes" if kind == "multinomial" else len(path.coefs) - 1
        assert_array_equal(frame[last, "x2"], path.coefs[-1, 2])
    frame.iloc[:] = np.nan
    assert np.isfinite(path.coefs).all()


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("kind", ["one target", "binary"])
def test_feature_scales_are_weighted_deviations(kind, intercept):
    model, X, y = problem(kind, fit_intercept=intercept, standardize=intercept)
    weights = np.arange(len(y)) % 3
    path = trace(model, X + 2, y, sample_weight=weights, eps=0.3)
    expected = np.repeat(X, weights, axis=0).std(axis=0) * path.coefs.any(axis=1)
    assert_allclose(path.feature_scales, expected)
    assert path.standardized is intercept


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from(KINDS), st.integers(0, 14), st.sampled_from([1, 5, 40]))
def test_max_features_cuts_the_full_path(kind, most, points):
    model, X, y = problem(kind)
    full, short = trace(model, X, y, points), trace(model, X, y, points, max_features=most)
    end = np.append(full.n_nonzero > most, True).argmax()
    for name in "grid", "coefs", "intercepts", "dual_gaps", "n_iters":
        assert_array_equal(getattr(short, name), getattr(full, name)[..., :end])


def test_max_features_spares_the_later_fits(capsys):
    X, y = make_data(0)
    assert lasso_path(X, y, max_features=2, verbose=2).n_nonzero.max() <= 2
    short = capsys.readouterr().out.count("round")
    lasso_path(X, y, verbose=2)
    assert 0 < short < capsys.readouterr().out.count("round") / 2


@pytest.mark.parametrize("most", [-1, 1.5, "3", 1])
def test_bad_max_features(most):
    X, y = make_data(0)
    with pytest.raises(ValueError, match="max_features"):
        Lasso(penalty_factor=np.arange(X.shape[1]) > 1).path(X, y, max_features=most)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e4])
def test_the_default_l2_path_reaches_a_full_model(scale):
    X, y = load_breast_cancer(return_X_y=True)
    X = X[:, :10] * scale
    path = LogisticRegression().path(X, y, Cs=20)
    scores = (path.predict(X) == y[:, None]).mean(axis=0)
    assert path.Cs[-1] >= 0.999e4 and scores[-1] > max(scores[0], 0.88)
    explicit = LogisticRegression().path(X, y, Cs=2, eps=0.5)
    assert_allclose(explicit.Cs, path.Cs[0] * np.array([1, 2]))


@pytest.mark.parametrize(
    "grid, expected",
    [
        ([50, 20, 10], True),
        ([1e-4, 1e-3], True),
        ([20, 0.3, 1e-4], False),
        ([1e4, 1e5], False),
        ([1], False),
    ],
)
def test_at_grid_edge(grid, expected):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(60, 40))
    y = 30 * X[:, 0] + 3 * generator.normal(size=60)
    assert LassoCV(alphas=grid).fit(X, y).at_grid_edge_ is expected
    errors = theirs.LassoCV(alphas=grid, max_iter=10**5).fit(X, y).mse_path_.reshape(len(grid), -1)
    errors = errors.mean(axis=1)
    assert expected == (errors.argmin() in (0, len(grid) - 1) and np.ptp(errors) > 0)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", KINDS)
def test_a_grid_starts_with_only_the_unpenalised_features(kind, form):
    model, X, y = problem(kind)
    for free in range(4):
        model.set_params(penalty_factor=np.arange(X.shape[1]) != free, tol=1e-4)
        assert trace(model, form(X), y, 2).n_nonzero[0] == 1


def test_an_empty_model_is_no_edge():
    generator = np.random.default_rng(0)
    X, y = generator.normal(size=(60, 5)), generator.normal(size=60)
    model = LassoCV(penalty_factor=[0, 1, 1, 1, 1], alphas=10, rule="1se").fit(X, y)
    assert model.cv_curve_["mean"][0] < model.cv_curve_["mean"][1]
    assert not model.coef_[1:].any() and not model.at_grid_edge_


def test_repr_is_one_line():
    path = lasso_path(np.eye(2), [4.0, 1.0], alphas=[2, 1])
    assert (
        repr(path) == "<RegularizationPath of 2 points, alpha from 2 to 1, up to 1 of 2 features>"
    )


def test_no_penalty_is_no_edge():
    X, y = make_data(0)
    model = LassoCV(alphas=[100, 0]).fit(X, y)
    assert model.alpha_ == 0 and not model.at_grid_edge_


def test_at_grid_edge_of_a_classifier():
    X, y = load_breast_cancer(return_X_y=True)
    model = LogisticRegressionCV(standardize=True, scoring="neg_log_loss")
    assert not model.fit(X, y).at_grid_edge_
    assert model.set_params(Cs=[1e-3, 1e-4, 1e-5]).fit(X, y).at_grid_edge_
