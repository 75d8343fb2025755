"""The polish for a face too large to factor: CG on the signs that ADMM found.

Each stage runs CG on the face, puts every variable that passed a kink back on it, and lets the
violators in. Stages go on for as long as they lower the model.
"""

from libc.math cimport sqrt

from skadmm.core.prox cimport nearest_subgradient
from skadmm.core.vectors cimport clip, copy, dot

# A stage ends at this share of its residual: the face may be wrong, so more would be wasted.
cdef double STAGE_REDUCTION = 0.05
cdef int STAGE_STEPS = 30


cdef class IterativePolish(Polish):
    cdef int run(
        self, double* z, double* gradient, Py_ssize_t budget, double accuracy
    ) except -1 nogil:
        cdef Py_ssize_t j, size = self.quadratic.size
        cdef double change
        self.low = self.store.doubles(6 * size)
        self.high, self.residual = self.low + size, self.low + 2 * size
        self.direction, self.image = self.low + 3 * size, self.low + 4 * size
        self.trial = self.low + 5 * size
        cdef double* trial = self.trial
        cdef double* trial_gradient = self.image
        for _ in range(budget):
            self.open_face(z, gradient)
            self.descend(accuracy)
            for j in range(size):
                trial[j] = clip(trial[j], self.low[j], self.high[j])
            self.quadratic.gradient_at(trial, trial_gradient)
            change = self.prox.change(z, trial)
            for j in range(size):
                change += (gradient[j] + trial_gradient[j]) * (trial[j] - z[j]) / 2
            if not change < 0:
                break
            copy(size, trial, z)
            copy(size, trial_gradient, gradient)
            if self.quadratic.violation(z, gradient) <= accuracy:
                break
        return 0

    cdef void open_face(self, const double* z, const double* gradient) noexcept nogil:
        """Find the kinks on either side of each variable, which are equal if it is off the face."""
        cdef int j
        cdef double l1, lower, upper, heading
        for j in range(self.quadratic.size):
            l1, lower, upper = self.prox.l1[j], self.prox.lower[j], self.prox.upper[j]
            self.trial[j] = z[j]
            self.residual[j] = -gradient[j] - nearest_subgradient(
                -gradient[j], z[j], l1, lower, upper
            )
            heading = z[j] if z[j] != 0 else self.residual[j]
            if self.residual[j] == 0 and not (lower < z[j] < upper and (z[j] != 0 or l1 == 0)):
                lower = upper = z[j]
            elif l1 > 0 and heading > 0:
                lower = max(lower, 0.0)
            elif l1 > 0:
                upper = min(upper, 0.0)
            self.low[j], self.high[j] = lower, upper

    cdef int descend(self, double accuracy) except -1 nogil:
        """CG on the face, from the trial point, ignoring the kinks."""
        cdef int j, size = self.quadratic.size
        cdef double* residual = self.residual
        cdef double* direction = self.direction
        cdef double* image = self.image
        cdef double* trial = self.trial
        cdef double square = dot(size, residual, residual), length, curvature, carried, past, total
        cdef double enough = max(STAGE_REDUCTION * sqrt(square), accuracy / 2)
        copy(size, residual, direction)
        for _ in range(STAGE_STEPS):
            self.quadratic.multiply(direction, image)
            curvature = dot(size, direction, image)
            if not curvature > 0:
                break
            length, total = square / curvature, 0
            for j in range(size):
                trial[j] += length * direction[j]
                residual[j] -= length * image[j] * (self.low[j] < self.high[j])
                past = trial[j] - clip(trial[j], self.low[j], self.high[j])
                total += past * past
            carried, square = square, dot(size, residual, residual)
            # The overshoot of kinks will be undone, so it must not outweigh the residual.
            if square <= max(enough * enough, total):
                break
            carried = square / carried
            for j in range(size):
                direction[j] = residual[j] + carried * direction[j]
        return 0
