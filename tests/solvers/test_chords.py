"""Loose paths, of which every second point lies between its neighbours."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skadmm import InertialADMMElasticNet, InertialADMMLogisticRegression, PathCV
from skadmm.penalties import Groups
from skadmm.solvers import chords
from tests.lifting.statements import Statement, data_for, model_for
from tests.references import Objective, make_data
from tests.solvers.test_anchor import trace


@pytest.fixture(autouse=True, scope="module")
def on_small_data():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chords, "FEWEST_ENTRIES", 0)
        yield


def uses_chords(path):
    """Whether the odd points are the chords' at their strengths."""
    strengths = path.alphas if hasattr(path, "alphas") else 1 / path.Cs
    lines = path.coefs.reshape(-1, strengths.size)
    between = [np.interp(-strengths[1:-1:2], -strengths[::2], line[::2]) for line in lines]
    return np.allclose(lines[:, 1:-1:2], between, rtol=1e-12, atol=1e-14)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    n_classes=st.sampled_from([0, 2, 3]),
    l1_ratio=st.sampled_from([1, 0.5, 0]),
    n_points=st.sampled_from([20, 21]),
    options=st.sampled_from(
        [{}, {"standardize": True}, {"upper_bounds": 0.1}, {"penalty_factor": np.arange(60) % 30}]
    ),
    seed=st.integers(0, 999),
)
def test_every_gap_is_true_and_meets_tol(n_classes, l1_ratio, n_points, options, seed):
    X, y = make_data(n_classes, 50, 60, seed)
    X *= np.abs(X) > 0.5
    model = InertialADMMLogisticRegression() if n_classes else InertialADMMElasticNet()
    model.set_params(l1_ratio=l1_ratio, tol=1e-2, **options)
    grid = (0.3 if n_classes else 0.1) * 1.05 ** (np.arange(n_points) * (1 if n_classes else -1))
    found = trace(model, sparse.csr_array(X), y, grid)
    exact = trace(model.set_params(tol=1e-10), X, y, grid)
    assert uses_chords(found) and not uses_chords(exact)
    for k, (value, gap) in enumerate(zip(grid, found.dual_gaps.ravel())):
        objective = Objective(model, X, y, value=value)
        ours, least = (objective(p.coefs[..., k], p.intercepts[..., k]) for p in (found, exact))
        assert ours - least <= gap + 1e-10 * least and gap <= 1e-2 * ours
    assert found.coefs.max() <= options.get("upper_bounds", np.inf)


@pytest.mark.parametrize("loss", ["poisson", "cox", "multinomial"])
def test_the_bound_between_exact_knots_is_true_and_close(loss, monkeypatch):
    (X, y), groups = data_for(loss, 50, 6), Groups([[0, 1, 2], [3, 4]])
    model = model_for(loss, tol=1e-2, structure_ratio=0.7).set_params(structure=groups)
    of = chords.Chords.of
    exactly = lambda *a: chords.Chords(**vars(of(*a)) | {"knots_tol": 1e-10})  # noqa: E731
    monkeypatch.setattr(chords.Chords, "of", exactly)
    found = trace(model, X, y, 60, eps=0.05)
    assert uses_chords(found)
    for k in 1, 21, 41:
        alpha = 1 / (50 * found.grid[k]) if loss == "multinomial" else found.grid[k]
        statement = Statement(loss, model, X, y, alpha=alpha)
        ours = statement(found.coefs[..., k], found.intercepts[..., k])
        assert ours - statement.minimum() <= found.dual_gaps.ravel()[k] < 2e-3 * ours


def test_the_default_tol_solves_every_point():
    model = InertialADMMLogisticRegression(l1_ratio=1)
    assert not uses_chords(model.path(*make_data(2, 50, 60), eps=0.7))


def test_a_failed_chord_gets_the_usual_path(monkeypatch):
    (X, y), model = make_data(2, 50, 60), InertialADMMLogisticRegression(l1_ratio=1, tol=1e-2)
    assert uses_chords(model.path(X, y, eps=0.01))
    assert uses_chords(model.path(X + 1e9, y, eps=0.01))
    monkeypatch.setattr(chords, "MARGIN_ROUNDING", 1)
    refused = model.path(X, y, eps=0.01)
    monkeypatch.setattr(chords, "WIDEST", 0)
    assert_array_equal(refused.coefs, model.path(X, y, eps=0.01).coefs)


def test_separation_still_warns_of_every_point():
    X, y = make_data(2, 50, 20)
    X[:, 0] = (y == 1) & (np.arange(50) % 3 == 0)
    model = InertialADMMLogisticRegression(l1_ratio=1, tol=1e-2, penalty_factor=np.arange(20) > 0)
    with pytest.warns(ConvergenceWarning, match="12 of 12 fits"):
        model.path(X, y, Cs=12, eps=0.6)


def test_cross_validation_keeps_its_curve():
    (X, y), model = make_data(2, 200, 20), InertialADMMLogisticRegression(l1_ratio=1, tol=1e-2)
    loose = PathCV(model, eps=0.01).fit(X, y)
    tight = PathCV(model.set_params(tol=1e-9), eps=0.01).fit(X, y)
    assert uses_chords(loose.path_)
    assert_allclose(loose.cv_curve_["mean"], tight.cv_curve_["mean"], 0.03)
