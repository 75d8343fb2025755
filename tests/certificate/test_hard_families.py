"""Counts, amounts, shares and survival with awkward columns, whose right answers are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skadmm
from skadmm.problem import separation
from tests.glmnet import data as d
from tests.glmnet.data import X

Cox, EXACT = skadmm.InertialADMMCoxRegression, {"alpha": 0, "tol": 1e-9}
SURVIVAL = np.c_[d.time, d.event]
MODELS = {
    "poisson": (skadmm.InertialADMMPoissonRegressor(**EXACT), d.counts),
    "tweedie": (skadmm.InertialADMMTweedieRegressor(power=1.5, **EXACT), d.counts * d.amounts),
    "binomial": (skadmm.InertialADMMBinomialRegressor(**EXACT), np.minimum(d.counts / 4, 1)),
    "cox": (Cox(**EXACT), SURVIVAL),
}
each_model = pytest.mark.parametrize(("model", "y"), MODELS.values(), ids=MODELS)


def quiet_rows(y):
    """A few with no count or no event."""
    return np.flatnonzero(y.reshape(len(y), -1)[:, -1] == 0)[:3]


@each_model
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_a_level_without_events_is_named_and_spoils_nothing_else(model, y, store):
    level = np.isin(d.rows, quiet_rows(y))
    with pytest.warns(ConvergenceWarning, match="separable by column 6,"):
        found = clone(model).fit(store(np.c_[X, level]), y)
    assert_allclose(found.coef_[:6], model.fit(X[~level], y[~level]).coef_, atol=1e-3)


@each_model
def test_a_dropped_level_without_events_names_the_other_dummies(model, y):
    dummies = np.eye(2)[d.rows % 2] * ~np.isin(d.rows, quiet_rows(y))[:, None]
    with pytest.warns(ConvergenceWarning, match="separable by columns 6, 7,"):
        model.fit(np.c_[X, dummies], y)


@each_model
@pytest.mark.parametrize("code", [-999999999, -1e15])
def test_rows_that_a_code_settles_are_as_good_as_absent(model, y, code):
    coded, rows = X.copy(), quiet_rows(y)
    coded[rows, 0] = code
    expected = model.fit(np.delete(X, rows, axis=0), np.delete(y, rows, axis=0)).coef_
    assert_allclose(model.fit(coded, y).coef_, expected, atol=1e-3)


@each_model
def test_a_start_and_an_end_are_a_duration(model, y):
    start, days = 1.6e9 + np.floor(3e8 * d.u[9]), np.floor(100 * d.u[0])
    expected = model.fit(np.c_[start - 1.6e9, days], y).coef_[1]
    assert model.fit(np.c_[start, start + days], y).coef_[1] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("code", "count"), [(999999999, 1), (999999999, 2), (1e12, 1)])
def test_a_code_in_the_first_deaths_is_a_stratum_of_their_own(code, count):
    coded, y, first = X.copy(), SURVIVAL.copy(), d.rows < count
    y[first] = 0.5, 1
    coded[first, 0] = 0
    expected = Cox(**EXACT).fit(coded, y, strata=first).coef_
    coded[first, 0] = code
    assert_allclose(Cox(**EXACT).fit(coded, y).coef_, expected, atol=1e-3)


@pytest.mark.parametrize("factor", [-1, 0.1])
def test_cox_takes_a_multiple_of_a_column_with_zeros(factor):
    plain = np.c_[np.round(2 * X[:, 0]), X[:, 1:]]
    full = np.c_[plain, factor * plain[:, 0]]
    found, expected = (
        Cox(0, tol=1e-6).fit(Z, SURVIVAL, strata=d.strata).predict(Z) for Z in (full, plain)
    )
    assert_allclose(found, expected, atol=0.01)


def test_a_cox_step_that_overflows_is_refused():
    Z = np.c_[1.6e9 + 1e6 * d.u[0], d.u[1]]
    design = Cox()._task(Z, SURVIVAL, None)[0].prepare(1).designs[0]
    with np.errstate(all="ignore"):
        assert not separation.PreciseDesign(design).evaluate(np.array([1e300, 0, 0])).loss < np.inf


@pytest.mark.parametrize("name", ["poisson", "cox"])
def test_many_dense_columns_separate_with_no_large_program(name, monkeypatch):
    def small_only(costs, *args, program=separation.linprog, **kwargs):
        assert costs.size < 100
        return program(costs, *args, **kwargs)

    monkeypatch.setattr(separation, "linprog", small_only)
    model, y = MODELS[name]
    with pytest.warns(ConvergenceWarning, match="separable"):
        model.fit(np.random.default_rng(0).normal(size=(d.N, 125)), y)


@each_model
def test_a_far_offset_moves_only_the_intercept(model, y):
    expected = model.fit(X, y, offset=d.offset).coef_
    assert_allclose(model.fit(X, y, offset=d.offset + 5000).coef_, expected, atol=1e-3)


@pytest.mark.parametrize("rare", ["successes", "failures"])
def test_shares_within_a_trillionth_of_an_end(rare):
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(40, 2)), rng.normal(0, 2, 40)
    shares, sign = rng.integers(4, size=40) * 2.0**-44, 1 if rare == "successes" else -1
    model = skadmm.InertialADMMBinomialRegressor(alpha=1, l1_ratio=1, tol=1e-8)
    model.fit(X, shares if sign > 0 else 1 - shares, offset=sign * offset)
    assert_allclose(sign * model.intercept_, np.log(shares.sum() / np.exp(offset).sum()), atol=1e-4)
