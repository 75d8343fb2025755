from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from skadmm.core.lbfgs import LBFGS

rng = np.random.default_rng(0)
A = rng.normal(size=(60, 10))
P, Z = rng.normal(size=(2, 10))
ZERO = np.zeros(10)


def logistic(x):
    return np.logaddexp(0, A @ x).sum(), A.T @ expit(A @ x)


def drain(pairs, limit=2000):
    drawn = list(islice(pairs, limit))
    assert 0 < len(drawn) < limit
    return drawn


def steps_to(accuracy, pairs):
    return next(k for k, (_, y) in enumerate(pairs, 1) if np.linalg.norm(y) < accuracy)


@pytest.mark.parametrize("c", [1e-8, 1.0, 1e3])
@pytest.mark.parametrize("offset", [0, 1e12])  # the offset leaves the values few digits
def test_reaches_rounding_level_and_ends(c, offset):
    solver = LBFGS(lambda x: (logistic(x)[0] + offset, logistic(x)[1]))
    x, y = drain(solver(P, Z, c, ZERO))[-1]
    assert_allclose(y, logistic(x)[1] + P + c * (x - Z), atol=1e-12)
    assert np.linalg.norm(y) < 1e-11


def test_every_step_descends():
    pairs = islice(LBFGS(logistic)(P, Z, 0.1, 10 * Z), 12)
    values = [logistic(x)[0] + P @ x + 0.05 * (x - Z) @ (x - Z) for x, _ in pairs]
    assert len(values) == 12 and np.all(np.diff(values) < 0)


@pytest.mark.parametrize("c", [1.0, 3.0])
def test_curvature_carries_over_to_the_next_subproblem(c):
    hessian = np.array([1.0, 30.0, 1000.0])

    def quadratic(x):
        return hessian @ x**2 / 2, hessian * x

    used, start = LBFGS(quadratic), np.zeros(3)
    steps_to(1e-6, used(P[:3], Z[:3], 1.0, start))
    subproblem = P[3:6], Z[3:6], c, start
    assert steps_to(1e-2, used(*subproblem)) < steps_to(1e-2, LBFGS(quadratic)(*subproblem))


def test_a_solved_subproblem_still_gives_a_pair():
    ((x, y),) = LBFGS(lambda x: (x @ x, 2 * x))(ZERO, ZERO, 1.0, ZERO)
    assert not x.any() and not y.any()


def test_nan_at_the_start_is_reported():
    ((_, y),) = LBFGS(lambda x: (np.nan, x))(P, Z, 1.0, ZERO)
    assert np.isnan(y).all()


def test_nan_everywhere_else_ends_the_search():
    solver = LBFGS(lambda x: (np.nan if x.any() else 0.0, x))
    ((x, _),) = solver(P, Z, 1.0, ZERO)
    assert not x.any() and solver.n_evaluations < 200


def test_stays_inside_the_domain():
    def barrier(x):
        return (-np.log(x).sum(), -1 / x) if (x > 0).all() else (np.inf, x)

    solver, p = LBFGS(barrier), np.full(10, 50.0)
    for start in (np.ones(10), -np.ones(10)):  # the second falls back on the last point
        x, _ = drain(solver(p, ZERO, 1.0, start))[-1]
        assert_allclose(x, (np.sqrt(50**2 + 4) - 50) / 2)


def test_the_gradient_may_live_in_one_buffer():
    buffer = np.empty(10)

    def reusing(x):
        value, buffer[:] = logistic(x)
        return value, buffer

    assert_allclose(drain(LBFGS(reusing)(P, Z, 1.0, ZERO)), drain(LBFGS(logistic)(P, Z, 1.0, ZERO)))
