"""The oracle agrees with CVXPY, with a linear program, and with answers known in advance."""

import numpy as np
import pytest
from scipy.optimize import linprog
from sklearn.linear_model import ElasticNet, LogisticRegression

from tests.certificate import cache
from tests.certificate.generator import generate
from tests.certificate.oracle import objective_of, optimum_of
from tests.certificate.problem import DEFAULTS, Problem
from tests.certificate.separation import separation
from tests.references import Objective, make_data

OPTIONS = [
    {"l1_ratio": 1.0},
    {"l1_ratio": 0.0, "fit_intercept": False, "positive": True},
    {"l1_ratio": 0.5, "standardize": True, "penalty_factor": [0, 1, 3, np.inf]},
    {"l1_ratio": 0.9, "lower_bounds": [0.2, -0.1, -np.inf, 0], "upper_bounds": 0.3},
]


def column(*values):
    return np.array(values, dtype=float)[:, None]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_agrees_with_cvxpy(n_classes, options):
    X, y = make_data(n_classes, n_samples=30, n_features=4)
    weights, value = np.arange(30.0) % 4, 0.5 if n_classes else 0.1
    # The reference only reads settings, so any estimator of the right kind can carry them.
    settings = LogisticRegression() if n_classes else ElasticNet()
    vars(settings).update({**DEFAULTS, **options})
    reference = Objective(settings, X, y, weights, value)
    problem = Problem(X, y, n_classes, options=options, weights=weights)
    solution = reference.solve()
    expected = reference(*solution)
    assert float(objective_of(problem, value, *solution)) == pytest.approx(expected, rel=1e-13)
    assert float(optimum_of(problem, value).value) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("code", [999999999, 1e15])
def test_missing_value_code(code):
    X, y = column(-2, -1, 0, 1, 2, -1, 1, 0, code), np.array([0, 0, 0, 1, 1, 1, 0, 1, 1])
    problem = Problem(X, y, 2, options={"l1_ratio": 0.0})
    # The second start is a trap: Newton's steps are tiny there.
    for start in None, ([[30 / code]], [0.0]):
        assert optimum_of(problem, 1.0, start).variables[0] == pytest.approx(0.5246, abs=1e-4)


def test_start_and_end():
    start = 1.6e9 + 3e7 * column(0, 5, 1, 7, 3, 9, 2, 8)
    length = column(10, 50, 20, 40, 60, 30, 80, 70)
    optimum = optimum_of(Problem(np.hstack([start, start + length]), length[:, 0] / 10), 0.0)
    assert optimum.value < 1e-60
    assert optimum.variables == pytest.approx([-0.1, 0.1, 0])


def test_powers_of_the_year():
    years = np.arange(1990.0, 2021)
    problem = Problem(years[:, None] ** np.arange(1, 6), np.sin((years - 1990) / 4))
    assert 2 * float(optimum_of(problem, 0.0).value) == pytest.approx(0.00104, abs=1e-5)


@pytest.mark.parametrize(
    ("C", "options", "separable"),
    [
        (np.inf, {}, True),
        (1.0, {"penalty_factor": 0}, True),
        (1e9, {}, False),
        (np.inf, {"positive": True}, True),
        (np.inf, {"upper_bounds": 50}, False),
    ],
)
def test_separating_level(C, options, separable):
    problem = Problem(column(0, 0, 0, 0, 1, 1), np.array([0, 1, 0, 1, 1, 1]), 2, options=options)
    optimum = optimum_of(problem, C)
    assert optimum.separable == separable
    assert float(optimum.value) == pytest.approx(4 / 6 * np.log(2), rel=1e-7)


@pytest.mark.parametrize("overlap", [-1e-12, 0, 1e-12])
def test_bare_overlap(overlap):
    problem = Problem(column(-1, overlap, 0, 1), np.array([0, 0, 1, 1]), 2)
    assert optimum_of(problem, np.inf).separable == (overlap <= 0)


def test_a_class_with_no_weight_is_not_separation():
    problem = Problem(column(0, 0, 1), np.arange(3), 3, weights=np.array([1.0, 1, 0]))
    optimum = optimum_of(problem, 1.0)
    assert not optimum.separable
    assert float(optimum.value) == pytest.approx(np.log(2))


@pytest.mark.parametrize("seed", range(40))
def test_beaten_classes_agree_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    n_classes, positive = 3, bool(seed % 2)
    X, y = rng.integers(-1, 2, (9, 2)).astype(float), np.arange(9) % n_classes
    rivals, sides = y[:, None] != np.arange(n_classes), np.eye(n_classes)
    leads = [np.kron(sides[y[i]] - sides[k], [*X[i], 1]) for i, k in np.argwhere(rivals)]
    # Maximise the sum of the leads, each capped at 1: those that can be positive reach it.
    signs = [(0 if positive else None, None)] * 2 + [(None, None)]
    program = linprog(
        np.r_[np.zeros(9), -np.ones(len(leads))],
        np.hstack([-np.array(leads), np.eye(len(leads))]),
        np.zeros(len(leads)),
        bounds=signs * n_classes + [(0, 1)] * len(leads),
    )
    beaten = separation(Problem(X, y, n_classes, options={"positive": positive}), np.inf)[1]
    assert beaten[rivals].tolist() == (program.x[9:] > 0.5).tolist()


def test_a_seed_rebuilds_its_problem():
    assert str(generate(3)) == str(generate(3))
    assert np.array_equal(generate(3).X, generate(3).X)


def test_cache_tells_penalties_apart(tmp_path, monkeypatch):
    problem = Problem(*make_data(n_samples=10, n_features=2))
    first = [cache.cached_optimum(tmp_path, problem, alpha, None) for alpha in (0.1, 0.2)]
    monkeypatch.setattr(cache, "optimum_of", None)
    assert first == [cache.cached_optimum(tmp_path, problem, alpha, None) for alpha in (0.1, 0.2)]
    assert first[0] != first[1]
