import doctest
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from skadmm import splitting
from skadmm.splitting import admm, least_squares_procedure, smooth_procedure

rng = np.random.default_rng(0)
A, b = rng.integers(-3, 4, size=(30, 12)), rng.normal(size=30)


def non_negative(v, step):
    return v.clip(0)


def squares(x):
    residual = A @ x.ravel() - b
    return residual @ residual / 2, (A.T @ residual).reshape(x.shape)


@pytest.mark.parametrize("sigma", [0, 0.3, 0.99])
@pytest.mark.parametrize(
    "form", [np.asarray, np.ndarray.tolist, sparse.csr_matrix, sparse.lil_array, aslinearoperator]
)
def test_least_squares_matches_nnls(form, sigma):
    procedure = least_squares_procedure(form(A), b)
    result = admm(procedure, non_negative, np.zeros((3, 4)), c=50, sigma=sigma, tol=1e-10)
    assert result.success
    assert_allclose(result.x.ravel(), nnls(A, b)[0], atol=1e-9)


@pytest.mark.parametrize("sigma", [0, 0.3, 0.99])
def test_smooth_matches_nnls(sigma):
    procedure = smooth_procedure(squares)
    result = admm(procedure, non_negative, np.zeros((3, 4)), c=50, sigma=sigma, tol=1e-10)
    assert result.success
    assert_allclose(result.x.ravel(), nnls(A, b)[0], atol=1e-9)


@pytest.mark.parametrize("procedure", [least_squares_procedure(A, b), smooth_procedure(squares)])
def test_y_is_the_gradient_of_the_subproblem(procedure):
    p, z, start = np.random.default_rng(1).normal(size=(3, 12))
    pairs = list(islice(procedure(p, z, 2.0, start), 6))
    assert len(pairs) == 6
    for x, y in pairs:
        assert_allclose(y, squares(x)[1] + p + 2 * (x - z), atol=1e-10)


def test_a_zero_problem_is_solved_at_once():
    result = admm(least_squares_procedure(A, 0 * b), non_negative, np.zeros(12))
    assert result.success and result.nit == 1


def test_an_operator_that_gives_nan_ends_the_run():
    broken = LinearOperator(A.shape, lambda x: np.full(30, np.nan), lambda r: A.T @ r, dtype=float)
    assert "NaN" in admm(least_squares_procedure(broken, b), non_negative, np.zeros(12)).message


@pytest.mark.parametrize(
    "matrix, target, text",
    [
        (A[0], b, "two-dimensional"),
        (1j * A, b, "real numbers"),
        (sparse.csr_array(A * np.nan), b, "A must be finite"),
        (A, b * np.inf, "b must be finite"),
        (A, b[1:], "per row of A, 30; got 29"),
        (A[:, 1:], b, "per column of A, 11; got 12"),
    ],
)
def test_bad_least_squares_input(matrix, target, text):
    with pytest.raises(ValueError, match=text):
        admm(least_squares_procedure(matrix, target), non_negative, np.zeros(12))


@pytest.mark.parametrize(
    "function, kind, text",
    [
        (lambda x: 0.0, TypeError, "must return a tuple"),
        (lambda x: (x, x), ValueError, "must be a number"),
        (lambda x: (0.0, x[1:]), ValueError, "gradient .* shape of x0"),
    ],
)
def test_bad_smooth_function(function, kind, text):
    with pytest.raises(kind, match=text):
        admm(smooth_procedure(function), non_negative, np.ones(3))


@pytest.mark.parametrize("name", splitting.__all__)
def test_docstring_examples(name):
    (example,) = doctest.DocTestFinder().find(getattr(splitting, name), globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
