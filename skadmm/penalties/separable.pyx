"""Weighted L1 and L2 terms and bounds, each on one variable.

A survey is one pass over the optimality conditions. It finds the violators, and the penalty's
share of the duality gap. A kink is a value where the penalty has no one slope: zero, or a bound.
"""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers, new_table
from skadmm.core.prox cimport nearest_subgradient, shrink
from skadmm.core.vectors cimport clip, find_nonzero, widest_void

cnp.import_array()


cdef class PenaltyTable:
    """Per variable: the weights of |w| and w^2 / 2, the bounds, and the size of its column."""

    def __init__(self, l1, l2, lower, upper, norms):
        cdef Py_ssize_t j, size = len(l1)
        inverse_norms = new_doubles(size)
        self.size, self.arrays = size, (l1, l2, lower, upper, norms, inverse_norms)
        self.l1, self.l2, self.norms = doubles(l1, size), doubles(l2, size), doubles(norms, size)
        self.lower, self.upper = doubles(lower, size), doubles(upper, size)
        self.inverse_norms = doubles(inverse_norms, size)
        for j in range(size):
            self.inverse_norms[j] = -1
            self.excludes_zero |= (self.lower[j] > 0) | (self.upper[j] < 0)
            if self.lower[j] < self.upper[j]:
                self.inverse_norms[j] = 1 / self.norms[j] if self.norms[j] > 0 else 0
                self.n_movable += 1
                self.n_unpenalised += self.l1[j] == 0
                if self.norms[j] > self.leverage * self.l1[j] and self.l1[j] > 0:
                    self.leverage = self.norms[j] / self.l1[j]
                if self.lower[j] > -INFINITY or self.upper[j] < INFINITY:
                    self.bounded = True

    def terms(self, variables, double l1, double l2):
        """The L1 weights, L2 weights, lower bounds and upper bounds of some variables."""
        result = new_table(4, len(variables))
        cdef Scope scope = Scope(len(variables), integers(variables, 0))
        self.pick(scope, Strengths(l1, l2), doubles(result, 0))
        return tuple(result)

    def survey(self, coef, gradient, double l1, double l2, double noise, radii=None):
        cdef Survey survey = Survey(self.size)
        survey.noise, survey.arrays = noise, (survey.arrays, radii)
        survey.radii = NULL if radii is None else doubles(radii, self.size)
        self.inspect(
            survey, doubles(coef, self.size), doubles(gradient, self.size), Scope(self.size, NULL),
            Strengths(l1, l2),
        )
        return survey

    cdef Measure measure(
        self, const double* coef, Scope scope, Strengths strengths, Py_ssize_t* nonzero
    ) noexcept nogil:
        """Also lists the variables that are not zero."""
        cdef Py_ssize_t j, k
        cdef double size
        cdef Measure found = Measure(0, 0, 0, 0)
        if scope.members == NULL:
            found.n_nonzero = find_nonzero(self.size, coef, nonzero)
        else:
            for k in range(scope.size):
                nonzero[found.n_nonzero] = j = scope.members[k]
                found.n_nonzero += coef[j] != 0
        for k in range(found.n_nonzero):
            j = nonzero[k]
            size = fabs(coef[j])
            found.value += size * (strengths.l1 * self.l1[j] + strengths.l2 * self.l2[j] * size / 2)
            found.magnitude += size * self.norms[j]
            if self.l1[j] == 0 and self.inverse_norms[j] >= 0:
                found.free += size * self.norms[j]
        return found

    cdef void pick(self, Scope variables, Strengths strengths, double* out) noexcept nogil:
        """Write the four `terms`, one after another."""
        cdef Py_ssize_t j, k, size = variables.size
        for k in range(size):
            j = variables.members[k]
            out[k], out[size + k] = strengths.l1 * self.l1[j], strengths.l2 * self.l2[j]
            out[2 * size + k], out[3 * size + k] = self.lower[j], self.upper[j]

    cdef void extend(
        self, const double* before, const double* last, double ratio, Scope scope, bint kinked,
        double* out,
    ) noexcept nogil:
        """last + ratio * (last - before), stopped at the bounds, and at zero if `kinked`."""
        cdef Py_ssize_t j, k
        cdef double value
        for k in range(scope.size):
            j = member(scope, k)
            value = last[j]
            if value != before[j]:
                value += ratio * (value - before[j])
                value = value if (value * last[j] > 0) | (kinked * self.l1[j] == 0) else 0
                value = clip(value, self.lower[j], self.upper[j])
            out[j] = value

    cdef void score(
        self, const double* coef, const double* gradient, Scope scope, double l1, double* out
    ) noexcept nogil:
        """A survey's scores, without regard to bounds."""
        cdef Py_ssize_t j, k
        if scope.members == NULL:
            score_all(self.size, coef, gradient, self.l1, l1, self.inverse_norms, out)
            return
        for k in range(scope.size):
            j = scope.members[k]
            out[j] = score_of(coef[j], gradient[j], l1 * self.l1[j], self.inverse_norms[j])

    cdef void inspect(
        self, Survey survey, const double* coef, const double* gradient, Scope scope,
        Strengths strengths,
    ) noexcept nogil:
        """Fill in a survey, ignoring its `noise` times a column's size.

        The dual point's slopes may differ from these by its `radii`, or else, where there is a
        penalty, by its `doubt` times a column's size. The gap allows for the worst such slopes.
        If it is `balanced`, its slopes are zero where there is no penalty.
        """
        cdef double* scores = survey.by_variable
        cdef Py_ssize_t* suspects = survey.members
        cdef Py_ssize_t j, k
        cdef double l1, l2, slope, radius, noise = survey.noise
        cdef double clear = -survey.doubt if survey.radii == NULL else -DBL_MAX
        cdef bint plain = strengths.l2 == 0 and not self.bounded
        survey.n_moving = survey.n_violators = survey.n_members = 0
        survey.largest_scale, survey.lasso_scale, survey.free_violation = 1, 1, 0
        self.score(coef, gradient, scope, strengths.l1, scores)
        for k in range(list_suspects(scores, scope, clear, suspects)):
            j = suspects[k]
            l1, l2 = strengths.l1 * self.l1[j], strengths.l2 * self.l2[j]
            radius = radius_of(self, survey, j, l1 + l2)
            if plain and l1 > 0 and noise < scores[j] < INFINITY:
                # A violator at zero, of which there can be thousands, only limits the scale.
                survey.n_violators += 1
                slope = fabs(gradient[j]) - noise * self.norms[j] + radius
                if l1 < survey.lasso_scale * slope:
                    survey.lasso_scale = survey.largest_scale = l1 / slope
            else:
                slope = 0 if survey.balanced and l1 + l2 == 0 else -gradient[j]
                scores[j] = examine(self, survey, j, coef[j], slope, radius, l1, l2)
        survey.free_violation = sqrt(survey.free_violation)

    cdef double conjugate_gap(
        self, Survey survey, const double* coef, Strengths strengths, double scale
    ) noexcept nogil:
        """sum(g(w) + g*(u) - u w) at u = -scale * gradient, for scale <= `largest_scale`."""
        cdef Py_ssize_t j, k
        cdef double u, radius, l1, l2, term, total = 0
        for k in range(survey.n_members):
            j = survey.members[k]
            l1, l2 = strengths.l1 * self.l1[j], strengths.l2 * self.l2[j]
            u, radius = scale * survey.slopes[k], scale * radius_of(self, survey, j, l1 + l2)
            # A term is convex in u, so it is largest at an end of u's interval.
            term = conjugate_term(self, j, coef[j], u + radius, l1, l2)
            if radius:
                term = max(term, conjugate_term(self, j, coef[j], u - radius, l1, l2))
            total += term
        return max(total, 0.0)


