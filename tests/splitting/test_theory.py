"""What the paper proves, checked iterate by iterate."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skadmm.splitting import admm, douglas_rachford, max_inertia, proximal_projection

quick = settings(max_examples=30, derandomize=True, deadline=None, phases=[Phase.generate])
seeds = st.integers(0, 10_000)
relaxations = st.floats(0.2, 1.95)
PLAIN = {"sigma": 0, "inertia": 0, "rho": 1, "tol": 0, "max_iter": 12}


def trace(problem, algorithm, **options):
    steps = []
    problem.run(algorithm, callback=steps.append, tol=0, **options)
    return steps


def assert_one_method(problem, c, **options):
    third = trace(problem, "admm", c=c, **options)
    second = trace(problem, "douglas_rachford", c=c, **options)
    first = trace(problem, "proximal_projection", c=c, **options)
    assert len(first) == len(second) == len(third) == options["max_iter"]
    for one, two, three in zip(first, second, third):
        assert one.ninner == two.ninner == three.ninner
        assert_allclose(three.x, two.x, atol=1e-9)
        assert_allclose(three.p, -two.b, atol=1e-9)
        assert_allclose(one.z, two.x + two.b / c, atol=1e-9)


@quick
@given(seeds, st.floats(0.05, 0.99), st.floats(0, 0.95), relaxations, st.floats(0.2, 5))
def test_the_three_algorithms_are_one_method(inclusion, seed, sigma, inertia, rho, c):
    assert_one_method(inclusion(seed), c, sigma=sigma, inertia=inertia, rho=rho, max_iter=12)


def test_they_agree_under_schedules(inclusion):
    schedules = {"inertia": lambda k: 0.2 * k / (k + 1), "rho": lambda k: 1.4 - 0.5 * (k % 2)}
    assert_one_method(inclusion(), 2.0, sigma=0.9, max_iter=20, **schedules)


def test_they_agree_while_the_safeguard_acts(inclusion):
    assert_one_method(inclusion(), 0.5, sigma=0.9, inertia=0.9, rho=1.9, max_iter=60)


def test_they_agree_when_the_inner_solver_starts_from_its_guess(inclusion):
    problem, c = inclusion(), 2.0

    def descend(w, s):
        while True:
            s = s - 0.3 * (s + (problem.M @ s + problem.q) / c - w)
            yield s, problem.M @ s + problem.q

    def f_procedure(p, z, c, x_start):
        return ((x, slope + p + c * (x - z)) for x, slope in descend(z - p / c, x_start))

    def b_procedure(r, b, gamma, s_start, b_start):
        return descend(r + gamma * b, s_start)

    options = {"sigma": 0.7, "max_iter": 15, "tol": 0}
    three = admm(f_procedure, problem.prox, problem.x0, c=c, **options)
    two = douglas_rachford(b_procedure, problem.prox, problem.x0, gamma=1 / c, **options)
    assert three.ninner == two.ninner
    assert_allclose(three.x, two.x, atol=1e-12)


@quick
@given(seeds, st.sampled_from([0, 1, 10]), st.floats(0, 0.99), st.floats(0, 0.99), relaxations)
def test_fejer_inequality(inclusion, seed, skew, sigma, share, rho):
    problem = inclusion(seed, skew)
    zero = np.linalg.solve(problem.M, -problem.q)
    inertia = share * max_inertia(rho)
    rng = np.random.default_rng(seed)
    centres, steps = [], []

    def resolvent(w):
        centres.append(w)
        lam = rng.uniform(0.1, 3)
        return ((z, v, lam) for z, v in problem.approach(w, lam))

    options = {"sigma": sigma, "inertia": inertia, "rho": rho, "max_iter": 20, "tol": 1e-8}
    proximal_projection(resolvent, problem.x0, callback=steps.append, **options)

    assert len(steps) >= 5
    previous = current = problem.x0
    for w, step in zip(centres, steps, strict=True):
        assert_allclose(w, current + inertia * (current - previous), atol=1e-12)
        gain = (2 - rho) * max(
            np.sum((step.z - w) ** 2) / rho, rho * (1 - sigma**2) ** 2 * np.sum((step.x - w) ** 2)
        )
        assert np.sum((step.z - zero) ** 2) + gain <= np.sum((w - zero) ** 2) * (1 + 1e-6)
        previous, current = current, step.z


def test_plain_settings_give_textbook_admm(inclusion):
    problem, c = inclusion(), 2.5
    steps = trace(problem, "admm", c=c, sigma=0, inertia=0, rho=1, max_iter=12)
    assert len(steps) == 12
    z, p = problem.x0, np.zeros(8)
    for step in steps:
        x = np.linalg.solve(problem.M + c * np.eye(8), c * z - p - problem.q)
        p = p + c * (x - z)
        z = problem.prox(x + p / c, 1 / c)  # the textbook's cycle z, x, p, entered at x
        assert_allclose([step.x, step.p], [z, p], atol=1e-12)


def test_plain_settings_give_textbook_douglas_rachford(inclusion):
    problem, gamma, steps = inclusion(skew=2), 0.4, []
    problem.run("douglas_rachford", c=1 / gamma, callback=steps.append, **PLAIN)
    assert len(steps) == 12
    t = problem.x0
    for step in steps:
        s = problem.solve(t, gamma)
        r = problem.prox(2 * s - t, gamma)
        t = t + r - s
        assert_allclose([step.x, step.x + gamma * step.b], [r, t], atol=1e-12)


def test_plain_settings_give_the_proximal_point_method(inclusion):
    problem, lam, steps = inclusion(skew=2), 0.7, []

    def resolvent(w):
        return ((z, v, lam) for z, v in problem.approach(w, lam))

    proximal_projection(resolvent, problem.x0, callback=steps.append, **PLAIN)
    assert len(steps) == 12
    z = problem.x0
    for step in steps:
        z = problem.solve(z, lam)
        assert_allclose(step.z, z, atol=1e-12)


@pytest.mark.parametrize("skew", [0, 3])
@pytest.mark.parametrize("inertia, rho", [(0.5, 1.0), (0.3, 1.9), (0.9, 1.5), (0.99, 1.95)])
def test_pairs_outside_the_proven_region_converge(inclusion, algorithm, inertia, rho, skew):
    assert inertia > max_inertia(rho)
    problem = inclusion(skew=skew)
    result = problem.run(algorithm, inertia=inertia, rho=rho, tol=1e-8, max_iter=2000)
    assert result.success
    assert problem.error(algorithm, result) < 1e-6


def test_the_safeguard_rescues_a_pair_that_diverges_without_it():
    inertia, rho, rotation = 0.8, 1.8, np.array([[0.0, 1.0], [-1.0, 0.0]])
    inverse = np.linalg.inv(np.eye(2) + rotation)
    previous = z = np.ones(2)
    for _ in range(50):
        w = z + inertia * (z - previous)
        previous, z = z, w + rho * (inverse @ w - w)
    assert np.linalg.norm(z) > 1e6

    def resolvent(w):
        yield inverse @ w, rotation @ inverse @ w, 1.0

    result = proximal_projection(resolvent, np.ones(2), inertia=inertia, rho=rho, tol=1e-10)
    assert result.success
    assert_allclose(result.x, 0, atol=1e-7)
