"""Things that people do with spectra and compositions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint
from sklearn.exceptions import ConvergenceWarning

from skadmm.linear_model import Lasso, LogisticRegression
from skadmm.penalties import Fused, Generalized, Groups
from tests.lifting.statements import Largest, assert_proved, data_for, model_for
from tests.references import make_data

X, y = make_data()


def test_a_badly_misclassified_row_does_not_stop_the_proof():
    """Its curvature is overstated, so Newton's steps converge slowly."""
    X, labels = make_data(2, n_samples=150, n_features=60)
    slack = LinearConstraint(np.ones((1, 60)), -1e4, 1e4)
    free, lifted = (
        LogisticRegression(l1_ratio=1, C=50, tol=1e-9, constraints=one).fit(X, labels)
        for one in (None, slack)
    )
    assert lifted.converged_
    assert_allclose(lifted.coef_, free.coef_, atol=1e-3)


def test_a_factor_of_zero_in_a_chain_warns_unless_it_has_no_edge():
    factors = [1] * 7 + [0]
    with pytest.warns(UserWarning, match="pulls towards zero"):
        Lasso(structure=Fused(), penalty_factor=factors).fit(X, y)
    chain = Fused([(j, j + 1) for j in range(6)])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Lasso(structure=chain, penalty_factor=factors).fit(X, y)


def test_a_frame_goes_by_column_name():
    frame = pd.DataFrame(X).add_prefix("x")
    matrix = pd.DataFrame(np.eye(8)[:3], columns=frame.columns)
    model = Lasso(100, structure=Generalized(matrix.iloc[:, ::-1])).fit(frame, y)
    assert_array_equal(model.coef_ == 0, np.arange(8) < 3)


def test_a_class_in_place_of_an_instance():
    with pytest.raises(ValueError, match=r"write Fused\(\.\.\.\)"):
        Lasso(structure=Fused).fit(X, y)


@pytest.mark.parametrize("method", ["working-set", "direct"])
def test_a_gain_that_one_huge_row_hides_is_found_or_warned_of(method):
    X, y = data_for("squares", 40, 2)
    X[0], y[1:] = 1e20, (X @ [1, -1])[1:]
    model = model_for("squares", "l1", "zero sum", 2, alpha=1e-3, method=method, max_iter=20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.set_params(penalty_factor=[0, 1]).fit(X, y)
    assert not model.converged_ or model.coef_[0] > 0.9


@pytest.mark.parametrize("structure", ["chain", "overlap"])
def test_separation_is_named_only_if_it_is_real(structure):
    X, y = data_for("binary")
    X[:, 5] = (np.arange(50) < 10) * y
    options = {"structure_ratio": 0.5, "penalty_factor": [1, 1, 1, 1, 1, 0]}
    model = model_for("binary", structure, **options)
    model.set_params(structure=Fused([(0, 1), (1, 2)]) if structure == "chain" else model.structure)
    with pytest.warns(ConvergenceWarning, match="separable by column 5"):
        model.fit(X, y)
    X[np.argmin(y), 5] = 1e-3
    assert model.fit(X, y).converged_


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8])
@pytest.mark.parametrize("seed", [0, 1, 2, 9, 57])
@pytest.mark.parametrize("order", [1, 2])
def test_one_class_may_separate_along_what_a_structure_leaves_free(order, seed, tol):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(60, 4))
    y = np.where(X @ (1 + (order - 1) * np.arange(4)) > 1, 2, rng.integers(2, size=60))
    model = LogisticRegression(l1_ratio=1, structure=Fused(order=order), tol=tol)
    with pytest.warns(ConvergenceWarning, match="separable by column"):
        model.fit(X, y)
    y[X.sum(axis=1).argmin()] = 2
    assert model.fit(X, y).converged_


def test_a_frame_of_several_types_is_a_matrix():
    X, y = data_for("squares")
    frame = pd.DataFrame(np.eye(6)).astype({0: bool, 1: "Int64"})
    found = Lasso(0.1, structure=Generalized(frame), tol=1e-10).fit(X, y)
    assert_allclose(found.coef_, Lasso(0.1, tol=1e-10).fit(X, y).coef_, atol=1e-7)


@pytest.mark.parametrize("structure", ["chain", "sorted", "trend"])
@pytest.mark.parametrize("wobble", [1e-15, 1e-12, 1e-10, 1e-8])
def test_an_order_on_columns_whose_scales_nearly_agree(structure, wobble):
    rng = np.random.default_rng(0)
    X, factors = rng.normal(size=(30, 20)), 1 + wobble * rng.normal(size=20)
    y = X @ np.linspace(-1, 1, 20) + rng.normal(size=30)
    model = model_for("squares", structure, "monotone", 20, alpha=0.01, penalty_factor=factors)
    assert_proved("squares", model.fit(X, y), X, y)
    assert model.converged_


def test_overlapping_groups_on_constant_columns():
    model = model_for("squares", "overlap").fit(np.ones((4, 6)), [1, 2, 3, 6])
    assert not model.coef_.any() and model.intercept_ == 3


def test_a_warm_start_from_other_data_is_no_worse_than_none():
    X, y = data_for("binary")
    model = model_for("binary", "chain", tol=1e-9, warm_start=True)
    coef = model.fit(X, y).coef_.copy()
    assert_allclose(model.fit(X + 1000, y).coef_, coef, atol=1e-4)


def test_a_grid_is_not_made_of_rounding():
    X = np.random.default_rng(0).normal(size=(40, 3))
    X[:, 1] = 2  # which lets the line through the others be straight
    model = Lasso(structure=Fused(order=2), positive=True)
    assert model.path(X, X[:, 0] + np.sin(np.arange(40)), alphas=3).alphas[0] == 1


def test_a_frame_with_other_names_is_refused():
    frame = pd.DataFrame(np.eye(3), columns=["age", "dose", "bmi"])
    matrix = pd.DataFrame([[1, 0, 0]], columns=["bmi", "dose", "Age"])
    with pytest.raises(ValueError, match=r"lacks the columns \['age'\]"):
        Lasso(structure=Generalized(matrix)).fit(frame, [1, 2, 3])


@pytest.mark.parametrize("spread", [1e3, 1e7, 1e9])
@pytest.mark.parametrize("structure", [Largest(), Groups([[0, 1, 2], [2, 3, 4]])])
def test_a_grid_starts_at_the_null_model_beside_a_timestamp(structure, spread):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 8))
    y = X.sum(axis=1) + rng.normal(size=100)
    X[:, 0] = 1.7e9 + spread * X[:, 0]
    path = Lasso(structure=structure).path(X, y, alphas=2, eps=0.99)
    assert_array_equal(path.n_nonzero > 0, [False, True])


@pytest.mark.parametrize("seed", [13, 16, 23])
def test_the_null_model_is_proved_where_its_multipliers_barely_fit(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(100, 14))
    y = X @ np.repeat([0.3, -0.2], 7) + rng.logistic(size=100) > 0
    groups = Groups([list(range(first, first + 4)) for first in range(0, 11, 2)])
    path = LogisticRegression(l1_ratio=1, structure=groups).path(X, y, Cs=2)
    assert path.n_nonzero[0] == 0 and path.n_iters[0] <= 5


def test_edges_from_a_frame():
    edges = [("x0", "x3"), ("x3", "x5")]
    frame = pd.DataFrame(X).add_prefix("x")
    listed, framed = (
        Lasso(0.5, structure=Fused(one)).fit(frame, y) for one in (edges, pd.DataFrame(edges))
    )
    assert_array_equal(framed.coef_, listed.coef_)