cdef class Survey:
    """What a pass over the optimality conditions found. Violations are per unit column."""

    def __init__(self, Py_ssize_t size):
        members, slopes = new_integers(size), new_doubles(size)
        self.scores, self.arrays = new_doubles(size), (members, slopes)
        self.members, self.slopes = integers(members, 0), doubles(slopes, 0)
        self.by_variable = doubles(self.scores, 0)


cdef inline double radius_of(
    PenaltyTable table, Survey survey, Py_ssize_t j, double strength
) noexcept nogil:
    if survey.radii != NULL:
        return survey.radii[j]
    return survey.doubt * table.norms[j] if strength > 0 else 0


cdef inline double examine(
    PenaltyTable table, Survey survey, Py_ssize_t j, double w, double slope, double radius,
    double l1, double l2,
) noexcept nogil:
    """Count variable j, make room for it in the dual point, and return its score."""
    cdef double excess = slope - l2 * w
    cdef double held = nearest_subgradient(excess, w, l1, table.lower[j], table.upper[j])
    excess = shrink(excess - held, survey.noise * table.norms[j])
    slope = l2 * w + held + excess
    excess *= table.inverse_norms[j]
    if l1 == 0 and l2 == 0 and excess != 0:
        # No scaling makes this slope feasible. It is accounted for apart.
        survey.free_violation += excess * excess
    else:
        limit_scale(survey, slope + radius, l1, l2 == 0 and table.upper[j] == INFINITY)
        limit_scale(survey, radius - slope, l1, l2 == 0 and table.lower[j] == -INFINITY)
        survey.members[survey.n_members], survey.slopes[survey.n_members] = j, slope
        survey.n_members += 1
    if table.lower[j] < w < table.upper[j] and (w != 0 or l1 == 0):
        survey.n_moving += 1
        return INFINITY
    if excess != 0:
        survey.n_violators += 1
        return fabs(excess)
    return -fabs(slope - l2 * w - (l1 if w < table.upper[j] else -l1)) * table.inverse_norms[j]


