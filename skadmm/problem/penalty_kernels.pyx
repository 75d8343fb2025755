"""One pass over the variables gives the penalty's share of the duality gap, and the violators."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers
from skadmm.core.prox cimport nearest_subgradient, shrink
from skadmm.core.vectors cimport clip, find_nonzero, widest_void

cnp.import_array()


cdef class PenaltyTable:
    """Per variable: the weights of |w| and w^2 / 2, the bounds, and the size of its column."""

    cdef readonly Py_ssize_t n_movable
    cdef readonly bint bounded
    cdef Py_ssize_t size
    cdef object arrays
    cdef const double* l1
    cdef const double* l2
    cdef const double* lower
    cdef const double* upper
    cdef const double* norms
    cdef double* inverse_norms  # negative for a variable that cannot move

    def __init__(self, l1, l2, lower, upper, norms):
        cdef Py_ssize_t j, size = len(l1)
        inverse_norms = new_doubles(size)
        self.size, self.arrays = size, (l1, l2, lower, upper, norms, inverse_norms)
        self.l1, self.l2, self.norms = doubles(l1, size), doubles(l2, size), doubles(norms, size)
        self.lower, self.upper = doubles(lower, size), doubles(upper, size)
        self.inverse_norms = doubles(inverse_norms, size)
        for j in range(size):
            self.inverse_norms[j] = -1
            if self.lower[j] < self.upper[j]:
                self.inverse_norms[j] = 1 / self.norms[j] if self.norms[j] > 0 else 0
                self.n_movable += 1
                if self.lower[j] > -INFINITY or self.upper[j] < INFINITY:
                    self.bounded = True

    def measure(self, point, double l1_strength, double l2_strength):
        """The penalty at a point, and the sizes of the terms of X @ point: all, and free ones."""
        cdef Py_ssize_t j, k
        cdef double size, value = 0, magnitude = 0, free = 0
        support = new_integers(self.size)
        cdef Py_ssize_t* found = integers(support, 0)
        cdef const double* coef = doubles(point, self.size)
        for k in range(find_nonzero(self.size, coef, found)):
            j = found[k]
            size = fabs(coef[j])
            value += size * (l1_strength * self.l1[j] + l2_strength * self.l2[j] * size / 2)
            magnitude += size * self.norms[j]
            if self.l1[j] == 0 and self.inverse_norms[j] >= 0:
                free += size * self.norms[j]
        return value, magnitude, free

    def terms(self, variables, double l1_strength, double l2_strength):
        """The L1 weights, L2 weights, lower bounds and upper bounds of some variables."""
        return (
            picked(self.l1, variables, l1_strength), picked(self.l2, variables, l2_strength),
            picked(self.lower, variables, 1), picked(self.upper, variables, 1),
        )

    def scores(self, point, gradient, double l1_strength):
        """A survey's scores, without regard to bounds."""
        scores = new_doubles(self.size)
        score(
            self.size, doubles(point, self.size), doubles(gradient, self.size), self.l1,
            l1_strength, self.inverse_norms, doubles(scores, 0),
        )
        return scores

    def survey(self, point, slopes, double l1_strength, double l2_strength, double noise):
        """Check the optimality conditions, ignoring `noise` times a column's size."""
        cdef Survey survey = Survey(self.scores(point, slopes, l1_strength))
        cdef const double* coef = doubles(point, self.size)
        cdef const double* gradient = doubles(slopes, self.size)
        cdef double* scores = doubles(survey.scores, 0)
        cdef Py_ssize_t* suspects = survey.members
        cdef Py_ssize_t j, k, count = 0, size = self.size
        cdef double l1, slope
        cdef bint plain = l2_strength == 0 and not self.bounded
        for j in range(size):
            suspects[count] = j
            count += not scores[j] < 0
        for k in range(count):
            j = suspects[k]
            l1 = l1_strength * self.l1[j]
            if plain and l1 > 0 and noise < scores[j] < INFINITY:
                # A violator at zero, of which there can be thousands, only limits the scale.
                survey.n_violators += 1
                slope = fabs(gradient[j]) - noise * self.norms[j]
                if l1 < survey.lasso_scale * slope:
                    survey.lasso_scale = survey.largest_scale = l1 / slope
            else:
                scores[j] = self.examine(
                    survey, j, coef[j], -gradient[j], l1, l2_strength * self.l2[j], noise
                )
        survey.free_violation = sqrt(survey.free_violation)
        return survey

    cdef inline double examine(
        self, Survey survey, Py_ssize_t j, double w, double slope, double l1, double l2,
        double noise,
    ) noexcept:
        """Count variable j, make room for it in the dual point, and return its score."""
        cdef double excess = slope - l2 * w
        excess -= nearest_subgradient(excess, w, l1, self.lower[j], self.upper[j])
        slope -= clip(excess, -noise * self.norms[j], noise * self.norms[j])
        excess = shrink(excess * self.inverse_norms[j], noise)
        self.admit(survey, j, slope, excess, l1, l2)
        if self.lower[j] < w < self.upper[j] and (w != 0 or l1 == 0):
            survey.n_moving += 1
            return INFINITY
        if excess != 0:
            survey.n_violators += 1
            return fabs(excess)
        return -fabs(slope - l2 * w - (l1 if w < self.upper[j] else -l1)) * self.inverse_norms[j]

    cdef inline void admit(
        self, Survey survey, Py_ssize_t j, double slope, double excess, double l1, double l2
    ) noexcept:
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
        self, Survey survey not None, point, double l1_strength, double l2_strength, double scale
    ):
        """sum(g(w) + g*(u) - u w) at u = -scale * gradient, for scale <= `largest_scale`."""
        cdef Py_ssize_t j, k
        cdef double w, u, l1, l2, best, total = 0
        cdef const double* coef = doubles(point, self.size)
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
    cdef readonly double free_violation  # of the variables that no penalty holds
    # Scales of the residual that make it dual feasible: the largest, and the L1 term's own.
    cdef readonly double largest_scale, lasso_scale
    cdef object arrays
    cdef Py_ssize_t n_members
    cdef Py_ssize_t* members
    cdef double* slopes

    def __init__(self, scores):
        members, slopes = new_integers(len(scores)), new_doubles(len(scores))
        self.scores, self.arrays = scores, (members, slopes)
        self.members, self.slopes = integers(members, 0), doubles(slopes, 0)
        self.largest_scale = self.lasso_scale = 1


cdef widest_void score(
    Py_ssize_t size, const double* coef, const double* gradient, const double* l1,
    double strength, const double* inverse_norms, double* out,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double excess
    for j in range(size):
        excess = (fabs(gradient[j]) - strength * l1[j]) * inverse_norms[j]
        excess = INFINITY if coef[j] != 0 else excess
        out[j] = -INFINITY if inverse_norms[j] < 0 else excess


cdef object picked(const double* values, variables, double factor):
    cdef Py_ssize_t k, count = len(variables)
    result = new_doubles(count)
    cdef const Py_ssize_t* which = integers(variables, count)
    cdef double* out = doubles(result, count)
    for k in range(count):
        out[k] = factor * values[which[k]]
    return result
