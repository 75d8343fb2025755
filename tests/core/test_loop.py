from itertools import repeat

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skadmm.core.balance import rebalanced_c
from skadmm.core.callbacks import CallableProx, GeneratorProcedure
from skadmm.core.loop import Loop
from skadmm.core.model import Model
from skadmm.core.procedures import ConjugateGradients, ExactSolve
from skadmm.core.quadratic import Quadratic
from skadmm.penalties.separable import SeparablePenalty
from skadmm.problem.gram_design import KnownCurvature
from skadmm.splitting import least_squares_procedure

SIZE, WEIGHT, C = 6, 1.5, 4.0
rng = np.random.default_rng(0)
A, b = rng.normal(size=(15, SIZE)), rng.normal(size=15)
ZERO, ONE = np.zeros(SIZE), np.ones(SIZE)


def shrink(v, step):
    return v - v.clip(-step * WEIGHT, step * WEIGHT)


def python_loop(generate=None, prox=shrink, sigma=0.5, inertia=0.15, rho=1.4, **options):
    procedure = GeneratorProcedure(generate or least_squares_procedure(A, b), ZERO)
    return Loop(procedure, CallableProx(prox, SIZE), ZERO, ZERO, C, sigma, inertia, rho, **options)


def compiled_loop(exact=False):
    penalty = SeparablePenalty(ONE, ZERO, -np.inf * ONE, np.inf * ONE, ONE)
    curvature, variables = KnownCurvature(A.T @ A), np.arange(SIZE, dtype=np.intp)
    model = Model(variables, curvature, ZERO, -A.T @ b, penalty, WEIGHT, 0.0)
    quadratic = Quadratic(model, ONE, by_gram=True)
    procedure = ExactSolve(quadratic, C) if exact else ConjugateGradients(quadratic, ZERO)
    return Loop(procedure, quadratic.prox, ZERO, ZERO, C, 0.5, 0.15, 1.4)


@pytest.mark.parametrize("exact", [False, True])
def test_the_limit_is_optimal_and_stays_put(exact):
    loop = compiled_loop(exact)
    loop.run(2000)
    assert loop.finite and loop.n_iterations == 2000 and loop.n_inner < 5000
    assert 0 < np.count_nonzero(loop.z) < SIZE
    assert_allclose(loop.p, A.T @ (b - A @ loop.z), atol=1e-11)
    assert_allclose(shrink(loop.z + loop.p, 1), loop.z, atol=1e-11)


def loop_on_products(matrix, moments, c, product_cost):
    ones, zeros = np.ones(len(matrix)), np.zeros(len(matrix))
    penalty = SeparablePenalty(ones, zeros, -np.inf * ones, np.inf * ones, ones)
    variables, weight = np.arange(len(matrix), dtype=np.intp), np.abs(moments).mean() / 3
    model = Model(variables, KnownCurvature(matrix), zeros, -moments, penalty, weight, 0.0)
    quadratic = Quadratic(model, ones, by_gram=True)
    procedure = ConjugateGradients(quadratic, zeros, product_cost)
    return Loop(procedure, quadratic.prox, zeros, zeros, c, 0.3, 0.15, 1.4), weight


def test_kept_directions_spare_products_on_a_few_common_factors():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(600, 200)) + rng.normal(size=(600, 5)) @ rng.normal(size=(5, 200))
    matrix, moments = data.T @ data / 600, data.T @ rng.normal(size=600) / 600
    (plain, _), (keeping, _) = (loop_on_products(matrix, moments, 1, cost) for cost in (0, 1e9))
    plain.run(60)
    keeping.run(60)
    assert_allclose(keeping.z, plain.z, atol=1e-5)
    assert keeping.n_inner < plain.n_inner / 2