cdef inline void limit_scale(Survey survey, double pull, double l1, bint unlimited) noexcept nogil:
    """`unlimited`: only the L1 term stands against a pull in this direction."""
    if pull > l1:
        if l1 > 0 or unlimited:
            survey.lasso_scale = min(survey.lasso_scale, l1 / pull)
        if unlimited:
            survey.largest_scale = min(survey.largest_scale, l1 / pull)


cdef inline double conjugate_term(
    PenaltyTable table, Py_ssize_t j, double w, double u, double l1, double l2
) noexcept nogil:
    cdef double best = shrink(u, l1)  # the maximiser of u w - g(w)
    if best != 0:
        best = best / l2 if l2 > 0 else best * INFINITY
    best = clip(best, table.lower[j], table.upper[j])
    if l2 == 0 and fabs(best) == INFINITY:  # |u| is past l1 by a rounding of the scale
        best = clip(0, table.lower[j], table.upper[j])
    return (best - w) * (u - l2 * (best + w) / 2) - l1 * (fabs(best) - fabs(w))


cdef inline double score_of(double w, double slope, double l1, double inverse_norm) noexcept nogil:
    cdef double excess = (fabs(slope) - l1) * inverse_norm
    excess = INFINITY if w != 0 else excess
    return -INFINITY if inverse_norm < 0 else excess


cdef widest_void score_all(
    Py_ssize_t size, const double* coef, const double* gradient, const double* l1,
    double strength, const double* inverse_norms, double* out,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = score_of(coef[j], gradient[j], strength * l1[j], inverse_norms[j])


cdef Py_ssize_t list_suspects(
    const double* scores, Scope scope, double clear, Py_ssize_t* found
) noexcept nogil:
    """The variables whose score is not under `clear`. Runs with none go eight at a time."""
    cdef Py_ssize_t j, k, start = 0, count = 0
    cdef uint64_t bits, signs
    cdef double excess
    while start < scope.size:
        signs = 0
        if scope.members == NULL and start + 8 <= scope.size:
            signs = ~signs
            for k in range(8):
                excess = 1.0 if not scores[start + k] < clear else -1.0
                memcpy(&bits, &excess, sizeof(double))
                signs &= bits
        if not signs >> 63:
            for k in range(start, min(start + 8, scope.size)):
                found[count] = j = member(scope, k)
                count += not scores[j] < clear
        start += 8
    return count
