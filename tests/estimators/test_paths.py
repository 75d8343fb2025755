"""`path`, `lasso_path` and `enet_path`."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model

import skadmm
from skadmm import InertialADMMElasticNetCV, InertialADMMLasso, lasso_path
from tests.estimators.subjects import ESTIMATORS, METHODS, PATHS, SINGLE, TIGHT, Logistic, each
from tests.references import Objective, make_data


def trace(model, X, y, points, **options):
    return model.path(X, y, **{"Cs" if hasattr(model, "dual") else "alphas": points}, **options)


@each(SINGLE)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"upper_bounds": 0.2}], ids=["free", "bounded"])
def test_every_point_is_within_its_gap(subject, method, options):
    X, y = subject.data(n_samples=30, n_features=50)
    model = subject.estimator(method=method, **options)
    path = trace(model, X, y, 15, eps=0.02)
    best = trace(subject.estimator(tol=TIGHT, **options), X, y, path.grid)
    for k, value in enumerate(path.grid):
        objective = Objective(model, X, y, value=value)
        assert objective.violation(best.coefs[..., k], best.intercepts[..., k]) < 1e-5
        minimum = objective(best.coefs[..., k], best.intercepts[..., k])
        reached = objective(path.coefs[..., k], path.intercepts[..., k])
        assert reached - minimum - 1e-13 <= path.dual_gaps[k] <= 1.001e-4 * reached


@each([subject for subject in ESTIMATORS if subject.l1_ratio])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fit_intercept": False},
        {"positive": True},
        {"upper_bounds": 0},
        {"standardize": True},
        {"penalty_factor": [0, 0, 5, np.inf, 0.1, 1, 1, 1]},
        {"lower_bounds": [0.1, 0, 0, -1, -1, -1, -1, -1]},
    ],
    ids=str,
)
def test_the_grid_starts_where_the_first_coefficient_moves(subject, options):
    X, y = subject.data()
    weights = np.linspace(0, 2, len(y))
    model = subject.estimator(tol=TIGHT, **options)
    path = trace(model, X, y, 2, eps=0.999, sample_weight=weights)
    objective = Objective(model, X, y, weights, path.grid[0], subject.l1_ratio)
    rest, held = np.clip(0, objective.lower, objective.upper), objective.l1 > 0
    # A coefficient that is held off zero also feels the L2 term, and may leave a little later.
    assert_allclose((path.coefs[..., 0] - rest)[..., held], 0, atol=1e-12)
    assert (path.coefs[..., 1] - rest)[..., held].any()
    if subject.kind == "cv" and not subject.n_classes:
        assert model.fit(X, y, weights).alphas_[0] == pytest.approx(path.grid[0])


@each(PATHS)
def test_the_first_model_is_exactly_zero(subject):
    for seed in range(5):
        run = subject.run(*subject.data(seed=seed))
        assert not run.coefs[0].any() and run.coefs[1].any()


@each(ESTIMATORS)
def test_shapes_and_no_change_to_the_estimator(subject):
    X, y = subject.data()
    model = subject.estimator()
    for _ in ("unfitted", "fitted"):
        before = pickle.dumps(model)
        grid, coefs, gaps = path = trace(model, X[:, :6], y, 5)
        assert pickle.dumps(model) == before
        model.fit(X, y)
    lead = (3,) if subject.n_classes == 3 else ()
    assert (coefs.shape, path.intercepts.shape) == ((*lead, 6, 5), (*lead, 5))
    assert grid.shape == gaps.shape == path.n_iters.shape == (5,)
    assert grid is path[0] is (path.Cs if subject.n_classes else path.alphas)
    assert not hasattr(path, "alphas" if subject.n_classes else "Cs")
    span = 1e4 / grid[0] if subject.n_classes and not subject.l1_ratio else 1e3
    assert_allclose(grid[1:] / grid[:-1], span ** (0.25 if subject.n_classes else -0.25))


def test_a_given_grid_is_sorted_and_may_repeat():
    X, y = make_data(2)
    alphas = np.array([0.01, 0.1, 0, 0.1, 0.1, 5])
    path = InertialADMMLasso(tol=TIGHT).path(X, y, alphas=alphas)
    assert path.alphas.tolist() == [5, 0.1, 0.1, 0.1, 0.01, 0] and alphas[0] == 0.01
    for alpha, coef in zip(path.alphas, path.coefs.T):
        assert_allclose(coef, InertialADMMLasso(alpha, tol=TIGHT).fit(X, y).coef_, atol=1e-6)
    assert Logistic().path(X, y, Cs=[np.inf, 1, 0.1]).Cs.tolist() == [0.1, 1, np.inf]


def test_several_targets_share_a_grid():
    X, y = make_data()
    Y, model = np.c_[y, 3 * y[::-1]], InertialADMMLasso(tol=TIGHT)
    path = model.path(X, Y, alphas=6)
    assert path.dual_gaps.shape == path.n_iters.shape == (2, 6)
    assert not path.coefs[..., 0].any()
    for target, coefs, intercepts in zip(Y.T, path.coefs, path.intercepts):
        alone = model.path(X, target, alphas=path.alphas)
        assert_allclose(coefs, alone.coefs, atol=1e-6)
        assert_allclose(intercepts, alone.intercepts, atol=1e-6)


def test_the_result_can_be_saved(tmp_path):
    path = Logistic().path(*make_data(3), Cs=3)
    joblib.dump(path, tmp_path / "path")
    for copy in (pickle.loads(pickle.dumps(path)), joblib.load(tmp_path / "path")):
        for name in ("Cs", "coefs", "dual_gaps", "intercepts", "n_iters"):
            assert_array_equal(getattr(copy, name), getattr(path, name))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_matrix], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_alphas": 7, "eps": 0.1},
        {"alphas": [0.1, 1, 0.3], "positive": True},
        {"alphas": [0.1], "coef_init": np.ones(8), "return_n_iter": True},
    ],
    ids=["default", "size", "positive", "start"],
)
def test_functions_match_scikit_learn(name, store, options):
    X, y = make_data()
    ours, theirs = (
        getattr(module, name)(store(X), y, tol=TIGHT, max_iter=10**5, **pickle.loads(given))
        for module in (skadmm, linear_model)
        for given in [pickle.dumps(options)]  # scikit-learn writes to coef_init
    )
    assert [np.shape(part) for part in ours] == [np.shape(part) for part in theirs]
    assert_allclose(ours[0], theirs[0])
    assert_allclose(ours[1], theirs[1], atol=1e-5)


def test_coef_init_is_a_start_and_is_not_written_to():
    X, y = make_data()
    start = lasso_path(X, y, alphas=[0.1], tol=TIGHT).coefs[:, 0].copy()
    start.flags.writeable = False
    assert lasso_path(X, y, alphas=[0.1], coef_init=start, return_n_iter=True)[3] == [0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: lasso_path(X, np.c_[y, y], coef_init=X[0]), "coef_init"),
        (lambda X, y: lasso_path(X, y, colour=1), "colour"),
        (lambda X, y: lasso_path(X, y, l1_ratio=0.5), "l1_ratio"),
        (lambda X, y: lasso_path(X, y, coef_init=[1.0]), "coef_init"),
        (lambda X, y: lasso_path(X, y, alphas=[]), "alphas"),
        (lambda X, y: lasso_path(X, y, n_alphas=0), "n_alphas"),
        (lambda X, y: lasso_path(X, y, eps=0), "eps"),
        (lambda X, y: Logistic().path(X, y, Cs=[0]), "Cs"),
        (lambda X, y: Logistic(penalty=None).path(X, y), "penalty=None"),
        (lambda X, y: InertialADMMElasticNetCV(l1_ratio=[0.5, 1]).path(X, y), "l1_ratio"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(*make_data(2))
