"""The prox of weighted L1, weighted L2 and bounds."""

from libc.math cimport fabs, sqrt

from skadmm.core.loop cimport Prox
from skadmm.core.vectors cimport clip


cdef class SeparableProx(Prox):
    """g(z) = sum(l1 |z| + l2 z^2 / 2) on lower <= z <= upper. A `Quadratic` owns the arrays."""

    cdef int apply(self, double* point, double step) except -1 nogil:
        cdef int j
        cdef const double* l1 = self.l1
        cdef const double* l2 = self.l2
        cdef const double* lower = self.lower
        cdef const double* upper = self.upper
        for j in range(self.size):
            point[j] = clip(
                shrink(point[j], step * l1[j]) / (1 + step * l2[j]), lower[j], upper[j]
            )
        return 0

    cdef double violation(self, const double* z, const double* gradient) noexcept nogil:
        """The distance from zero to gradient + dg(z)."""
        cdef int j
        cdef double slope, total = 0
        for j in range(self.size):
            slope = -gradient[j] - self.l2[j] * z[j]
            slope -= nearest_subgradient(slope, z[j], self.l1[j], self.lower[j], self.upper[j])
            total += slope * slope
        return sqrt(total)

    cdef double change(self, const double* start, const double* end) noexcept nogil:
        """g(end) - g(start), summed term by term so that a small change keeps its digits."""
        cdef int j
        cdef double total = 0
        for j in range(self.size):
            total += self.l1[j] * (fabs(end[j]) - fabs(start[j]))
            total += self.l2[j] * (end[j] - start[j]) * (end[j] + start[j]) / 2
        return total

    cdef void multiplier(self, const double* z, const double* gradient, double* p) noexcept nogil:
        """The p in dg(z) nearest to -gradient: ADMM's warm start, exact at a solution."""
        cdef int j
        cdef double ridge
        for j in range(self.size):
            ridge = self.l2[j] * z[j]
            p[j] = ridge + nearest_subgradient(
                -gradient[j] - ridge, z[j], self.l1[j], self.lower[j], self.upper[j]
            )

    cdef double balance(self, const double* z, const double* p) noexcept nogil:
        """rms(dg) / rms(z) where z is not zero: the c that weighs z and p / c alike.

        Where a bound holds z the slope of g is unlimited, so p stands in for it.
        NaN if z is all zero.
        """
        cdef int j, pinned = 0, moving = 0
        cdef double slope, slopes = 0, sizes = 0
        for j in range(self.size):
            slope = self.l1[j] + self.l2[j] * fabs(z[j])
            if z[j] <= self.lower[j] or z[j] >= self.upper[j]:
                slope = max(slope, fabs(p[j])) if self.lower[j] < self.upper[j] else 0
            if slope > 0:
                slopes += slope * slope
                pinned += 1
            if z[j] != 0:
                sizes += z[j] * z[j]
                moving += 1
        return sqrt(slopes / max(pinned, 1)) / sqrt(sizes / moving)
