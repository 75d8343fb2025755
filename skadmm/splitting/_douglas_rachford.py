"""Algorithm 2: partially inexact inertial relaxed Douglas-Rachford splitting."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skadmm.core.arrays import Floats, inner
from skadmm.core.inertia import InertiaGuard
from skadmm.core.parameters import INERTIA, SIGMA, check_real
from skadmm.splitting import _driver
from skadmm.splitting._callables import Space
from skadmm.splitting._driver import INNER_ROUNDING, Callback, Method, Schedule, Step, norm, square

BProcedure = Callable[[Floats, Floats, float, Floats, Floats], Iterable[tuple[Floats, Floats]]]


class DouglasRachford(Method):
    procedure_name = "b_procedure"

    def __init__(
        self,
        b_procedure: BProcedure,
        resolvent: Callable,
        space: Space,
        b: Floats,
        gamma: float,
        sigma: float,
        max_inner: int,
    ) -> None:
        super().__init__(sigma, max_inner)
        self.b_procedure = space.procedure(self.procedure_name, b_procedure, "s", "b")
        self.resolvent = space.operator("resolvent", resolvent)
        self.gamma = check_real("gamma", gamma, 0, np.inf, "()")
        self.current = self.previous = np.array([space.start, b, space.start])  # s, b, r
        self.guard = InertiaGuard()

    def step(self, inertia: float, rho: float) -> Step:
        gamma, momentum = self.gamma, self.current - self.previous
        alpha = self.guard.allow(inertia, rho, norm(momentum[2] + gamma * momentum[1]))
        s_hat, b_hat, r_hat = self.current + alpha * momentum

        w = r_hat + gamma * b_hat
        floor = INNER_ROUNDING * (norm(r_hat) + gamma * norm(b_hat))
        accepted = None
        for s, b in islice(self.b_procedure(r_hat, b_hat, gamma, s_hat, b_hat), self.max_inner):
            self.n_inner += 1
            r = self.resolvent(s - gamma * b, gamma)
            error = square(s + gamma * b - w)
            allowed = self.sigma**2 * (square(r + gamma * b - w) + square(s - r))
            if accepted := error <= max(allowed, floor * floor):
                break
        if accepted is None:
            raise self.yielded_nothing()

        residual = norm(s - r)
        theta = max(inner(w - r - gamma * b, s - r), 0) / square(s - r) if residual else 1
        b_next = b_hat - (r + rho * theta * (s - r) - r_hat) / gamma
        self.current, self.previous = np.array([s, b_next, r]), self.current

        return splitting_step(
            {"x": r, "b": b_next}, residual, norm(r), gamma * norm(b_next), error**0.5, accepted
        )


def splitting_step(
    arrays: dict[str, Floats],
    residual: float,
    primal: float,
    dual: float,
    error: float,
    accepted: bool,
) -> Step:
    """s - r is both the gap between the two points and gamma (a + b), with a in A(r).

    It must be small on both scales: an extreme gamma makes it small on one of them at once.
    """
    scales = max(primal, residual), max(dual, residual)
    return Step(arrays, residual, scales, primal + dual, error, accepted)


@_driver.with_options
def douglas_rachford(
    b_procedure: BProcedure,
    resolvent: Callable[[Floats, float], Floats],
    x0: ArrayLike,
    *,
    gamma: float = 1.0,
    b0: ArrayLike | None = None,
    sigma: float = SIGMA,
    inertia: Schedule = INERTIA,
    rho: Schedule | str = "auto",
    tol: float = _driver.TOL,
    max_iter: int = _driver.MAX_ITER,
    max_inner: int = _driver.MAX_INNER,
    callback: Callback = None,
) -> OptimizeResult:
    """Find a zero of A + B, for maximal monotone A and B, solving with B only approximately.

    Parameters
    ----------
    b_procedure : callable
        ``b_procedure(r, b, gamma, s_start, b_start)`` yields ``(s, b_s)`` with ``b_s`` in
        ``B(s)`` and ``s + gamma * b_s`` ever closer to ``r + gamma * b``. The last two
        arguments are a guess at the answer.
    resolvent : callable
        ``resolvent(v, gamma)`` returns the r for which ``v - r`` is in ``gamma * A(r)``.
    x0 : array_like of any shape
        The starting point.
    gamma : float, default=1.0
        The step size, above 0.
    b0 : array_like shaped like `x0`, optional
        The ``b`` of an earlier result, to resume from it. Zero by default.
    {options}

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` is the last output of `resolvent`, ``b`` tends to the element of ``B(x)`` that
        cancels one of ``A(x)``, and ``residual`` is ``|s - x|``. ``nit`` and ``ninner`` count
        outer and inner iterations. If ``success`` is False, ``message`` says why.

    Notes
    -----
    The run succeeds once ``residual`` is at most `tol` times the largest ``|x|`` so far, and
    ``residual / gamma``, the norm of an element of ``A(x) + B(s)``, is at most `tol` times the
    largest ``|b|`` so far. Earlier residuals count towards both sizes, in case either is zero.

    Examples
    --------
    A complementarity problem: ``x >= 0`` and ``M x + q >= 0``, with a zero in each pair.

    >>> import numpy as np
    >>> from skadmm.splitting import douglas_rachford
    >>> M, q = np.array([[1.0, 2.0], [-2.0, 1.0]]), np.array([-1.0, 3.0])
    >>> def b_procedure(r, b, gamma, s_start, b_start):
    ...     s = np.linalg.solve(np.eye(2) + gamma * M, r + gamma * (b - q))
    ...     yield s, M @ s + q
    >>> result = douglas_rachford(b_procedure, lambda v, gamma: v.clip(0), np.zeros(2))
    >>> result.x.round(4)
    array([1., 0.])
    """
    space = Space(x0)
    b = space.dual_start("b0", b0)
    method = DouglasRachford(b_procedure, resolvent, space, b, gamma, sigma, max_inner)
    start = {"x": space.start, "b": b}
    return _driver.run(method, space, start, inertia, rho, tol, max_iter, callback)
