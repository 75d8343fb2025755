"""One pass over the variables gives the penalty's share of the duality gap, and the violators."""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, sqrt

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers
from skadmm.core.prox cimport nearest_subgradient, shrink
from skadmm.core.vectors cimport clip, find_nonzero, widest_void

cnp.import_array()


cdef class PenaltyTable:
    """Per variable: the weights of |w| and w^2 / 2, the bounds, and the size of its column."""

    cdef readonly Py_ssize_t n_movable
    cdef readonly bint bounded
    cdef readonly Py_ssize_t n_unpenalised  # of those that can move
    cdef readonly double leverage  # the largest ratio of a column's size to its weight of |w|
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
                self.n_unpenalised += self.l1[j] == 0
                if self.norms[j] > self.leverage * self.l1[j] and self.l1[j] > 0:
                    self.leverage = self.norms[j] / self.l1[j]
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

    def survey(
        self, point, slopes, double l1_strength, double l2_strength, double noise,
        double doubt=0, bint balanced=False, radii=None,
    ):
        """Check the optimality conditions, ignoring `noise` times a column's size.

        The dual point's slopes may differ from these by `radii`, or else, where there is a
        penalty, by `doubt` times a column's size. The gap allows for the worst such slopes.
        If it is `balanced`, its slopes are zero where there is no penalty.
        """
        cdef Survey survey = Survey(self.scores(point, slopes, l1_strength))
        cdef const double* coef = doubles(point, self.size)
        cdef const double* gradient = doubles(slopes, self.size)
        survey.doubt, survey.arrays = doubt, (survey.arrays, radii)
        survey.radii = NULL if radii is None else doubles(radii, self.size)
        cdef double* scores = doubles(survey.scores, 0)
        cdef Py_ssize_t* suspects = survey.members
        cdef Py_ssize_t j, k, count = 0, size = self.size
        cdef double l1, l2, slope, radius, clear = -doubt if radii is None else -DBL_MAX
        cdef bint plain = l2_strength == 0 and not self.bounded
        for j in range(size):
            suspects[count] = j
            count += not scores[j] < clear
        for k in range(count):
            j = suspects[k]
            l1, l2 = l1_strength * self.l1[j], l2_strength * self.l2[j]
            radius = self.radius(survey, j, l1 + l2)
            if plain and l1 > 0 and noise < scores[j] < INFINITY:
                # A violator at zero, of which there can be thousands, only limits the scale.
                survey.n_violators += 1
                slope = fabs(gradient[j]) - noise * self.norms[j] + radius
                if l1 < survey.lasso_scale * slope:
                    survey.lasso_scale = survey.largest_scale = l1 / slope
            else:
                slope = 0 if balanced and l1 + l2 == 0 else -gradient[j]
                scores[j] = self.examine(survey, j, coef[j], slope, radius, l1, l2, noise)
        survey.free_violation = sqrt(survey.free_violation)
        return survey

    cdef inline double radius(self, Survey survey, Py_ssize_t j, double strength) noexcept:
        if survey.radii != NULL:
            return survey.radii[j]
        return survey.doubt * self.norms[j] if strength > 0 else 0

    cdef inline double examine(
        self, Survey survey, Py_ssize_t j, double w, double slope, double radius, double l1,
        double l2, double noise,
    ) noexcept:
        """Count variable j, make room for it in the dual point, and return its score."""
        cdef double excess = slope - l2 * w
        cdef double held = nearest_subgradient(excess, w, l1, self.lower[j], self.upper[j])
        excess = shrink(excess - held, noise * self.norms[j])
        slope = l2 * w + held + excess
        excess *= self.inverse_norms[j]
        if l1 == 0 and l2 == 0 and excess != 0:
            # No scaling makes this slope feasible. It is accounted for apart.
            survey.free_violation += excess * excess
        else:
            self.limit_scale(survey, slope + radius, l1, l2 == 0 and self.upper[j] == INFINITY)
            self.limit_scale(survey, radius - slope, l1, l2 == 0 and self.lower[j] == -INFINITY)
            survey.members[survey.n_members], survey.slopes[survey.n_members] = j, slope
            survey.n_members += 1
        if self.lower[j] < w < self.upper[j] and (w != 0 or l1 == 0):
            survey.n_moving += 1
            return INFINITY
        if excess != 0:
            survey.n_violators += 1
            return fabs(excess)
        return -fabs(slope - l2 * w - (l1 if w < self.upper[j] else -l1)) * self.inverse_norms[j]

    cdef inline void limit_scale(
        self, Survey survey, double pull, double l1, bint unlimited
    ) noexcept:
        """`unlimited`: only the L1 term stands against a pull in this direction."""
        if pull > l1:
            if l1 > 0 or unlimited:
                survey.lasso_scale = min(survey.lasso_scale, l1 / pull)
            if unlimited:
                survey.largest_scale = min(survey.largest_scale, l1 / pull)

    def conjugate_gap(
        self, Survey survey not None, point, double l1_strength, double l2_strength, double scale
    ):
        """sum(g(w) + g*(u) - u w) at u = -scale * gradient, for scale <= `largest_scale`."""
        cdef Py_ssize_t j, k
        cdef double u, radius, l1, l2, term, total = 0
        cdef const double* coef = doubles(point, self.size)
        for k in range(survey.n_members):
            j = survey.members[k]
            l1, l2 = l1_strength * self.l1[j], l2_strength * self.l2[j]
            u, radius = scale * survey.slopes[k], scale * self.radius(survey, j, l1 + l2)
            # A term is convex in u, so it is largest at an end of u's interval.
            term = self.conjugate_term(j, coef[j], u + radius, l1, l2)
            if radius:
                term = max(term, self.conjugate_term(j, coef[j], u - radius, l1, l2))
            total += term
        return max(total, 0.0)

    cdef inline double conjugate_term(
        self, Py_ssize_t j, double w, double u, double l1, double l2
    ) noexcept:
        cdef double best = shrink(u, l1)  # the maximiser of u w - g(w)
        if best != 0:
            best = best / l2 if l2 > 0 else best * INFINITY
        best = clip(best, self.lower[j], self.upper[j])
        if l2 == 0 and fabs(best) == INFINITY:  # |u| is past l1 by a rounding of the scale
            best = clip(0, self.lower[j], self.upper[j])
        return (best - w) * (u - l2 * (best + w) / 2) - l1 * (fabs(best) - fabs(w))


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
    cdef double doubt
    cdef const double* radii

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
