"""Dask input gives the model that the same data gives in memory."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import KFold

from skadmm import InertialADMMElasticNet as ElasticNet
from skadmm import InertialADMMElasticNetCV as ElasticNetCV
from skadmm import InertialADMMLasso as Lasso
from skadmm import InertialADMMLassoCV as LassoCV
from skadmm import InertialADMMLogisticRegression as Logistic
from skadmm import InertialADMMLogisticRegressionCV as LogisticCV
from skadmm import lasso_path

pytestmark = pytest.mark.usefixtures("one_thread")

UNEVEN = (150, 0, 1, 249)
TOL = 1e-11
# Working memory, in MB, that allows a Gram matrix of 5 variables, and of 13 but not one per fold.
NO_GRAM, ONE_GRAM = 8e-4, 6e-3


def model_for(n_classes, **options):
    if n_classes:
        return Logistic(C=0.1, l1_ratio=0.9, tol=TOL, **options)
    return ElasticNet(0.05, l1_ratio=0.9, tol=TOL, **options)


def blocks(X, convert=np.asarray):
    lazy = da.from_array(X, (UNEVEN, -1))
    return lazy.map_blocks(convert, meta=convert(X[:1]))


def assert_same_fit(model, lazy, eager, atol=1e-6):
    ours, reference = clone(model).fit(*lazy), clone(model).fit(*eager)
    assert reference.coef_.any()
    assert_allclose(ours.coef_, reference.coef_, atol=atol)
    assert (ours.coef_.shape, ours.coef_.dtype) == (reference.coef_.shape, reference.coef_.dtype)
    assert_array_equal(ours.coef_ == 0, reference.coef_ == 0)
    assert_allclose(ours.intercept_, reference.intercept_, atol=atol, rtol=atol)
    return ours, reference


@pytest.mark.parametrize("n_classes", [0, 2, 3])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_uneven_blocks_with_y_and_weights_cut_elsewhere(data, n_classes, convert):
    X, weights, targets = data
    y = targets[n_classes]
    lazy = blocks(X, convert), da.from_array(y, ((7, 0, 300, 93),)), da.from_array(weights, 170)
    assert_same_fit(model_for(n_classes), lazy, (X, y, weights))


@pytest.mark.parametrize("n_classes", [0, 2])
@pytest.mark.parametrize(
    "options",
    [
        {"fit_intercept": False},
        {"fit_intercept": False, "standardize": True},
        {"standardize": True, "positive": True},
        {"penalty_factor": [0, np.inf] + [2] * 10, "lower_bounds": -0.1, "upper_bounds": 0.4},
    ],
)
def test_options(data, n_classes, options):
    X, _, targets = data
    y = targets[n_classes]
    assert_same_fit(model_for(n_classes, **options), (blocks(X), y), (X, y))


@pytest.mark.parametrize("n_classes", [0, 2])
def test_direct_method(data, n_classes):
    X, _, targets = data
    y, model = targets[n_classes], model_for(n_classes, method="direct").set_params(tol=1e-6)
    assert_same_fit(model, (da.from_array(X, 200), y), (X, y), atol=1e-3)


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_without_room_for_a_gram_matrix(data, n_classes):
    X, weights, targets = data
    y, model = targets[n_classes], model_for(n_classes).set_params(tol=1e-6)
    with config_context(working_memory=NO_GRAM):
        assert_same_fit(model, (da.from_array(X, (200, -1)), y, weights), (X, y, weights), 1e-3)


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_wide_sparse_blocks(data, n_classes):
    X, _, targets = data
    rng = np.random.default_rng(1)
    noise = sparse.coo_array((np.ones(8000), rng.integers([400, 6000], size=(8000, 2)).T))
    X, y = sparse.hstack([noise, sparse.csr_array(X)]).tocsr(), targets[n_classes]
    lazy = da.from_array(sparse.csr_matrix(X), (150, -1), asarray=False)
    assert_same_fit(model_for(n_classes), (lazy, y), (X, y))


@pytest.mark.parametrize("n_classes", [0, 2])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("standardize", [False, True])
def test_timestamp_and_constant_columns(data, n_classes, convert, standardize):
    X, weights, targets = data
    y, far = targets[n_classes], X.copy()
    far[:, 3] += 1e9
    far[:, 4], far[:, 5] = 0.1, 3.0
    far[:, 6] = 1e9 + (np.arange(400) >= 150)  # constant in each block, but not in all
    near = far - 1e9 * (far[0] > 1e8)
    model = model_for(n_classes, standardize=standardize, penalty_factor=[1] * 4 + [0] * 8)
    ours, reference = (
        clone(model).fit(blocks(far, convert), y, weights),
        model.fit(near, y, weights),
    )
    assert_allclose(ours.coef_, reference.coef_, atol=1e-6)
    assert not ours.coef_[..., 4:6].any()
    assert_allclose(ours._margins(far), reference._margins(near), atol=1e-5)


def test_constant_target(data):
    model = Lasso(0.0).fit(blocks(data[0]), da.full(400, 0.1, chunks=90), data[1])
    assert not model.coef_.any() and model.intercept_ == 0.1


@pytest.mark.parametrize("n_classes", [0, 2])
def test_unknown_chunk_sizes_and_column_chunks(data, n_classes):
    X, _, targets = data
    y, keep = targets[n_classes], (X[:, 0] > -1) & (np.arange(400) >= 100)
    lazy_X = da.from_array(X, (100, 5))[da.from_array(keep, 100)]
    lazy_y = da.from_array(y, 130)[da.from_array(keep, 130)]
    assert np.isnan(lazy_X.shape[0])
    assert_same_fit(model_for(n_classes), (lazy_X, lazy_y), (X[keep], y[keep]))


@pytest.mark.parametrize("n_classes", [0, 2])
def test_float32(data, n_classes):
    X, y = data[0].astype(np.float32), data[2][n_classes]
    assert_same_fit(model_for(n_classes), (blocks(X), y), (X, y), atol=1e-5)


@pytest.mark.parametrize("memory", [1024, NO_GRAM])
def test_several_targets(data, memory):
    X, y = data[0], np.column_stack([data[2][0], data[2][3]])
    with config_context(working_memory=memory):
        lazy = da.from_array(X, (400, -1)), da.from_array(y, (90, 1))
        assert_same_fit(Lasso(0.2, tol=1e-8), lazy, (X, y), atol=1e-4)


def test_data_frame_with_string_labels_and_class_weights(data):
    X, weights, targets = data
    frame = pd.DataFrame(X).add_prefix("x").assign(x11=pd.array(X[:, 11] > 0, dtype="Int64"))
    names = list(frame)
    frame = frame.assign(y=np.array(["low", "mid", "high"])[targets[3]], w=weights)
    lazy = dd.from_pandas(frame, npartitions=4)
    lazy, frame = lazy[lazy.x3 > 0.5], frame[frame.x3 > 0.5]
    model = model_for(3, class_weight="balanced")
    ours, reference = assert_same_fit(
        model, (lazy[names], lazy.y, lazy.w), (frame[names], frame.y, frame.w)
    )
    assert list(ours.feature_names_in_) == names
    assert_array_equal(ours.predict(lazy[names]).compute(), reference.predict(frame[names]))
    with pytest.raises(ValueError, match="feature names"):
        ours.predict(lazy[names[::-1]])


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_predictions_and_score(data, n_classes, convert):
    X, weights, targets = data
    y = targets[n_classes]
    model = model_for(n_classes).fit(X, y)
    for name in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        if hasattr(model, name):
            lazy, expected = getattr(model, name)(blocks(X, convert)), getattr(model, name)(X)
            assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
            assert_allclose(lazy.compute(), expected, atol=1e-12)
    score = model.score(blocks(X, convert), da.from_array(y, 170), da.from_array(weights, 90))
    assert score == pytest.approx(model.score(X, y, weights))


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_score_of_a_data_frame(data, n_classes):
    X, y = pd.DataFrame(data[0]).add_prefix("x"), pd.Series(data[2][n_classes])
    model = model_for(n_classes).fit(X, y)
    score = model.score(dd.from_pandas(X, npartitions=3), dd.from_pandas(y, npartitions=2))
    assert score == pytest.approx(model.score(X, y))


def test_warm_start(data):
    X, y = blocks(data[0]), data[2][2]
    model = model_for(2, warm_start=True).set_params(tol=1e-6)
    assert model.fit(X, y).n_iter_[0] > 0
    assert model.fit(X, y).n_iter_[0] == 0


def test_paths(data):
    X, _, targets = data
    for path, y in (
        (lambda X, y: lasso_path(X, y, alphas=20, tol=TOL), targets[0]),
        (lambda X, y: model_for(2).path(X, y, Cs=4, eps=0.1), targets[2]),
    ):
        (grid, coefs, _), (expected_grid, expected, _) = path(blocks(X), y), path(X, y)
        assert_allclose(grid, expected_grid)
        assert_allclose(coefs, expected, atol=1e-6)


@pytest.mark.parametrize(
    "model, memory",
    [
        (LassoCV(alphas=20, tol=TOL, rule="1se"), 1024),
        (LassoCV(alphas=5, tol=TOL, fit_intercept=False, cv=KFold(3)), 1024),
        (ElasticNetCV(l1_ratio=[0.3, 1], alphas=5, tol=TOL, standardize=True, cv=7), ONE_GRAM),
        (LassoCV(alphas=[1.5, 1], tol=TOL, cv=2), NO_GRAM),
    ],
)
def test_cross_validated_regression(data, model, memory):
    X, weights, targets = data
    y = targets[0]
    with config_context(working_memory=memory):
        lazy = blocks(X), da.from_array(y, 170), weights
        ours, reference = assert_same_fit(model, lazy, (X, y, weights))
    assert_allclose(ours.mse_path_, reference.mse_path_, rtol=1e-6)
    assert ours.alpha_ == pytest.approx(reference.alpha_)


@pytest.mark.parametrize(
    "n_classes, options",
    [(3, {"cv": 3, "scoring": "neg_log_loss"}), (2, {"cv": KFold(3), "class_weight": "balanced"})],
)
def test_cross_validated_classifier(data, n_classes, options):
    X, weights, targets = data
    y = targets[n_classes]
    model = LogisticCV(Cs=[0.01, 0.1], tol=1e-9, use_legacy_attributes=False, **options)
    lazy = da.from_array(X, (200, -1)), da.from_array(y, ((170, 0, 230),)), weights
    ours, reference = assert_same_fit(model, lazy, (X, y, weights), atol=1e-4)
    assert_allclose(ours.scores_, reference.scores_, atol=1e-4)
    assert ours.C_ == reference.C_
