"""Ready-made F-procedures for `admm`."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skadmm.core.arrays import Floats, inner
from skadmm.core.lbfgs import LBFGS
from skadmm.splitting._callables import check_callable, finite_array, flat_like, real_array

Pairs = Iterator[tuple[Floats, Floats]]
Procedure = Callable[[Floats, Floats, float, Floats], Pairs]


def least_squares_procedure(A: Any, b: ArrayLike) -> Procedure:
    """Build the F-procedure of ``f(x) = |A x - b|**2 / 2``, by conjugate gradients.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator of shape (m, n)
        An operator needs both ``matvec`` and ``rmatvec``. It acts on ``x.ravel()``, so x may
        have any shape with n entries.
    b : array_like with m entries
        The target, flattened likewise.

    Returns
    -------
    callable
        The `f_procedure` for `admm`. Each inner iterate costs one product with A and one with
        its transpose, and so does opening a subproblem.

    Examples
    --------
    A Lasso, whose prox is soft thresholding:

    >>> import numpy as np
    >>> from skadmm.splitting import admm, least_squares_procedure
    >>> procedure = least_squares_procedure(np.diag([1.0, 2.0]), [0.5, 4.0])
    >>> admm(procedure, lambda v, step: v - v.clip(-step, step), np.zeros(2)).x.round(4)
    array([0.  , 1.75])
    """
    A = _checked_matrix(A)
    transpose = A.T
    target = finite_array("b", b).ravel()
    if target.size != A.shape[0]:
        raise ValueError(f"b must have one entry per row of A, {A.shape[0]}; got {target.size}.")

    def conjugate_gradients(p: Floats, z: Floats, c: float, x_start: Floats) -> Pairs:
        shape, x = x_start.shape, x_start.ravel()
        if x.size != A.shape[1]:
            raise ValueError(f"x0 must have one entry per column of A, {A.shape[1]}; got {x.size}.")
        y = transpose @ (A @ x - target) + p.ravel() + c * (x - z.ravel())
        direction, square = -y, inner(y, y)
        while 0 < square < math.inf:
            image = transpose @ (A @ direction) + c * direction
            curvature = inner(direction, image)
            if not math.isfinite(curvature):
                y = np.full_like(y, np.nan)
            if not 0 < curvature < math.inf:
                break
            x = x + square / curvature * direction
            y = y + square / curvature * image
            yield x.reshape(shape), y.reshape(shape)
            previous, square = square, inner(y, y)
            direction = square / previous * direction - y
        yield x.reshape(shape), y.reshape(shape)  # solved from the start, or broken: y shows which

    return conjugate_gradients


def _checked_matrix(A: Any) -> Any:
    if not (isinstance(A, LinearOperator) or sparse.issparse(A)):
        A = np.asarray(A)
    if len(A.shape) != 2:
        raise ValueError(f"A must be two-dimensional; got shape {A.shape}.")
    if np.dtype(A.dtype).kind not in "biuf":
        raise ValueError(f"A must hold real numbers; got dtype {A.dtype}.")
    if isinstance(A, LinearOperator):
        return A
    if sparse.issparse(A) and A.format not in ("csr", "csc"):
        A = A.tocsr()
    A = A.astype(np.float64, copy=False)
    if not np.isfinite(A.data if sparse.issparse(A) else A).all():
        raise ValueError("A must be finite; it holds NaN or infinity.")
    return A


def smooth_procedure(value_and_gradient: Callable[[Floats], tuple[float, Floats]]) -> Procedure:
    """Build the F-procedure of a smooth convex f, by L-BFGS.

    Parameters
    ----------
    value_and_gradient : callable
        ``value_and_gradient(x)`` returns f(x) and its gradient, shaped like x. Outside the
        domain of f the value may be ``inf``; `x0` must lie inside.

    Returns
    -------
    callable
        The `f_procedure` for `admm`. It remembers the curvature of f from call to call, so
        build a new one if f changes, and one for each thread.

    Examples
    --------
    Minimise ``sum(exp(x) - counts * x)`` subject to ``x <= 1``:

    >>> import numpy as np
    >>> from skadmm.splitting import admm, smooth_procedure
    >>> counts = np.array([2.0, 10.0])
    >>> def f(x):
    ...     return np.sum(np.exp(x) - counts * x), np.exp(x) - counts
    >>> admm(smooth_procedure(f), lambda v, step: np.minimum(v, 1), np.zeros(2)).x.round(3)
    array([0.693, 1.   ])
    """
    check_callable("value_and_gradient", value_and_gradient)
    solvers: dict[tuple[int, ...], LBFGS] = {}

    def lbfgs(p: Floats, z: Floats, c: float, x_start: Floats) -> Pairs:
        shape = x_start.shape
        if shape not in solvers:
            solvers[shape] = LBFGS(lambda x: _evaluate(value_and_gradient, shape, x))
        for x, y in solvers[shape](p.ravel(), z.ravel(), c, x_start.flatten()):
            yield x.reshape(shape), y.reshape(shape)

    return lbfgs


def _evaluate(function: Callable, shape: tuple[int, ...], x: Floats) -> tuple[float, Floats]:
    result = function(x.reshape(shape).copy())
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise TypeError("value_and_gradient must return a tuple (value, gradient).")
    value = real_array("The value from value_and_gradient", result[0])
    if value.size != 1:
        raise ValueError(f"The value from value_and_gradient must be a number; got {value.shape}.")
    return value.item(), flat_like(shape, "The gradient from value_and_gradient", result[1])
