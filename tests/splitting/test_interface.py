"""Results, stopping, and what happens when a user's function misbehaves."""

from itertools import islice, repeat

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeResult

from skadmm import splitting
from skadmm.splitting import admm, douglas_rachford, proximal_projection


def altering(change):
    """Pass every inner iterate through `change`."""
    return lambda procedure: lambda *arguments: map(change, procedure(*arguments))


def distance_to(target):
    """The F-procedure of |x - target|^2 / 2."""

    def procedure(p, z, c, x_start):
        yield (target - p + c * z) / (1 + c), np.zeros_like(z)

    return procedure


def test_defaults_solve_the_problem(inclusion, algorithm):
    problem = inclusion()
    result = problem.run(algorithm)
    assert isinstance(result, OptimizeResult)
    assert result.success is True
    assert result.nit < 60 and result.nit < result.ninner
    assert problem.error(algorithm, result) < 1e-4


def test_tol_zero_ends_at_rounding(inclusion, algorithm):
    problem = inclusion()
    result = problem.run(algorithm, tol=0)
    assert result.success
    assert problem.error(algorithm, result) < 1e-11


@pytest.mark.parametrize("shape", [(), (1,), (2, 3), (2, 1, 2)])
def test_any_shape(shape):
    target = np.random.default_rng(0).normal(size=shape)
    x0 = np.zeros(shape, dtype=int, order="F")

    def b_procedure(r, b, gamma, s_start, b_start):
        s = (r + gamma * (b + target)) / (1 + gamma)
        yield s, s - target

    def resolvent(w):
        yield (w + target) / 2, (w - target) / 2, 1

    for result, expected in [
        (admm(distance_to(target), lambda v, step: v.clip(0), x0), target.clip(0)),
        (douglas_rachford(b_procedure, lambda v, step: v.clip(0), x0), target.clip(0)),
        (proximal_projection(resolvent, x0), target),
    ]:
        assert result.x.shape == shape
        assert_allclose(result.x, expected, atol=1e-5)


@pytest.mark.parametrize("algorithm, dual", [("admm", "p"), ("douglas_rachford", "b")])
def test_a_run_resumed_at_the_solution_ends_at_once(inclusion, algorithm, dual):
    problem = inclusion()
    first = problem.run(algorithm, tol=1e-10)
    second = problem.run(algorithm, x0=first.x, **{dual + "0": first[dual]})
    assert second.success and second.nit == 1


@pytest.mark.parametrize("scale", [2.0**-60, 2.0**60])
def test_stopping_does_not_depend_on_units(scale):
    target = np.array([1.0, -2.0, 3.0])
    plain, scaled = (
        admm(distance_to(unit * target), lambda v, step: v.clip(0), np.zeros(3))
        for unit in (1, scale)
    )
    assert scaled.nit == plain.nit
    assert_allclose(scaled.x, scale * plain.x)


@pytest.mark.parametrize("algorithm", ["admm", "douglas_rachford"])
@pytest.mark.parametrize("c", [1e-8, 1e8])
def test_an_extreme_penalty_is_not_mistaken_for_convergence(inclusion, algorithm, c):
    result = inclusion().run(algorithm, c=c, max_iter=30)
    assert not result.success and "max_iter=30" in result.message


def test_disjoint_constraints_do_not_succeed():
    def below_minus_one(p, z, c, x_start):
        yield np.minimum(z - p / c, -1), np.zeros_like(z)

    assert not admm(below_minus_one, lambda v, step: v.clip(0), [0.0], max_iter=500).success


def test_max_iter_zero_returns_the_start(inclusion, algorithm):
    problem = inclusion()
    result = problem.run(algorithm, max_iter=0)
    assert (result.success, result.nit, result.ninner) == (False, 0, 0)
    assert_array_equal(result.x, problem.x0)


def test_callback_can_end_the_run(inclusion, algorithm):
    result = inclusion().run(algorithm, callback=lambda step: step.nit == 3)
    assert (result.success, result.nit) == (False, 3)
    assert "callback" in result.message


def test_schedules_get_the_iteration_number(inclusion, algorithm):
    seen = []
    result = inclusion().run(algorithm, rho=lambda k: seen.append(k) or 1.2, max_iter=4)
    assert seen == [0, 1, 2, 3]
    assert_array_equal(result.x, inclusion().run(algorithm, rho=1.2, max_iter=4).x)


def test_the_strict_test_asks_more_of_an_inner_solve(inclusion):
    def drawn(strict):
        options = {"strict": strict, "max_iter": 1}
        return np.array([inclusion(seed).run("admm", **options).ninner for seed in range(10)])

    extra = drawn(True) - drawn(False)
    assert extra.min() >= 0 and extra.max() > 0