@pytest.mark.parametrize("size", [1, 2, 5, 17, 40])
@pytest.mark.parametrize("kept", [1, 3, 16])
@pytest.mark.parametrize("largest", [1, 1e4, 1e8])
def test_kept_directions_leave_the_limit_optimal(size, kept, largest):
    """They may span the whole space, and rounding may spoil their conjugacy."""
    rng = np.random.default_rng(size)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    curvatures = np.where(np.arange(size) % 3, 1, np.geomspace(largest, 1, size))
    matrix, moments = basis * curvatures @ basis.T, rng.normal(size=size)
    loop, weight = loop_on_products((matrix + matrix.T) / 2, moments, 1, 8 * size * kept)
    loop.run(3000)
    assert loop.finite
    assert_allclose(loop.p, moments - matrix @ loop.x, atol=1e-5)
    assert_allclose(loop.x, loop.z, atol=1e-5)
    assert_allclose(loop.p, (loop.z + loop.p).clip(-weight, weight), atol=1e-5)


def test_compiled_and_python_parts_give_the_same_iterates():
    compiled, python = compiled_loop(), python_loop()
    for _ in range(15):
        compiled.run(1)
        python.run(1)
        assert compiled.n_inner == python.n_inner
        assert_allclose(
            [compiled.x, compiled.z, compiled.p], [python.x, python.z, python.p], atol=1e-11
        )


@pytest.mark.parametrize("strict", [False, True])
def test_an_inner_solve_ends_at_the_first_pair_that_passes(strict):
    verdicts = []

    def judged(p, z, c, x_start):
        verdicts.clear()
        exact = np.linalg.solve(A.T @ A + c * np.eye(SIZE), A.T @ b - p + c * z)
        for k in range(1000):
            x = exact + 0.9**k  # slow, so that the two tests pass at different pairs
            y = A.T @ (A @ x - b) + p + c * (x - z)
            p_trial = p + c * (x - z) - y
            z_trial = shrink(x + p_trial / c, 1 / c)
            norms = np.linalg.norm([p_trial - p - c * (z_trial - z), c * (x - z_trial)], axis=1)
            verdicts.append(np.linalg.norm(y) <= 0.5 * (max(norms) if strict else np.hypot(*norms)))
            yield x, y

    loop = python_loop(judged, strict=strict)
    for _ in range(8):
        loop.run(1)
        assert loop.accepted and verdicts[-1] and not any(verdicts[:-1])


def test_inner_floor_and_cap():
    capped, floored = python_loop(sigma=0, max_inner=2), python_loop(sigma=0, inner_floor=1e9)
    capped.run(3)
    floored.run(3)
    assert (capped.n_inner, capped.accepted, capped.exhausted) == (6, False, False)
    assert (floored.n_inner, floored.accepted) == (3, True)


def test_a_solve_cut_short_never_moves_away_from_the_solution():
    solved, noise = compiled_loop(), np.random.default_rng(1)
    solved.run(500)

    def guess(p, z, c, x_start):
        x = solved.z + 0.1 * noise.normal(size=SIZE)
        yield x, A.T @ (A @ x - b) + p + c * (x - z)

    loop, distances = python_loop(guess, sigma=0, inertia=0), []
    for _ in range(50):
        loop.run(1)
        assert loop.exhausted
        distances.append(np.linalg.norm(loop.z - solved.z - (loop.p - solved.p) / C))
    assert np.diff(distances).max() < 1e-12
    assert distances[-1] < distances[0]


def test_nan_ends_the_run_and_leaves_the_state_finite():
    loop = python_loop(lambda *arguments: repeat((ONE * np.nan, ONE)))
    loop.run(100)
    assert (loop.finite, loop.n_iterations, loop.n_inner) == (False, 0, 1)
    assert_array_equal([loop.z, loop.p], 0)


def test_sizes_are_checked():
    procedure = GeneratorProcedure(least_squares_procedure(A, b), ZERO)
    with pytest.raises(ValueError, match="differ in size"):
        Loop(procedure, CallableProx(shrink, SIZE + 1), ZERO, ZERO, C, 0.5, 0, 1)
    with pytest.raises(ValueError, match="Expected 6 values, got 5"):
        python_loop(prox=lambda v, step: v[1:]).run(1)


def test_norms_that_overflow_leave_c_as_it_is():
    huge = 1e160 * ONE
    procedure = GeneratorProcedure(lambda *_: repeat((huge + 1e150, ZERO)), huge)
    prox = CallableProx(lambda v, step: huge + 2e150, SIZE)
    loop = Loop(procedure, prox, huge, huge, 0.5, 0.5, 0, 1)
    loop.run(1)
    assert loop.finite and rebalanced_c(loop) == 0.5
