"""What the three algorithms share: options, the stopping test and the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import OptimizeResult

from skadmm.core.arrays import EPSILON, Floats, inner
from skadmm.core.parameters import check_inertia, check_integer, check_real, check_rho, check_sigma
from skadmm.splitting._callables import Breakdown, Space, check_callable

Schedule = float | Callable[[int], float]
Callback = Callable[[OptimizeResult], Any] | None
Function = TypeVar("Function", bound=Callable)

TOL = 1e-6
MAX_ITER = 10_000
MAX_INNER = 10_000

# The compiled loop's floor: at a solution both sides of the inner test are noise.
INNER_ROUNDING = 8 * EPSILON
# A residual this small beside the iterates is noise. It ends a run started at a solution.
OUTER_ROUNDING = 256 * EPSILON
# A direct solve has one answer and loses digits to conditioning; half of them count as exact.
EXACT_ENOUGH = math.sqrt(EPSILON)

OPTIONS = """sigma : float in [0, 1), default=0.3
    The relative error allowed in an inner solve. 0 asks for an exact one.
inertia : float in [0, 1) or callable, default=0.18966
    The extrapolation weight, or a function of the iteration number (from 0) that gives it.
    From ``max_inertia(rho)`` upwards it is cut back whenever the steps stop shrinking.
rho : float in (0, 2), "auto" or callable, default="auto"
    The relaxation, or a function of the iteration number. "auto" is
    ``min(1.8, max_relaxation(inertia + 0.0001))``.
tol : float, default=1e-6
    The relative tolerance; see Notes. 0 runs until the residual is rounding error.
max_iter : int, default=10000
    The most outer iterations.
max_inner : int, default=10000
    The most inner iterates in one outer iteration. Needing more ends the run.
callback : callable, optional
    Called after each iteration with the result so far, which lacks ``success`` and
    ``message``. Returning True ends the run."""


def with_options(function: Function) -> Function:
    """Put the shared parameters into a docstring, in place of ``{options}``."""
    if function.__doc__:
        before, after = function.__doc__.split("{options}")
        indent = before[before.rindex("\n") :]  # Python 3.13 strips it; earlier ones do not
        function.__doc__ = before + OPTIONS.replace("\n", indent) + after
    return function


def square(vector: Floats) -> float:
    return inner(vector, vector)


def norm(vector: Floats) -> float:
    return math.sqrt(square(vector))


@dataclass(frozen=True)
class Step:
    """What one outer iteration reports."""

    arrays: dict[str, Floats]  # the result's fields
    residual: float
    scales: tuple[float, ...]  # the residual must fall to tol times the peak of each
    magnitude: float  # of the iterates, in the residual's units
    error: float  # of the inner solve, in the residual's units
    accepted: bool


class Method:
    """An algorithm's state. `step` takes one outer iteration."""

    procedure_name: str
    n_inner = 0

    def __init__(self, sigma: float, max_inner: int) -> None:
        self.sigma = check_sigma(sigma)
        self.max_inner = check_integer("max_inner", max_inner, 1)

    def step(self, inertia: float, rho: float) -> Step:
        raise NotImplementedError

    def yielded_nothing(self) -> Breakdown:
        return Breakdown(f"{self.procedure_name} ended without yielding anything.")


class StoppingTest:
    """Judges steps against the largest sizes seen, since the solution itself may be zero."""

    def __init__(self, tol: float) -> None:
        self.tol = check_real("tol", tol, 0, np.inf)
        self.peaks: tuple[float, ...] = ()
        self.magnitude = 0.0

    def converged(self, step: Step) -> bool:
        self.peaks = tuple(map(max, self.peaks or step.scales, step.scales))
        self.magnitude = max(self.magnitude, step.magnitude)
        return step.residual <= max(self.tol * min(self.peaks), OUTER_ROUNDING * step.magnitude)

    def check_inner_solve(self, step: Step, method: Method, drawn: int) -> None:
        if step.accepted:
            return
        if drawn == method.max_inner:
            raise Breakdown(
                f"{method.procedure_name} did not pass the relative-error test within "
                f"max_inner={method.max_inner} iterates. Check that it converges and ends once "
                "it stops improving, or raise sigma or max_inner."
            )
        if step.error > EXACT_ENOUGH * self.magnitude:
            raise Breakdown(
                f"{method.procedure_name} ended before the relative-error test passed. "
                "Let it yield more accurate iterates, or raise sigma."
            )


def parameters_at(iteration: int, inertia: Schedule, rho: Schedule | str) -> tuple[float, float]:
    weight = check_inertia(inertia(iteration) if callable(inertia) else inertia)
    return weight, check_rho(rho(iteration) if callable(rho) else rho, weight)


def run(
    method: Method,
    space: Space,
    start: dict[str, Floats],
    inertia: Schedule,
    rho: Schedule | str,
    tol: float,
    max_iter: int,
    callback: Callback,
) -> OptimizeResult:
    """Step until something ends the run, and report the last finite iterate."""
    test = StoppingTest(tol)
    max_iter = check_integer("max_iter", max_iter, 0)
    if callback is not None:
        check_callable("callback", callback)
    arrays, residual, n_steps = start, math.inf, 0

    def report(**outcome: Any) -> OptimizeResult:
        fields = {name: space.shaped(array) for name, array in arrays.items()}
        return OptimizeResult(
            **outcome, **fields, residual=residual, nit=n_steps, ninner=method.n_inner
        )

    try:
        while n_steps < max_iter:
            drawn_before = method.n_inner
            step = method.step(*parameters_at(n_steps, inertia, rho))
            if not math.isfinite(step.residual + step.magnitude + step.error):
                raise Breakdown("The iterates overflowed. Is the problem convex, or monotone?")
            arrays, residual, n_steps = step.arrays, step.residual, n_steps + 1
            answer = callback(report()) if callback is not None else None
            # The residual certifies the point however inexact the inner solve was.
            if test.converged(step):
                return report(success=True, message="The residual met the tolerance.")
            if answer is True or answer is np.True_:
                return report(success=False, message="The callback ended the run.")
            test.check_inner_solve(step, method, method.n_inner - drawn_before)
    except Breakdown as breakdown:
        return report(success=False, message=str(breakdown))
    return report(
        success=False,
        message=f"Reached max_iter={max_iter} before the tolerance. Raise it, or try another "
        "step size; the problem may also have no solution.",
    )