def test_functions_may_overwrite_their_arguments(inclusion, algorithm):
    def scribbling(procedure):
        def wrapped(*arguments):
            items = procedure(*(np.copy(argument) for argument in arguments))
            for argument in arguments:
                if isinstance(argument, np.ndarray):
                    argument.fill(np.nan)
            return items

        return wrapped

    problem = inclusion()
    result = problem.run(algorithm, wrap=scribbling, callback=lambda step: step.x.fill(0))
    assert_array_equal(result.x, problem.run(algorithm).x)


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("where", ["procedure", "prox", "callback", "inertia"])
def test_exceptions_come_through_unchanged(inclusion, algorithm, where, kind):
    problem, error = inclusion(), kind("mine")

    def fail(*arguments):
        raise error

    options = {"procedure": {"wrap": altering(fail)}, "prox": {}}.get(where, {where: fail})
    if where == "prox":
        problem.prox = fail
    with pytest.raises(kind) as caught:
        problem.run(algorithm, **options)
    assert caught.value is error


@pytest.mark.parametrize(
    "wrap, kind, text",
    [
        (altering(lambda item: (item[0][:, None], *item[1:])), ValueError, r"\(8,\); got \(8, 1\)"),
        (altering(lambda item: (1j * item[0], *item[1:])), ValueError, "real numbers"),
        (altering(lambda item: item[0]), TypeError, "must yield tuples"),
        (lambda procedure: lambda *a: next(procedure(*a)), TypeError, "returned a tuple"),
        (lambda procedure: None, TypeError, "must be callable"),
    ],
)
def test_malformed_procedures_raise(inclusion, algorithm, wrap, kind, text):
    with pytest.raises(kind, match=text):
        inclusion().run(algorithm, wrap=wrap)


@pytest.mark.parametrize(
    "wrap, text",
    [
        (altering(lambda item: (item[0] * np.nan, *item[1:])), "NaN"),
        (altering(lambda item: (item[0], item[1] * 1e200, *item[2:])), "overflowed"),
        (lambda procedure: lambda *a: iter([]), "without yielding"),
        (lambda procedure: lambda *a: islice(procedure(*a), 1), "ended before"),
        (lambda procedure: lambda *a: repeat(next(procedure(*a))), "max_inner=50"),
    ],
)
def test_failing_procedures_give_a_reason(inclusion, algorithm, wrap, text):
    result = inclusion().run(algorithm, wrap=wrap, sigma=0.01, max_inner=50)
    assert not result.success and text in result.message
    assert result.nit <= 1 and np.isfinite(result.x).all()


def test_a_single_answer_counts_as_exact_despite_lost_digits(inclusion, algorithm):
    def one_answer(procedure):
        return lambda *arguments: islice(procedure(*arguments), 38, 39)  # 2**-39 short

    problem = inclusion()
    result = problem.run(algorithm, wrap=one_answer, sigma=0)
    assert result.success and result.ninner == result.nit


@pytest.mark.parametrize("algorithm", ["admm", "douglas_rachford"])
def test_faulty_prox(inclusion, algorithm):
    problem = inclusion()
    problem.prox = lambda v, step: v * np.nan
    assert "NaN" in problem.run(algorithm).message
    problem.prox = lambda v, step: v[1:]
    with pytest.raises(ValueError, match="shape of x0"):
        problem.run(algorithm)
    problem.prox = lambda v, step: None
    with pytest.raises(ValueError, match="got None"):
        problem.run(algorithm)


@pytest.mark.parametrize(
    "name, value",
    [
        ("sigma", 1),
        ("inertia", -0.1),
        ("inertia", lambda k: k / 2),
        ("rho", 2),
        ("rho", "best"),
        ("tol", np.nan),
        ("max_iter", 2.5),
        ("max_inner", 0),
        ("x0", []),
        ("x0", [np.inf]),
    ],
)
def test_bad_arguments_are_named(inclusion, algorithm, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        inclusion().run(algorithm, **{name: value})


def test_step_sizes_must_be_positive(inclusion):
    with pytest.raises(ValueError, match="^c must"):
        inclusion().run("admm", c=0)
    with pytest.raises(ValueError, match="^gamma must"):
        inclusion().run("douglas_rachford", c=-1)
    with pytest.raises(ValueError, match="lam from approximate_resolvent must"):
        inclusion().run("proximal_projection", wrap=altering(lambda item: (*item[:2], 0.0)))


def test_the_region_functions_check_their_argument():
    with pytest.raises(ValueError, match="^inertia must"):
        splitting.max_relaxation(1)
    with pytest.raises(ValueError, match="^rho must"):
        splitting.max_inertia(2.5)
