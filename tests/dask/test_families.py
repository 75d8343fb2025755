"""The losses of counts, amounts and shares, offsets and `PathCV` on Dask."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skadmm
from skadmm.penalties import Groups
from tests.family_references import each_glm, family_data, model_for, violation

pytestmark = pytest.mark.usefixtures("one_thread")


def blocks(X, convert=np.asarray):
    lazy = da.from_array(X, ((len(X) - 71, 0, 1, 70), -1))
    return lazy.map_blocks(convert, meta=convert(X[:1]))


@each_glm
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_a_fit_with_its_predictions_and_score(name, convert):
    X, y, weights, offset = family_data(name)
    lazy, cut = (blocks(X, convert), da.from_array(y, 50), weights), da.from_array(offset, 33)
    model = model_for(name).fit(*lazy, offset=cut)
    assert violation(model, X, y, weights, offset) < 1e-5
    assert_allclose(model.predict(lazy[0], offset=cut).compute(), model.predict(X, offset=offset))
    assert_allclose(model.score(*lazy, offset=cut), model.score(X, y, weights, offset=offset))


@each_glm
def test_a_path(name):
    X, y, weights, offset = family_data(name)
    model = model_for(name)
    path = model.path(blocks(X), y, alphas=12, eps=0.1, sample_weight=weights, offset=offset)
    assert path.n_nonzero[0] == 0 < path.n_nonzero[1]
    for point in zip(path.alphas, path.coefs.T, path.intercepts):
        assert violation(model, X, y, weights, offset, at=point) < 1e-5


@pytest.mark.parametrize(
    "options", [{"alpha": 0}, {"structure": Groups(np.arange(8) % 3), "standardize": True}]
)
def test_a_frame_with_options(options):
    X, y, _, offset = family_data("poisson")
    frame = dd.from_pandas(pd.DataFrame(X).add_prefix("x").assign(y=y, offset=offset), 3)
    model = model_for("poisson", **options)
    model.fit(frame.drop(columns=["y", "offset"]), frame.y, offset=frame.offset)
    assert_allclose(model.coef_, clone(model).fit(X, y, offset=offset).coef_, atol=1e-5)


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_offsets_of_least_squares_and_classes(data, n_classes):
    X, _, targets = data
    y, offset = targets[n_classes], np.cos(X[:, 4 : 7 if n_classes == 3 else 5])
    model = skadmm.InertialADMMLogisticRegression() if n_classes else skadmm.InertialADMMLasso(0.1)
    model.set_params(tol=1e-11).fit(blocks(X), y, offset=da.from_array(offset, 90))
    assert_allclose(model.coef_, clone(model).fit(X, y, offset=offset).coef_, atol=1e-5)
    assert model.score(blocks(X), y, offset=offset) == pytest.approx(
        model.score(X, y, offset=offset)
    )


@pytest.mark.parametrize(
    ("model", "relax"),
    [
        (model_for("poisson"), None),
        (model_for("gamma"), [0, 1]),
        (skadmm.InertialADMMLasso(tol=1e-11), [0.5]),
    ],
)
def test_path_cv(model, relax):
    X, y, weights, offset = family_data("gamma")
    search = skadmm.PathCV(model, alphas=3, eps=0.1, cv=2, relax=relax)
    lazy, eager = (clone(search).fit(A, y, weights, offset=offset) for A in (blocks(X), X))
    assert_allclose(lazy.cv_curve_["mean"], eager.cv_curve_["mean"], rtol=1e-5)
    assert_allclose(lazy.coef_, eager.coef_, atol=1e-5)


@pytest.mark.parametrize("n_rows", [30, 90], ids=["few rows", "few with weight"])
def test_no_refit_has_more_features_than_rows(n_rows):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(n_rows, 100)), np.arange(n_rows) % (n_rows // 30) == 0
    y = X[:, :5].sum(axis=1) + rng.normal(size=n_rows)
    model = skadmm.InertialADMMElasticNet(l1_ratio=0.1, tol=1e-10)
    search = skadmm.PathCV(model, alphas=[0.3], cv=3, relax=[0])
    with pytest.warns(UserWarning, match="no unpenalised refit"):
        lazy, eager = (clone(search).fit(A, y, weights) for A in (da.from_array(X, 20), X))
    assert lazy.gamma_ == 1
    assert_allclose(lazy.cv_curve_["mean"], eager.cv_curve_["mean"], rtol=1e-5)


def test_a_level_with_no_claims_warns():
    X, y, *_ = family_data("poisson")
    X[:, 3] = (y == 0) & (np.arange(len(y)) % 4 == 0)
    with pytest.warns(ConvergenceWarning, match="3"):
        model_for("poisson", alpha=0, tol=1e-4).fit(blocks(X), y)


def test_a_bad_row_is_numbered_across_blocks():
    X, y, _, offset = family_data("poisson")
    bad = np.arange(len(y)) >= 77
    with pytest.raises(ValueError, match="y must not be negative; row 77"):
        model_for("poisson").fit(blocks(X), da.from_array(np.where(bad, -1, y), 30))
    with pytest.raises(ValueError, match="offset must be finite.*; row 77"):
        model_for("poisson").fit(blocks(X), y, offset=da.from_array(np.where(bad, np.inf, 0), 30))
    with pytest.raises(ValueError, match="offset"):
        model_for("poisson").fit(blocks(X), y, offset=offset[1:])


def test_cox_is_refused():
    X, y, *_ = family_data("cox")
    with pytest.raises(ValueError, match="cannot be fitted on Dask input"):
        model_for("cox").fit(blocks(X), y)
