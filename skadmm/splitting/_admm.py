"""Algorithm 3: the compiled ADMM loop, driven by a user's Python functions."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skadmm.core.arrays import Floats
from skadmm.core.callbacks import CallableProx, GeneratorProcedure
from skadmm.core.loop import Loop
from skadmm.core.parameters import INERTIA, SIGMA, check_flag, check_real
from skadmm.splitting import _driver
from skadmm.splitting._callables import Space
from skadmm.splitting._douglas_rachford import splitting_step
from skadmm.splitting._driver import Callback, Method, Schedule, Step, norm

FProcedure = Callable[[Floats, Floats, float, Floats], Iterable[tuple[Floats, Floats]]]

LARGEST_C_INT = 2**31 - 1


class ADMM(Method):
    procedure_name = "f_procedure"

    def __init__(
        self,
        f_procedure: FProcedure,
        prox: Callable,
        space: Space,
        p: Floats,
        c: float,
        sigma: float,
        strict: bool,
        max_inner: int,
    ) -> None:
        super().__init__(sigma, max_inner)
        self.f_procedure = space.procedure(self.procedure_name, f_procedure, "x", "y")
        self.y: Floats | None = None
        self.loop = Loop(
            GeneratorProcedure(self._draw, space.start),
            CallableProx(space.operator("prox", prox), space.start.size),
            z=space.start,
            p=p,
            c=check_real("c", c, 0, np.inf, "()"),
            sigma=self.sigma,
            inertia=0.0,
            rho=1.0,
            strict=check_flag("strict", strict),
            max_inner=min(self.max_inner, LARGEST_C_INT),
        )

    def _draw(self, p: Floats, z: Floats, c: float, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        return map(self._note, self.f_procedure(p, z, c, x))

    def _note(self, pair: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        self.n_inner += 1
        self.y = pair[1]
        return pair

    def step(self, inertia: float, rho: float) -> Step:
        loop = self.loop
        loop.inertia, loop.rho, self.y = inertia, rho, None
        loop.run(1)
        if self.y is None:
            raise self.yielded_nothing()
        z, p, c = loop.z, loop.p, loop.c
        residual = loop.primal_residual if loop.finite else math.inf
        return splitting_step(
            {"x": z, "p": p}, residual, norm(z), norm(p) / c, norm(self.y) / c, loop.accepted
        )


@_driver.with_options
def admm(
    f_procedure: FProcedure,
    prox: Callable[[Floats, float], Floats],
    x0: ArrayLike,
    *,
    c: float = 1.0,
    p0: ArrayLike | None = None,
    strict: bool = False,
    sigma: float = SIGMA,
    inertia: Schedule = INERTIA,
    rho: Schedule | str = "auto",
    tol: float = _driver.TOL,
    max_iter: int = _driver.MAX_ITER,
    max_inner: int = _driver.MAX_INNER,
    callback: Callback = None,
) -> OptimizeResult:
    """Minimise f + g, for closed convex f and g, solving with f only approximately.

    Parameters
    ----------
    f_procedure : callable
        ``f_procedure(p, z, c, x_start)`` yields ``(x, y)``: ever better minimisers of
        ``f(x) + <p, x> + c / 2 * |x - z|**2``, each with a subgradient ``y`` of that whole
        function at ``x``. `least_squares_procedure` and `smooth_procedure` build one.
    prox : callable
        ``prox(v, step)`` returns the minimiser of ``step * g(z) + |z - v|**2 / 2``.
    x0 : array_like of any shape
        The starting point.
    c : float, default=1.0
        The ADMM penalty, above 0. It has the units of the curvature of f.
    p0 : array_like shaped like `x0`, optional
        The ``p`` of an earlier result, to resume from it. Zero by default.
    strict : bool, default=False
        The inner test holds ``|y|`` against two residual norms. False combines them as a root
        sum of squares, as the paper's theory does; True takes the larger, as its experiments do.
    {options}

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` is the last output of `prox`, so its zeros and constraints are exact. ``p`` is the
        multiplier, which tends to a subgradient of g, and ``residual`` the distance from ``x``
        to the last inner iterate. ``nit`` and ``ninner`` count outer and inner iterations. If
        ``success`` is False, ``message`` says why.

    Notes
    -----
    The run succeeds once ``residual`` is at most `tol` times the largest ``|x|`` so far, and
    ``c * residual``, the norm of a subgradient of f plus one of g, is at most `tol` times the
    largest ``|p|`` so far. Earlier residuals count towards both sizes, in case either is zero.

    Examples
    --------
    Least squares over non-negative x:

    >>> import numpy as np
    >>> from skadmm.splitting import admm, least_squares_procedure
    >>> A, b = np.array([[1.0, 1.0], [0.0, 1.0], [1.0, 0.0]]), np.array([1.0, -2.0, 2.0])
    >>> result = admm(least_squares_procedure(A, b), lambda v, step: v.clip(0), np.zeros(2))
    >>> result.success, result.x.round(4)
    (True, array([1.5, 0. ]))
    """
    space = Space(x0)
    p = space.dual_start("p0", p0)
    method = ADMM(f_procedure, prox, space, p, c, sigma, strict, max_inner)
    start = {"x": space.start, "p": p}
    return _driver.run(method, space, start, inertia, rho, tol, max_iter, callback)
