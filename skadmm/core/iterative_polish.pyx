"""The polish for a face too large to factor: CG that mends signs as it goes.

Each step is cut off at the kinks before it is multiplied, so a face changes without a restart or
a product of its own. That takes a guess at the step's length, which is the last one. The exact
line search follows. It may carry the iterate past a kink, and the next step brings it back.
On a face that stands still, this is plain CG.
"""

from libc.math cimport sqrt

from skadmm.core.prox cimport nearest_subgradient
from skadmm.core.vectors cimport clear, clip, copy, dot, widest_void

# Steps that count as one solve of the budget.
cdef int STEPS = 8
# After this many steps that lead uphill, rounding or a singular face has won.
cdef int MOST_RESTARTS = 3


cdef class IterativePolish(Polish):
    cdef int run(
        self, double* z, double* gradient, Py_ssize_t budget, double accuracy
    ) except -1 nogil:
        cdef Py_ssize_t j, size = self.quadratic.size, restarts = 0
        cdef double* iterate = self.store.doubles(7 * size)
        cdef double* slope = iterate + size
        cdef double* residual = iterate + 2 * size
        cdef double* low = iterate + 3 * size
        cdef double* high = iterate + 4 * size
        cdef double* step = iterate + 5 * size
        cdef double* image = iterate + 6 * size
        cdef double length = 1, curvature = 0, carried, share
        cdef bint astray = False
        copy(size, z, iterate)
        copy(size, gradient, slope)
        clear(size, step)
        for _ in range(STEPS * budget):
            open_face(
                size, z, slope, self.prox.l1, self.prox.lower, self.prox.upper, residual, low, high
            )
            if not astray and sqrt(dot(size, residual, residual)) <= accuracy:
                break
            carried = max(-dot(size, residual, image) / curvature, 0.0) if curvature else 0
            aim(size, iterate, residual, low, high, length, carried, z, step)
            self.quadratic.multiply(step, image)
            for j in range(size):
                gradient[j] = slope[j] + image[j]
            curvature = dot(size, step, image)
            if not curvature > 0 or self.quadratic.violation(z, gradient) <= accuracy:
                return 0
            share = dot(size, residual, step) / curvature
            if not share > 0:
                share, curvature, restarts = 1, 0, restarts + 1
            length *= share
            advance(size, share, step, image, low, high, iterate, slope, z, &astray)
            if restarts > MOST_RESTARTS:
                break
        if astray:
            return self.quadratic.gradient_at(z, gradient)
        copy(size, slope, gradient)
        return 0


cdef widest_void open_face(
    Py_ssize_t size, const double* z, const double* gradient, const double* l1,
    const double* lower, const double* upper, double* residual, double* low, double* high,
) noexcept nogil:
    """Find the kinks on either side of each variable, which are equal if it is off the face."""
    cdef Py_ssize_t j
    cdef double heading, below, above
    cdef bint held
    for j in range(size):
        residual[j] = -gradient[j] - nearest_subgradient(
            -gradient[j], z[j], l1[j], lower[j], upper[j]
        )
    for j in range(size):
        heading = z[j] if z[j] != 0 else residual[j]
        below = max(lower[j], 0.0) if (l1[j] > 0) & (heading >= 0) else lower[j]
        held = (residual[j] == 0) & ((z[j] <= lower[j]) | (z[j] >= upper[j]))
        low[j] = z[j] if held else below
    for j in range(size):
        heading = z[j] if z[j] != 0 else residual[j]
        above = min(upper[j], 0.0) if (l1[j] > 0) & (heading <= 0) else upper[j]
        held = (residual[j] == 0) & ((z[j] <= lower[j]) | (z[j] >= upper[j]))
        high[j] = z[j] if held else above


cdef widest_void aim(
    Py_ssize_t size, const double* iterate, const double* residual, const double* low,
    const double* high, double length, double carried, double* z, double* step,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        z[j] = clip(iterate[j] + length * (residual[j] + carried * step[j]), low[j], high[j])
    for j in range(size):
        step[j] = z[j] - iterate[j]


cdef widest_void advance(
    Py_ssize_t size, double share, const double* step, const double* image, const double* low,
    const double* high, double* iterate, double* slope, double* z, bint* astray,
) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    for j in range(size):
        slope[j] += share * image[j]
    for j in range(size):
        iterate[j] += share * step[j]
        z[j] = clip(iterate[j], low[j], high[j])
        count += z[j] != iterate[j]
    astray[0] = count > 0
