"""The rules for ADMM's penalty c, on a problem scaled to unit diagonal, and for a slow solve."""

cimport numpy as cnp
from libc.math cimport isfinite, sqrt

from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.loop cimport Loop
from skadmm.core.prox cimport ModelProx
from skadmm.core.vectors cimport clip, dot

from skadmm.core.inertia import automatic_relaxation
from skadmm.core.parameters import INERTIA

cnp.import_array()

cdef double SMALLEST = 1e-6, LARGEST = 1, LARGEST_GIVEN = 1e3
# A new c costs a factorisation and the momentum, and any c within a few times the best will do.
cdef double WORTH_A_CHANGE = 5
# Towards 0 the iteration stops moving, and towards 2 it stops contracting.
cdef double LEAST_RHO = 0.25, MOST_RHO = 1.9


cdef double smooth_c() noexcept nogil:
    """With no kink to find, the best x-step is Newton's. This only keeps it factorable."""
    return 1e-9


cdef double balanced_c(
    ModelProx prox, const double* z, const double* p, const double* gradient, double* spare
) noexcept nogil:
    """The c that gives z and p / c the same size."""
    cdef int j
    cdef double c = prox.balance(z, p)
    if not isfinite(c):
        # z is zero, so a gradient step stands in for it.
        for j in range(prox.size):
            spare[j] = -gradient[j] - p[j]
        c = prox.balance(spare, p)
    return clip(c, SMALLEST, LARGEST) if isfinite(c) else LARGEST


def warm_start(ModelProx prox not None, point, slope):
    """The multiplier p and the automatic c at a point."""
    p, spare = new_doubles(prox.size), new_doubles(prox.size)
    cdef const double* z = doubles(point, prox.size)
    cdef const double* gradient = doubles(slope, prox.size)
    prox.multiplier(z, gradient, doubles(p, 0))
    return p, balanced_c(prox, z, doubles(p, 0), gradient, doubles(spare, 0))


cpdef double rebalanced_c(Loop loop) noexcept nogil:
    """The c that evens the relative primal and dual residuals, or the loop's if that is near."""
    cdef double primal = loop.primal_residual * sqrt(dot(loop.size, loop.p_now, loop.p_now))
    cdef double dual = loop.dual_residual * sqrt(dot(loop.size, loop.z_now, loop.z_now))
    cdef double most = WORTH_A_CHANGE * WORTH_A_CHANGE  # one step's residuals are noisy
    cdef double ratio = sqrt(primal / dual) if dual > 0 else most if loop.primal_residual else 1
    # Residuals that overflow give NaN, which is neither.
    cdef bint far = ratio <= 1 / WORTH_A_CHANGE or ratio >= WORTH_A_CHANGE
    ratio = clip(ratio, 1 / most, most) if far else 1
    return clip(loop.c * ratio, SMALLEST, LARGEST)


def usable(double c):
    """A user's c, kept where x - z still has digits."""
    return clip(c, smooth_c(), LARGEST_GIVEN)


def dependable(double inertia, double rho):
    """The pair for a solve that drags: the same, unless its rho is to blame."""
    if LEAST_RHO <= rho <= MOST_RHO:
        return inertia, rho
    return INERTIA, automatic_relaxation(INERTIA)
