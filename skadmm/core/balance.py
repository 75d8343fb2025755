"""The rules for ADMM's penalty c, on a problem scaled to unit diagonal, and for a slow solve."""

from math import isfinite, sqrt

from skadmm.core.arrays import Floats, inner
from skadmm.core.inertia import automatic_relaxation
from skadmm.core.loop import Loop
from skadmm.core.parameters import INERTIA
from skadmm.core.prox import SeparableProx

SMALLEST, LARGEST = 1e-6, 1.0
LARGEST_GIVEN = 1e3
# With no kink to find, the best x-step is Newton's. This only keeps it factorable.
SMOOTH = 1e-9
# A new c costs a factorisation and the momentum, and any c within a few times the best will do.
WORTH_A_CHANGE = 5.0
# Towards 0 the iteration stops moving, and towards 2 it stops contracting.
DEPENDABLE_RHO = 0.25, 1.9


def automatic_c(prox: SeparableProx, z: Floats, p: Floats, gradient: Floats) -> float:
    """The c that gives z and p / c the same size."""
    c = prox.balance(z, p)
    if not isfinite(c):
        # z is zero, so a gradient step stands in for it.
        c = prox.balance(-gradient - p, p)
    return _clipped(c) if isfinite(c) else LARGEST


def rebalanced_c(loop: Loop) -> float:
    """The c that evens the relative primal and dual residuals, or the loop's if that is near."""
    z, p = loop.z, loop.p
    primal = loop.primal_residual * sqrt(inner(p, p))
    dual = loop.dual_residual * sqrt(inner(z, z))
    ratio = sqrt(primal / dual) if dual > 0 else WORTH_A_CHANGE**2 if loop.primal_residual else 1
    # One step's residuals are noisy, so a single move is limited.
    ratio = min(max(ratio, WORTH_A_CHANGE**-2), WORTH_A_CHANGE**2)
    return _clipped(loop.c * (1 if 1 / WORTH_A_CHANGE < ratio < WORTH_A_CHANGE else ratio))


def usable(c: float) -> float:
    """A user's c, kept where x - z still has digits."""
    return min(max(c, SMOOTH), LARGEST_GIVEN)


def dependable(inertia: float, rho: float) -> tuple[float, float]:
    """The pair for a solve that drags: the same, unless its rho is to blame."""
    if DEPENDABLE_RHO[0] <= rho <= DEPENDABLE_RHO[1]:
        return inertia, rho
    return INERTIA, automatic_relaxation(INERTIA)


def _clipped(c: float) -> float:
    return min(max(c, SMALLEST), LARGEST)
