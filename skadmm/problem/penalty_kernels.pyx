"""One pass over the variables gives the penalty's share of the duality gap, and the violators."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from skadmm.core.prox cimport nearest_subgradient, shrink
from skadmm.core.vectors cimport clip


cdef class PenaltyTable:
    """Per variable: the weights of |w| and w^2 / 2, the bounds, and the size of its column."""

    cdef const double[::1] l1, l2, lower, upper, norms
    cdef double[::1] inverse_norms

    def __init__(self, l1, l2, lower, upper, norms):
        self.l1, self.l2, self.lower, self.upper, self.norms = l1, l2, lower, upper, norms
        self.inverse_norms = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)

    def measure(self, const double[::1] coef, double l1_strength, double l2_strength):
        """The penalty at coef, and the sum of the sizes of the terms of X @ coef."""
        cdef Py_ssize_t j
        cdef double size, value = 0, magnitude = 0
        for j in range(coef.shape[0]):
            if coef[j] != 0:
                size = fabs(coef[j])
                value += size * (l1_strength * self.l1[j] + l2_strength * self.l2[j] * size / 2)
                magnitude += size * self.norms[j]
        return value, magnitude

    def survey(
        self, const double[::1] coef, const double[::1] gradient, double l1_strength,
        double l2_strength, double noise,
    ):
        """Check the optimality conditions, ignoring `noise` times a column's size."""
        cdef Survey survey = Survey(coef.shape[0])
        cdef double[::1] scores = survey.scores
        cdef Py_ssize_t j
        cdef double w, l1, slope, excess
        with nogil:
            for j in range(coef.shape[0]):
                w, l1, slope = coef[j], l1_strength * self.l1[j], -gradient[j]
                if self.lower[j] == self.upper[j]:
                    scores[j] = -INFINITY
                    continue
                if w == 0 and fabs(slope) < l1:  # by far the commonest case
                    scores[j] = (fabs(slope) - l1) * self.inverse_norms[j]
                    continue
                slope -= l2_strength * self.l2[j] * w
                excess = slope - nearest_subgradient(slope, w, l1, self.lower[j], self.upper[j])
                slope -= clip(excess, -noise * self.norms[j], noise * self.norms[j])
                excess = shrink(excess * self.inverse_norms[j], noise)
                if self.lower[j] < w < self.upper[j] and (w != 0 or l1 == 0):
                    scores[j] = INFINITY
                    survey.n_moving += 1
                    survey.inner_violation += excess * excess
                elif excess != 0:
                    scores[j] = fabs(excess)
                    survey.n_violators += 1
                    survey.outer_violation += excess * excess
                else:
                    scores[j] = -fabs(slope - (l1 if w < self.upper[j] else -l1))
                    scores[j] *= self.inverse_norms[j]
                slope += l2_strength * self.l2[j] * w
                self.admit(survey, j, slope, excess, l1, l2_strength * self.l2[j])
        survey.inner_violation = sqrt(survey.inner_violation)
        survey.outer_violation = sqrt(survey.outer_violation)
        survey.free_violation = sqrt(survey.free_violation)
        return survey

    cdef inline void admit(
        self, Survey survey, Py_ssize_t j, double slope, double excess, double l1, double l2
    ) noexcept nogil:
        """Make room for variable j in the dual point."""
        cdef bint unlimited = l2 == 0 and fabs(
            self.upper[j] if slope > 0 else self.lower[j]
        ) == INFINITY
        if l1 == 0 and l2 == 0 and (unlimited or excess != 0):
            # No scaling makes this slope feasible. It is accounted for apart.
            survey.free_violation += excess * excess
            return
        if fabs(slope) > l1 > 0:
            survey.lasso_scale = min(survey.lasso_scale, l1 / fabs(slope))
            if unlimited:
                survey.largest_scale = min(survey.largest_scale, l1 / fabs(slope))
        survey.members[survey.n_members], survey.slopes[survey.n_members] = j, slope
        survey.n_members += 1

    def conjugate_gap(
        self, Survey survey, const double[::1] coef, double l1_strength, double l2_strength,
        double scale,
    ):
        """sum(g(w) + g*(u) - u w) at u = -scale * gradient, for scale <= `largest_scale`."""
        cdef Py_ssize_t j, k
        cdef double w, u, l1, l2, best, total = 0
        for k in range(survey.n_members):
            j, u = survey.members[k], scale * survey.slopes[k]
            w, l1, l2 = coef[j], l1_strength * self.l1[j], l2_strength * self.l2[j]
            # `best` maximises u w - g(w)
            best = shrink(u, l1)
            if best != 0:
                best = best / l2 if l2 > 0 else best * INFINITY
            best = clip(best, self.lower[j], self.upper[j])
            if l2 == 0 and fabs(best) == INFINITY:  # |u| is past l1 by a rounding of the scale
                best = clip(0, self.lower[j], self.upper[j])
            total += (best - w) * (u - l2 * (best + w) / 2) - l1 * (fabs(best) - fabs(w))
        return max(total, 0.0)


cdef class Survey:
    """What a pass over the optimality conditions found. Violations are per unit column."""

    # Infinite for a variable at no kink, the violation for a violator, else minus its slack.
    cdef readonly object scores
    cdef readonly Py_ssize_t n_moving, n_violators
    # Over the variables at no kink, those at one, and those that no penalty holds.
    cdef readonly double inner_violation, outer_violation, free_violation
    # Scales of the residual that make it dual feasible: the largest, and the L1 term's own.
    cdef readonly double largest_scale, lasso_scale
    cdef Py_ssize_t n_members
    cdef Py_ssize_t[::1] members
    cdef double[::1] slopes

    def __init__(self, Py_ssize_t size):
        self.scores = np.empty(size)
        self.members = np.empty(size, dtype=np.intp)
        self.slopes = np.empty(size)
        self.largest_scale = self.lasso_scale = 1
