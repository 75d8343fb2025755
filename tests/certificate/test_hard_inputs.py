"""Ordinary data with awkward columns, whose right answers are known."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.exceptions import ConvergenceWarning

from skadmm import InertialADMMCoxRegression as Cox
from skadmm import InertialADMMLasso as Lasso
from skadmm import InertialADMMLogisticRegression as Logistic
from skadmm import InertialADMMLogisticRegressionCV as LogisticCV
from skadmm import InertialADMMPoissonRegressor as Poisson
from skadmm import enet_path
from skadmm.penalties import Groups
from tests.references import Objective, make_data


def fitted(model, store, X, y):
    if store != "dask":
        return model.fit(sparse.csr_array(X) if store == "sparse" else X, y)
    X = pytest.importorskip("dask.array").from_array(X, chunks=(len(X) // 2 + 1, -1))
    with pytest.importorskip("dask").config.set(scheduler="synchronous"):
        return model.fit(X, y)


ways = pytest.mark.parametrize(
    ("store", "method"),
    [
        ("dense", "working-set"),
        ("sparse", "working-set"),
        ("dask", "working-set"),
        ("dense", "direct"),
    ],
)
VALUES = np.array([-2.0, -1, 0, 1, 2, -1, 1, 0])
LABELS = np.array([0, 0, 0, 1, 1, 1, 0, 1, 1])
DAYS = np.array([10.0, 50, 20, 40, 60, 30, 80, 70])
START = 1.6e9 + 3e7 * np.array([0, 5, 1, 7, 3, 9, 2, 8])
YEARS = np.arange(1990.0, 2021)
WAVE = np.sin((YEARS - 1990) / 4)


@ways
def test_a_missing_value_code(store, method):
    model = fitted(Logistic(method=method), store, np.c_[np.append(VALUES, 999999999)], LABELS)
    assert model.coef_.item() == pytest.approx(0.5246, abs=5e-4)


@pytest.mark.parametrize("code", [1e9, 1e15, 1e30])
@pytest.mark.parametrize("options", [{}, {"l1_ratio": 1}, {"C": np.inf}], ids=str)
@pytest.mark.parametrize("y", [LABELS, [0, 0, 2, 1, 1, 2, 0, 2, 1]], ids=["two", "three"])
def test_a_row_that_a_huge_entry_settles_is_as_good_as_absent(code, options, y):
    model = Logistic(tol=1e-10, **options)
    if len(set(y)) == 3 and "C" in options:
        model.set_params(C=1e3)  # without a penalty these classes are separable
    expected = model.fit(VALUES[:, None], y[:-1]).predict_proba(VALUES[:, None])
    model.fit(np.c_[np.append(VALUES, code)], y)
    assert_allclose(model.predict_proba(VALUES[:, None]), expected, atol=1e-4)


@pytest.mark.parametrize("l1_ratio", [0, 1])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.usefixtures("as_stored")
def test_a_missing_value_code_among_many_active_features(store, l1_ratio):
    X, y = make_data(2, 2000, 300)
    coded = np.flatnonzero(y == (Logistic().fit(X, y).coef_[0, 0] > 0))[:20]
    expected = Logistic(l1_ratio=l1_ratio).fit(np.delete(X, coded, 0), np.delete(y, coded))
    X[coded, 0] = 999999999
    model = Logistic(l1_ratio=l1_ratio).fit(store(X), y)
    assert_allclose(model.coef_, expected.coef_, atol=5e-3)
    assert model.n_iter_[0] <= 40


@pytest.mark.parametrize("n_features", [8, 400])
def test_one_code_in_two_columns_of_a_lasso(n_features):
    """In that row the two coefficients must cancel, as if the model had only their difference."""
    X, y = make_data(n_samples=300, n_features=n_features)
    y = y + 3 * (X[:, 0] - X[:, 1])
    factors = np.r_[2, np.ones(n_features - 2)]
    plain = Lasso(0.01 * 300 / 299, penalty_factor=factors, tol=1e-12)
    plain.fit(np.c_[X[:, 0] - X[:, 1], X[:, 2:]][1:], y[1:])
    X[0, :2] = 999999999
    assert_allclose(
        Lasso(0.01).fit(X, y).coef_,
        [plain.coef_[0], *-plain.coef_[:1], *plain.coef_[1:]],
        atol=1e-5,
    )


@ways
@pytest.mark.parametrize("options", [{"alpha": 0}, {"penalty_factor": 0}], ids=str)
def test_a_start_and_an_end(store, method, options):
    X = np.c_[START, START + DAYS]
    model = fitted(Lasso(method=method, **options), store, X, DAYS / 10)
    assert_allclose(model.coef_, [-0.1, 0.1], rtol=1e-6)
    assert np.mean((model.predict(X) - DAYS / 10) ** 2) < 1e-12


@ways
@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_start_and_an_end_in_a_classifier(store, method, n_classes):
    X, y = make_data(n_classes, 200, 2, density=1)
    start, days = np.round(1.6e9 + 3e7 * X[:, 0]), np.round(20 * X[:, 1])
    expected = Logistic(C=np.inf, tol=1e-12).fit(np.c_[(start - 1.6e9) / 3e7, days], y)
    model = fitted(Logistic(C=np.inf, method=method), store, np.c_[start, start + days], y)
    assert_allclose(model.coef_[:, 1], expected.coef_[:, 1], rtol=1e-3)


@ways
def test_five_powers_of_a_year(store, method):
    X = YEARS[:, None] ** np.arange(1, 6)
    model = fitted(Lasso(0, method=method), store, X, WAVE)
    best = np.polynomial.Legendre.fit(YEARS, WAVE, 5)(YEARS)
    # In float64, predictions from such columns have only about three digits.
    assert_allclose(model.predict(X), best, atol=3e-3)


@pytest.mark.parametrize("degree", [6, 8, 12])
def test_more_powers_than_float64_can_tell_apart(degree):
    pandas = pytest.importorskip("pandas")
    X = pandas.DataFrame({f"year^{k}": YEARS**k for k in range(1, degree + 1)})
    X["noise"] = np.random.default_rng(0).normal(size=YEARS.size)
    with pytest.warns(ConvergenceWarning, match=r"float64.*'year\^3'.*Centre") as caught:
        model = Lasso(0).fit(X, WAVE)
    assert not model.converged_ and "noise" not in str(caught[0].message)
    assert model.dual_gap_ > 0.4 * np.mean((model.predict(X) - WAVE) ** 2)


@pytest.mark.parametrize("store", ["dense", "sparse", "dask"])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_dependent_columns_are_proved(store, n_classes):
    X, y = make_data(n_classes, 300, 3, density=1)
    dummies = np.eye(4)[np.arange(300) % 4]
    model = Logistic(C=np.inf, tol=1e-8) if n_classes else Lasso(0, tol=1e-8)
    plain, full = np.c_[X, dummies[:, 1:]], np.c_[X, dummies, X[:, 0] + 273.15, X[:, 1]]
    least = Objective(model.fit(plain, y), plain, y)(model.coef_, model.intercept_)
    fitted(model, store, full, y)
    assert Objective(model, full, y)(model.coef_, model.intercept_) == pytest.approx(least, 1e-8)
    assert np.abs(model.coef_).max() < 100


def levels(n_classes, pure):
    """Three plain columns, then dummies of levels 1 to 4. Level `pure` has only class 1."""
    X, y = make_data(n_classes, 200, 3)
    level = np.arange(200) % 5
    return np.c_[X, np.eye(5)[level, 1:]], np.where(level == pure, 1, y)


@ways
def test_a_separating_level(store, method):
    X, y = np.c_[[0.0, 0, 0, 0, 1, 1]], np.array([0, 1, 0, 1, 1, 1])
    with pytest.warns(ConvergenceWarning, match="separable by column 0,"):
        model = fitted(Logistic(C=np.inf, method=method), store, X, y)
    assert not model.converged_
    assert_allclose(model.predict_proba(np.c_[[0.0, 1]])[:, 1], [0.5, 1], atol=1e-2)


@pytest.mark.parametrize("store", ["dense", "sparse", "dask"])
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(("pure", "named"), [(2, "column 4,"), (0, "columns 3, 4, 5, 6,")])
@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_only_the_separating_columns_are_named(store, n_classes, pure, named, l1_ratio):
    model = Logistic(l1_ratio=l1_ratio, penalty_factor=[1, 0, 1, 0, 0, 0, 0])
    with pytest.warns(ConvergenceWarning, match=f"separable by {named}"):
        fitted(model, store, *levels(n_classes, pure))


@pytest.mark.parametrize("n_features", [30, 300])
def test_columns_that_only_widen_the_margins_are_not_named(n_features):
    X, _ = make_data(2, 1000, n_features, density=1)
    with pytest.warns(ConvergenceWarning, match="separable by column 5,"):
        Logistic(C=np.inf).fit(X, X[:, 5] > 0.4)


def test_separation_along_a_path_and_in_folds_names_the_column():
    pandas = pytest.importorskip("pandas")
    X, y = levels(2, 2)
    X, factors = pandas.DataFrame(X, columns=list("abcdefg")), [1, 1, 1, 1, 0, 1, 1]
    for run in Logistic(penalty_factor=factors).path, LogisticCV(penalty_factor=factors).fit:
        with pytest.warns(ConvergenceWarning, match="separable by column 'e',") as caught:
            run(X, y, **({"Cs": 3} if run.__name__ == "path" else {}))
        assert len(caught) == 1


def test_a_bound_or_a_penalty_ends_separation():
    X, y = levels(2, 2)
    assert Logistic(C=np.inf, upper_bounds=8).fit(X, y).coef_[0, 4] == 8
    assert Logistic(C=1e6).fit(X, y).converged_


@pytest.mark.parametrize("overlap", [1e-2, 1e-5, 1e-9])
def test_classes_that_barely_overlap_get_no_warning(overlap):
    x = np.c_[[-3, -2, -1, overlap, -overlap, 1, 2, 3]]
    assert Logistic(C=np.inf).fit(x, np.arange(8) > 3).converged_
    x[3:5] *= -1
    with pytest.warns(ConvergenceWarning, match="separable"):
        Logistic(C=np.inf).fit(x, np.arange(8) > 3)


@pytest.mark.parametrize("separated", [False, True])
def test_more_unpenalised_variables_than_can_be_factored(separated):
    X, y = make_data(2, 3000, 250)
    X[:, 7] = (np.arange(3000) % 50 == 0) & (y == 1) if separated else X[:, 7]
    with config_context(working_memory=0.01), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = Logistic(C=np.inf).fit(X, y)
    assert ["separable by column 7," in str(w.message) for w in caught] == [True] * separated
    assert separated or Objective(model, X, y).violation(model.coef_, model.intercept_) < 1e-11


def test_float64_stands_in_where_float32_cannot_hold_the_model():
    rng = np.random.default_rng(0)
    steps = rng.integers(5, size=(200, 1))
    y = 1.37 * steps[:, 0] + 0.3 * rng.normal(size=200)
    near, far = (np.float32(offset + steps) for offset in (0, 1e7))
    expected = Lasso(1e-3).fit(near, y)
    assert expected.coef_.dtype == np.float32
    assert_allclose(Lasso(1e-3).fit(far, y).predict(far), expected.predict(near), atol=1e-5)
    assert Lasso().path(far, y, alphas=5).coefs.dtype == np.float64


def test_a_path_that_needs_float64_rounds_none_of_its_points():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 5)).astype(np.float32)
    y = (30 * X[:, 0] + rng.normal(size=200) + 1e6).astype(np.float32)
    path = Lasso(tol=1e-12).path(X, y, alphas=5)
    assert path.coefs.dtype == np.float64
    assert path.intercepts[0] == pytest.approx(y.mean(dtype=np.float64), abs=1e-8)


def test_float32_coefficients_keep_their_bounds_and_their_gap():
    X, y = make_data()
    X, options = np.float32(X), {"lower_bounds": -0.1, "upper_bounds": 0.1, "tol": 1e-14}
    single, double = (Lasso(0.01, **options).fit(x, y) for x in (X, np.float64(X)))
    objective = Objective(single, X, y)
    assert single.coef_.dtype == np.float32 and objective.feasible(np.float64(single.coef_))
    excess = objective(single.coef_, single.intercept_) - objective(double.coef_, double.intercept_)
    assert 1e-12 < excess <= single.dual_gap_ < 2 * excess


def turns(coefs):
    steps = np.diff(coefs.reshape(-1, coefs.shape[-1]))
    return sum(np.count_nonzero(np.diff(np.sign(row[row != 0]))) for row in steps)


@pytest.mark.parametrize("method", ["working-set", "direct"])
def test_an_elastic_net_path_is_smooth(method):
    X, y = load_diabetes(return_X_y=True)
    assert turns(enet_path(X / X.std(0), y, eps=5e-3, l1_ratio=0.8, method=method).coefs) == 7


@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
def test_a_logistic_path_is_smooth(l1_ratio):
    X, y = load_breast_cancer(return_X_y=True)
    usual, tight = (
        turns(Logistic(l1_ratio=l1_ratio, standardize=True, tol=tol).path(X, y).coefs)
        for tol in (1e-4, 1e-12)
    )
    assert usual <= tight + 2


@pytest.mark.parametrize("options", [{"tol": 1}, {"penalty_factor": [0] + [1] * 1199}])
def test_a_fit_too_large_for_careful_rounds_goes_on_until_it_is_proved(options):
    X = np.random.default_rng(0).normal(size=(40, 1200))
    model = Logistic(**options)
    path = model.path(X, np.arange(40) % 4, Cs=[0.1, 2.9, 3, 3.2])
    assert model.fit(X, np.arange(40) % 4).converged_
    assert path.dual_gaps.max() < model.tol * np.log(4)


@pytest.mark.parametrize("alpha", [0.01, 0.002])
def test_a_near_copy_in_an_unpenalised_group_beside_more_variables_than_rows(alpha):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 200))
    y, near = X[:, :10].sum(axis=1) + rng.normal(size=100), X.copy()
    near[:, 1] = X[:, 0] + 1e-4 * X[:, 1]  # the same span, and so the same predictions
    groups = Groups(np.arange(200) // 5, weights={0: 0})
    model = Lasso(alpha, structure=groups).fit(near, y)
    plain = Lasso(alpha, structure=groups, tol=1e-12).fit(X, y)
    assert model.converged_ and np.count_nonzero(model.coef_) > 100
    assert_allclose(model.predict(near), plain.predict(X), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_cox_with_weak_groups_meets_a_tight_tol(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(60, 60))
    X = X[np.argsort(X @ rng.normal(size=60))]
    model = Cox(alpha=1e-3, l1_ratio=1, structure=Groups(np.arange(60) // 4), tol=1e-10)
    model.fit(X, np.c_[np.arange(60, 0, -1), np.ones(60)])  # each row's risk set is those above it
    risks = np.exp(X @ model.coef_)[:, None]
    slopes = (X - np.cumsum(risks * X, axis=0) / np.cumsum(risks, axis=0)).mean(axis=0)
    slopes, coef = slopes.reshape(-1, 4) / (2 * model.alpha), model.coef_.reshape(-1, 4)
    assert model.converged_
    assert_allclose(slopes * np.linalg.norm(coef, axis=1)[:, None], coef, atol=1e-6)
    assert np.linalg.norm(slopes, axis=1).max() < 1 + 1e-8


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", [2, 10, 13, 14])
@pytest.mark.usefixtures("as_stored")
def test_a_tol_out_of_reach_keeps_what_a_looser_one_proves(seed):
    rng = np.random.default_rng(seed)
    levels = [rng.choice(8, 1500, p=rng.dirichlet(np.ones(8) / 2)) for _ in range(30)]
    X = np.hstack(np.eye(8)[levels])
    margins, weights = X @ rng.normal(size=240), 10 ** rng.uniform(-12, 12, 1500)
    y = rng.poisson(np.exp(1 + 2 * (margins - margins.mean()) / margins.std()))
    loose, tight = (
        Poisson(alpha=5e-4, l1_ratio=1, tol=tol).fit(X, y, weights) for tol in (1e-6, 1e-11)
    )
    assert loose.converged_
    assert tight.dual_gap_ < 1e-7  # the objective is about 0.06
    assert np.average((tight.predict(X) / loose.predict(X) - 1) ** 2, weights=weights) < 1e-6
