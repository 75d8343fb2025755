"""Algorithm 1: the inertial relaxed hybrid proximal projection method."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skadmm.core.arrays import Floats, inner
from skadmm.core.inertia import InertiaGuard
from skadmm.core.parameters import INERTIA, SIGMA
from skadmm.splitting import _driver
from skadmm.splitting._callables import Space
from skadmm.splitting._driver import INNER_ROUNDING, Callback, Method, Schedule, Step, norm, square


class ProximalProjection(Method):
    procedure_name = "approximate_resolvent"

    def __init__(self, resolvent: Callable, space: Space, sigma: float, max_inner: int) -> None:
        super().__init__(sigma, max_inner)
        self.resolvent = space.procedure(self.procedure_name, resolvent, "z_tilde", "v", "lam")
        self.z = self.z_previous = space.start
        self.guard = InertiaGuard()

    def step(self, inertia: float, rho: float) -> Step:
        z, momentum = self.z, self.z - self.z_previous
        w = z + self.guard.allow(inertia, rho, norm(momentum)) * momentum

        accepted = None
        for z_tilde, v, lam in islice(self.resolvent(w), self.max_inner):
            self.n_inner += 1
            error = square(lam * v + z_tilde - w)
            allowed = self.sigma**2 * (square(z_tilde - w) + square(lam * v))
            if accepted := error <= max(allowed, INNER_ROUNDING**2 * square(w)):
                break
        if accepted is None:
            raise self.yielded_nothing()

        # The half-space {z : <z - z_tilde, v> <= 0} holds every zero of T.
        length = max(inner(w - z_tilde, v), 0) / square(v) if square(v) else 0
        self.z, self.z_previous = w - rho * length * v, z

        return Step(
            arrays={"x": z_tilde, "v": v, "z": self.z},
            residual=norm(v),
            scales=(norm(v),),
            magnitude=norm(z_tilde) / lam,
            error=error**0.5 / lam,
            accepted=accepted,
        )


@_driver.with_options
def proximal_projection(
    approximate_resolvent: Callable[[Floats], Iterable[tuple[Floats, Floats, float]]],
    x0: ArrayLike,
    *,
    sigma: float = SIGMA,
    inertia: Schedule = INERTIA,
    rho: Schedule | str = "auto",
    tol: float = _driver.TOL,
    max_iter: int = _driver.MAX_ITER,
    max_inner: int = _driver.MAX_INNER,
    callback: Callback = None,
) -> OptimizeResult:
    """Find a zero of a maximal monotone operator T by hybrid proximal projection.

    Parameters
    ----------
    approximate_resolvent : callable
        ``approximate_resolvent(w)`` yields ``(z_tilde, v, lam)`` with ``v`` in ``T(z_tilde)``,
        ``lam > 0`` and ``z_tilde + lam * v`` ever closer to ``w``. Over the run, ``lam`` must
        stay away from 0.
    x0 : array_like of any shape
        The starting point.
    {options}

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` is the last ``z_tilde``, ``v`` its element of ``T(x)``, ``residual`` the norm of
        ``v``, and ``z`` the projected iterate. ``nit`` and ``ninner`` count outer and inner
        iterations. If ``success`` is False, ``message`` says why.

    Notes
    -----
    The run succeeds once ``|v|`` is at most `tol` times its largest value so far.

    Examples
    --------
    A rotation is monotone but is no function's gradient. Here the resolvent is approached by
    fixed-point steps.

    >>> import numpy as np
    >>> from skadmm.splitting import proximal_projection
    >>> def T(z):
    ...     return np.array([z[1] - 2, 1 - z[0]])
    >>> def approximate_resolvent(w, lam=0.5):
    ...     z = w
    ...     while True:
    ...         z = w - lam * T(z)
    ...         yield z, T(z), lam
    >>> proximal_projection(approximate_resolvent, np.zeros(2)).x.round(4)
    array([1., 2.])
    """
    space = Space(x0)
    method = ProximalProjection(approximate_resolvent, space, sigma, max_inner)
    start = {"x": space.start, "v": np.full_like(space.start, np.nan), "z": space.start}
    return _driver.run(method, space, start, inertia, rho, tol, max_iter, callback)
