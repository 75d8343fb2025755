"""The proven region of (inertia, rho), and the safeguard for pairs outside it."""

cimport cython
from libc.math cimport sqrt

# The proof needs an inertia strictly below the boundary; this is the paper's own distance.
cdef double MARGIN = 1e-4
# Momentum makes the first steps grow, so the envelope starts above them.
cdef double ENVELOPE_START = 3.0
# An iteration that gains less than 2% a step is not being helped by its extra inertia.
cdef double ENVELOPE_DECAY = 0.98


def max_relaxation(double beta):
    return 2 * (beta - 1) ** 2 / (2 * (beta - 1) ** 2 + 3 * beta - 1)


cpdef double max_inertia(double rho) noexcept nogil:
    return 2 * (2 - rho) / (4 - rho + sqrt(rho * (16 - 7 * rho)))


def automatic_relaxation(double inertia):
    """The largest proven rho, kept away from 2, where the iteration stops contracting."""
    return min(1.8, max_relaxation(min(inertia + MARGIN, (1 + inertia) / 2)))


@cython.final
cdef class InertiaGuard:
    """Lets unproven inertia stand for as long as the steps shrink geometrically.

    Under the envelope the sum of squared steps is finite, which is the paper's other
    condition for convergence. Each breach halves the inertia, so after finitely many the
    pair is in the proven region.
    """

    def __init__(self):
        self.reset()

    cdef void reset(self) noexcept nogil:
        self.ceiling, self.envelope, self.largest_rho = 1, 0, 0

    cpdef double allow(self, double inertia, double rho, double step_length) noexcept nogil:
        """The inertia to use now, given the length of the last step."""
        self.largest_rho = max(self.largest_rho, rho)
        cdef double boundary = max_inertia(self.largest_rho)
        if inertia < boundary:
            return inertia
        inertia = min(inertia, self.ceiling)
        if inertia < boundary:
            return inertia
        if self.envelope == 0:
            self.envelope = ENVELOPE_START * step_length
        self.envelope *= ENVELOPE_DECAY
        if step_length <= self.envelope:
            return inertia
        self.ceiling = max(inertia / 2, boundary - MARGIN, 0.0)
        self.envelope = 0
        return 0.0  # one step without inertia restarts the momentum
