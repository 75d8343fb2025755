"""The oracle agrees with CVXPY, with a linear program, and with answers known in advance."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import xlogy
from sklearn.linear_model import ElasticNet, LogisticRegression

from tests.certificate import cache
from tests.certificate.generator import generate
from tests.certificate.oracle import objective_of, optimum_of
from tests.certificate.problem import DEFAULTS, Problem
from tests.certificate.separation import separation
from tests.group_references import GroupObjective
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


@pytest.mark.parametrize(("n_classes", "share"), [(0, 1.0), (3, 0.5)])
def test_groups_agree_with_cvxpy(n_classes, share):
    X, y = make_data(n_classes, n_samples=30, n_features=5)
    labels, value = np.array([0, 1, 0, 2, 2]), 0.3
    options = {"standardize": True, "penalty_factor": [1, 0.5, 0, 3, 2], "structure_ratio": share}
    settings = LogisticRegression() if n_classes else ElasticNet()
    vars(settings).update({**DEFAULTS, **options})
    reference = GroupObjective(settings, X, y, labels, np.sqrt([2, 1, 2]), value=value)
    optimum = optimum_of(Problem(X, y, n_classes, options=options, groups=labels), value)
    assert float(optimum.value) == pytest.approx(reference(*reference.minimiser()), rel=1e-8)


def half_deviances(family, y, margins):
    if family == "poisson":
        return cp.exp(margins) - cp.multiply(y, margins) + xlogy(y, y) - y
    if family == "gamma":
        return margins + cp.multiply(y, cp.exp(-margins)) - np.log(y) - 1
    if family == "tweedie":  # of power 1.2
        means = cp.exp(0.8 * margins) / 0.8 + cp.multiply(y, cp.exp(-0.2 * margins)) / 0.2
        return means - y**0.8 / (0.8 * 0.2)
    if family == "binomial":
        return cp.logistic(margins) - cp.multiply(y, margins) + xlogy(y, y) + xlogy(1 - y, 1 - y)
    return cp.square(margins - y) / 2


def least(loss, coef):
    """With an elastic net of alpha 0.05 and l1_ratio 0.5."""
    penalty = 0.025 * (cp.norm1(coef) + cp.sum_squares(coef) / 2)
    return cp.Problem(cp.Minimize(loss + penalty)).solve("CLARABEL")


@pytest.mark.parametrize("family", ["", "poisson", "gamma", "tweedie", "binomial"])
def test_families_and_offsets_agree_with_cvxpy(family):
    X, signal = make_data(n_samples=24, n_features=3)
    y = np.clip(np.round(signal), 0, 4) / 4 + (family == "gamma")
    weights, offset, coef = np.arange(24.0) % 4, np.cos(np.arange(24)), cp.Variable(3)
    losses = half_deviances(family, y, X @ coef + cp.Variable() + offset)
    options = {"l1_ratio": 0.5, "power": 1.2}
    problem = Problem(X, y, options=options, weights=weights, family=family, offset=offset)
    expected = least(weights @ losses / weights.sum(), coef)
    assert float(optimum_of(problem, 0.05).value) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_agrees_with_cvxpy(ties):
    X, signal = make_data(n_samples=24, n_features=3)
    rows, coef = np.arange(24), cp.Variable(3)
    start, strata, event, offset = rows % 3, rows // 12, rows % 5 > 0, np.cos(rows)
    stop, weights = start + np.clip(np.round(signal), 1, 3), (1 + rows % 4) / 60
    margins = X @ coef + offset
    loss = -(weights * event) @ margins
    for stratum, time in set(zip(strata[event], stop[event])):
        at_risk = (strata == stratum) & (start < time) & (time <= stop)
        tied = at_risk & event & (stop == time)
        for j in range(tied.sum()):
            A = weights * (1 - (ties == "efron") * tied * j / tied.sum())
            term = cp.log_sum_exp(margins[at_risk] + np.log(A[at_risk] / A[tied].sum()))
            loss += weights[tied].mean() * term
    y, options = np.c_[start, stop, event], {"l1_ratio": 0.5, "ties": ties}
    problem = Problem(X, y, 0, (), options, weights, family="cox", offset=offset, strata=strata)
    assert float(optimum_of(problem, 0.05).value) == pytest.approx(least(loss, coef), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "y", "options", "separable"),
    [
        ("poisson", [1, 3, 0, 0], {}, True),
        ("poisson", [1, 3, 0, 0], {"positive": True}, False),
        ("poisson", [1, 3, 0, 1e-30], {}, False),
        ("poisson", [0, 0, 1, 3], {}, True),
        ("poisson", [0, 0, 1, 3], {"fit_intercept": False}, False),
        ("tweedie", [1, 3, 0, 0], {}, True),
        ("gamma", [1, 3, 1e-30, 1e-30], {}, False),
        ("binomial", [0.2, 0.5, 1, 1], {}, True),
        ("binomial", [0, 0.5, 1, 1 - 1e-12], {}, False),
        ("cox", [[1, 1], [2, 1], [3, 0], [4, 0]], {}, True),
        ("cox", [[1, 1], [2, 1], [3, 1], [4, 1]], {}, True),
        ("cox", [[1, 1], [2, 1], [2, 1], [4, 1]], {}, False),
        ("cox", [[3, 1], [4, 1], [1, 0], [2, 0]], {}, False),
        ("cox", [[0, 1, 1], [0, 2, 1], [2, 3, 1], [2, 4, 1]], {}, False),
    ],
)
def test_a_level_without_events(family, y, options, separable):
    problem = Problem(column(0, 0, 1, 1), np.array(y, float), options=options, family=family)
    optimum, held = optimum_of(problem, 0.0), optimum_of(problem, 1e-20)
    assert (optimum.separable, held.separable) == (separable, False)
    assert float(optimum.value) == pytest.approx(float(held.value), rel=1e-12)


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
