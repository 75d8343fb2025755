"""What every estimator offers still works with a structure or constraints."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from skadmm import InertialADMMLasso as Lasso
from skadmm.penalties import Fused, Generalized, Groups, Sorted
from tests.lifting.statements import STRUCTURES, Statement, assert_proved, data_for, model_for

each_kind = pytest.mark.parametrize(
    "kind",
    [("squares", "chain", "zero sum"), ("quantile", "l1", "free"), ("poisson", "sorted", "free")],
    ids=lambda kind: kind[0],
)


@each_kind
def test_a_warm_start_saves_work_and_may_be_infeasible(kind):
    X, y = data_for(kind[0])
    model = model_for(*kind, warm_start=True, tol=1e-10).fit(X, y)
    coef, rounds = model.coef_.copy(), model.n_iter_
    assert model.fit(X, y).n_iter_ <= rounds
    assert_allclose(model.coef_, coef, atol=1e-5)
    # The start has a lower objective than any point that is allowed.
    model.set_params(constraints=[LinearConstraint(np.arange(6), 3, 4)])
    assert_proved(kind[0], model.fit(X, y), X, y)


def test_a_warm_start_is_used():
    X, y = data_for("poisson")
    model = model_for("poisson", "chain", warm_start=True, tol=1e-10).fit(X, y)
    assert model.n_iter_ > 1
    assert model.set_params(tol=1e-6).fit(X, y).n_iter_ <= 1


@each_kind
def test_weights_are_repeats(kind):
    (X, y), counts = data_for(kind[0]), np.arange(50) % 3
    model = model_for(*kind, standardize=True, tol=1e-11)
    repeated = clone(model).fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(model.fit(X, y, counts).coef_, repeated.coef_, atol=1e-5)


@each_kind
def test_float32_keeps_the_proof(kind):
    X, y = (one.astype(np.float32) for one in data_for(kind[0]))
    model = model_for(*kind, tol=1e-9).fit(X, y)
    assert_proved(kind[0], model, X.astype(float), y.astype(float))


@pytest.mark.parametrize("name", [name for name in STRUCTURES if name != "l1"])
def test_clones_and_pickles(name):
    X, y = data_for("squares")
    model = model_for("squares", name, "zero sum").fit(X, y)
    twin, loaded = clone(model), pickle.loads(pickle.dumps(model))
    assert twin.structure is not model.structure
    assert twin.structure == model.structure == loaded.structure
    assert type(model.structure).__name__ in repr(twin)
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert_array_equal(twin.fit(X, y).coef_, model.coef_)


def test_unequal_structures():
    assert Fused() != Fused(order=2) and Sorted() != Sorted(q=0.2) and Fused() != Sorted()
    assert Generalized(sparse.eye(3)) != Generalized(2 * sparse.eye(3))


def test_a_search_over_nested_parameters():
    X = data_for("squares")[0]
    model = Lasso(5, structure=Fused())
    search = GridSearchCV(model, {"structure__order": [1, 2]}, cv=2).fit(
        X, X @ np.arange(6) + X[:, 2] / 9
    )
    assert search.best_estimator_.structure.order == 2 and model.structure.order == 1


def test_edges_and_groups_by_name():
    X, y = data_for("squares")
    frame = pd.DataFrame(X, columns=list("abcdef"))
    for named, numbered in [
        (Fused([("a", "c"), ("c", 5)]), Fused(np.array([[0, 2], [2, 5]], np.uint8))),
        (
            Groups({"u": ["a", "b"], "v": ["b", "c"]}, {"v": 3}),
            Groups([[0, 1], [1, 2]], [2**0.5, 3]),
        ),
    ]:
        expected = Lasso(0.2, structure=numbered, tol=1e-11).fit(X, y).coef_
        assert_allclose(
            Lasso(0.2, structure=named, tol=1e-11).fit(frame, y).coef_, expected, atol=1e-6
        )


def test_several_targets_are_fitted_apart():
    X, Y = data_for("tasks")
    model = model_for("squares", "chain", "simplex", tol=1e-11)
    apart = [clone(model).fit(X, y).coef_ for y in Y.T]
    assert_allclose(model.fit(X, Y).coef_, apart, atol=1e-6)
    assert model.dual_gap_.shape == (2,)


@pytest.mark.parametrize("store", [np.array, sparse.csr_matrix])
@pytest.mark.parametrize("loss", ["squares", "quantile"])
def test_the_callers_data_is_unchanged(loss, store):
    X, y = data_for(loss)
    # Unsorted, with a duplicate and a stored zero, which SciPy tidies in place.
    matrix = sparse.csr_matrix(([1.0, -2, 1, 0, 1], [3, 0, 3, 1, 2], [0, 3, 5]), (2, 6))
    rule = LinearConstraint(np.ones((1, 6)), [0.0], [1.0])
    X, weights, offset = store(X), np.arange(50.0), np.sin(y)
    entries = X.data if sparse.issparse(X) else X
    arrays = [entries, y, weights, offset, matrix.data, matrix.indices, rule.A, rule.lb, rule.ub]
    before = deepcopy(arrays)
    model = model_for(loss, standardize=True).set_params(
        structure=Generalized(matrix), constraints=rule
    )
    model.fit(X, y, weights, offset=offset)
    for array, copy in zip(arrays, before):
        assert_array_equal(array, copy)


@each_kind
def test_verbose_prints_a_line_for_each_round(kind, capsys):
    X, y = data_for(kind[0])
    model_for(*kind).fit(X, y)
    assert not capsys.readouterr().out
    model = model_for(*kind, verbose=1).fit(X, y)
    assert capsys.readouterr().out.count("gap") == model.n_iter_ == len(model.history_["gap"])
    assert model.history_["gap"][-1] == model.dual_gap_ and model.n_admm_iter_ > 0


@each_kind
def test_callbacks_see_each_round_and_can_stop_it(kind):
    pytest.importorskip("sklearn.callback")
    from tests.estimators.test_callbacks import Recorder

    (X, y), recorder = data_for(kind[0]), Recorder(stop_at=2)
    model = model_for(*kind, method="direct", tol=0, c=100).set_callbacks(recorder)
    with pytest.warns(ConvergenceWarning, match="A callback stopped it"):
        model.fit(X, y)
    assert model.n_iter_ == 2 and not model.converged_
    statement = Statement(kind[0], model, X, y)
    seen = [statement(one.coef_, one.intercept_) for one in recorder.models[:2]]
    assert_allclose(seen, model.history_["objective"], rtol=1e-9)


@each_kind
def test_the_published_method_and_its_settings(kind):
    X, y = data_for(kind[0])
    model = model_for(*kind, method="direct", sigma=0.9, inertia=0, rho=1, c=0.5, max_iter=1000)
    assert_proved(kind[0], model.fit(X, y), X, y)


def test_classes_that_the_null_space_separates_warn():
    X = data_for("binary")[0]
    with pytest.warns(ConvergenceWarning, match="separable"):
        model_for("binary", "chain").fit(X, X.sum(axis=1) > 1)
