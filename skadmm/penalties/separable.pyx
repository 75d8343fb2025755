"""Weighted L1 and L2 terms and bounds, each on one variable. The kinks are zero and the bounds."""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from skadmm.core.buffers cimport doubles, integers, new_table
from skadmm.core.prox cimport Model, ModelProx, nearest_subgradient, shrink
from skadmm.core.vectors cimport clip, widest_void
from skadmm.penalties.base cimport BasePenalty, Scope, Strengths, Survey, member

cnp.import_array()


cdef class SeparablePenalty(BasePenalty):
    def __cinit__(self):
        self.separable = True

    def prox(self):
        return SeparableProx(self)

    def terms(self, variables, double l1, double l2, coef=None):
        result = new_table(4, len(variables))
        cdef Scope scope = Scope(len(variables), integers(variables, 0))
        self.pick(scope, Strengths(l1, l2), doubles(result, 0))
        return tuple(result)

    def holding_strength(self, coef, gradient):
        cdef Py_ssize_t j
        cdef const double* w = doubles(coef, self.size)
        cdef const double* slopes = doubles(gradient, self.size)
        cdef double strength = 0
        for j in range(self.size):
            if 2 * fabs(slopes[j]) < strength * self.l1[j]:  # most are, and this spares a division
                continue
            if self.l1[j] > 0 and (w[j] < self.upper[j] if slopes[j] < 0 else w[j] > self.lower[j]):
                strength = max(strength, fabs(slopes[j]) / self.l1[j])
        return strength

    cdef double value(self, const double* coef, Scope support, Strengths strengths) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double size, total = 0
        for k in range(support.size):
            j = support.members[k]
            size = fabs(coef[j])
            total += size * (strengths.l1 * self.l1[j] + strengths.l2 * self.l2[j] * size / 2)
        return total

    cdef void pick(self, Scope variables, Strengths strengths, double* out) noexcept nogil:
        """Write the four `terms`, one after another."""
        cdef Py_ssize_t j, k, size = variables.size
        for k in range(size):
            j = variables.members[k]
            out[k], out[size + k] = strengths.l1 * self.l1[j], strengths.l2 * self.l2[j]
            out[2 * size + k], out[3 * size + k] = self.lower[j], self.upper[j]

    cdef void score(
        self, const double* coef, const double* gradient, Scope scope, double l1, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j, k
        if scope.members == NULL:
            score_all(self.size, coef, gradient, self.l1, l1, self.inverse_norms, out)
            return
        for k in range(scope.size):
            j = scope.members[k]
            out[j] = score_of(coef[j], gradient[j], l1 * self.l1[j], self.inverse_norms[j])

    cdef void inspect(
        self, Survey survey, const double* coef, const double* gradient, Scope scope
    ) noexcept nogil:
        cdef double* scores = survey.by_variable
        cdef Py_ssize_t* suspects = survey.members
        cdef Py_ssize_t j, k
        cdef double l1, l2, slope, radius, noise = survey.noise
        cdef double clear = -survey.doubt if survey.radii == NULL else -DBL_MAX
        cdef bint inside, plain = survey.strengths.l2 == 0 and not self.bounded
        cdef bint smooth = survey.strengths.l1 == 0 and not self.bounded
        survey.n_moving = survey.n_violators = survey.n_members = 0
        survey.largest_scale, survey.lasso_scale, survey.free_violation = 1, 1, 0
        self.score(coef, gradient, scope, survey.strengths.l1, scores)
        cdef Py_ssize_t count = list_suspects(scores, scope, clear, suspects)
        if plain and survey.radii == NULL:
            count = count_violators(self, survey, gradient, count)
        for k in range(count):
            j = suspects[k]
            l1, l2 = survey.strengths.l1 * self.l1[j], survey.strengths.l2 * self.l2[j]
            radius = radius_of(self, survey, j, l1 + l2)
            if plain and l1 > 0 and coef[j] != 0 and scores[j] == INFINITY:
                slope = copysign(l1, coef[j])
                slope += shrink(-gradient[j] - slope, noise * self.norms[j])
                limit_plainly(survey, fabs(slope) + radius, l1)
                add_moving(survey, j, slope)
            elif smooth and l2 > 0 and self.inverse_norms[j] >= 0:
                slope, scores[j] = l2 * coef[j], INFINITY
                add_moving(survey, j, slope + shrink(-gradient[j] - slope, noise * self.norms[j]))
            else:
                inside = self.lower[j] < coef[j] < self.upper[j]
                slope = 0 if survey.balanced and l1 + l2 == 0 and inside else -gradient[j]
                scores[j] = examine(self, survey, j, coef[j], slope, radius, l1, l2)
        survey.free_violation = sqrt(survey.free_violation)

    cdef double conjugate_gap(self, Survey survey, const double* coef, double scale) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double u, radius, l1, l2, term, total = 0
        for k in range(survey.n_members):
            j = survey.members[k]
            l1, l2 = survey.strengths.l1 * self.l1[j], survey.strengths.l2 * self.l2[j]
            u, radius = scale * survey.slopes[k], scale * radius_of(self, survey, j, l1 + l2)
            if l2 == 0 and not self.bounded:
                total += (l1 + radius) * fabs(coef[j]) - u * coef[j]
                continue
            if l1 == 0 and not self.bounded and self.inverse_norms[j] >= 0:
                term = fabs(u - l2 * coef[j]) + radius
                total += term * (term / (2 * l2))
                continue
            # A term is convex in u, so it is largest at an end of u's interval.
            term = conjugate_term(self, j, coef[j], u + radius, l1, l2)
            if radius:
                term = max(term, conjugate_term(self, j, coef[j], u - radius, l1, l2))
            total += term
        return max(total, 0.0)


cdef class SeparableProx(ModelProx):
    """Any scaling suits it."""

    cdef SeparablePenalty table
    cdef double* terms  # as the table picks them
    cdef bint smooth

    def __init__(self, SeparablePenalty table not None):
        self.table, self.has_face = table, True

    cdef int open(self, const Model* model) except -1 nogil:
        cdef Py_ssize_t size = model.size
        self.terms = self.store.doubles((4 if model.smooth else 8) * size)
        self.table.pick(Scope(size, model.variables), Strengths(model.l1, model.l2), self.terms)
        self.ridge, self.smooth = self.terms + size, model.smooth
        self.l1 = self.terms if model.smooth else self.terms + 4 * size
        self.lower, self.upper = self.l1 + 2 * size, self.l1 + 3 * size
        return 0

    cdef void rescale(self, double* roots) noexcept nogil:
        cdef Py_ssize_t j, size = self.size
        for j in range(0 if self.smooth else size):  # scaling changes no zero and no infinity
            self.l1[j] = self.terms[j] * (1 / roots[j])
            self.lower[j] = self.terms[2 * size + j] * roots[j]
            self.upper[j] = self.terms[3 * size + j] * roots[j]

    cdef void snap(self, const double* z, double* w) noexcept nogil:
        cdef Py_ssize_t j, size = self.size
        cdef double lower, upper
        for j in range(size):
            lower, upper = self.terms[2 * size + j], self.terms[3 * size + j]
            w[j] = lower if z[j] <= self.lower[j] else clip(w[j], lower, upper)
            w[j] = upper if z[j] >= self.upper[j] else w[j]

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

    cdef double change(self, const double* start, const double* end) noexcept nogil:
        cdef int j
        cdef double total = 0
        for j in range(self.size):
            total += self.l1[j] * (fabs(end[j]) - fabs(start[j]))
        return total

    cdef void multiplier(self, const double* z, const double* gradient, double* p) noexcept nogil:
        nearest_slopes(self.size, z, gradient, self.l1, self.l2, self.lower, self.upper, p)

    cdef double balance(self, const double* z, const double* p) noexcept nogil:
        """Where a bound holds z the slope of g is unlimited, so p stands in for it."""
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


cdef widest_void nearest_slopes(
    Py_ssize_t size, const double* z, const double* gradient, const double* l1, const double* l2,
    const double* lower, const double* upper, double* out,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double ridge
    for j in range(size):
        ridge = l2[j] * z[j]
        out[j] = ridge + nearest_subgradient(-gradient[j] - ridge, z[j], l1[j], lower[j], upper[j])


cdef inline double radius_of(
    BasePenalty table, Survey survey, Py_ssize_t j, double strength
) noexcept nogil:
    if survey.radii != NULL:
        return survey.radii[j]
    return survey.doubt * table.norms[j] if strength > 0 else 0


cdef Py_ssize_t count_violators(
    BasePenalty table, Survey survey, const double* gradient, Py_ssize_t n_suspects
) noexcept nogil:
    """Those at zero, which can be thousands, and only limit the scale of an L1 term alone.

    The other suspects stay listed. Returns their number.
    """
    cdef Py_ssize_t j, k, others = 0
    cdef Py_ssize_t* suspects = survey.members
    cdef const double* scores = survey.by_variable
    cdef const double* norms = table.norms
    cdef const double* weights = table.l1
    cdef double l1, pull, scale = 1, strength = survey.strengths.l1
    cdef double noise = survey.noise, doubt = survey.doubt
    cdef bint violates
    for k in range(n_suspects):
        suspects[others] = j = suspects[k]
        l1, pull = strength * weights[j], fabs(gradient[j]) - noise * norms[j] + doubt * norms[j]
        violates = (l1 > 0) & (noise < scores[j]) & (scores[j] < INFINITY)
        others += not violates
        if violates & (l1 < scale * pull):
            scale = l1 / pull
    survey.n_violators, survey.lasso_scale, survey.largest_scale = n_suspects - others, scale, scale
    return others


cdef inline void add_moving(Survey survey, Py_ssize_t j, double slope) noexcept nogil:
    survey.members[survey.n_members], survey.slopes[survey.n_members] = j, slope
    survey.n_members, survey.n_moving = survey.n_members + 1, survey.n_moving + 1


cdef inline double examine(
    BasePenalty table, Survey survey, Py_ssize_t j, double w, double slope, double radius,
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


cdef inline void limit_plainly(Survey survey, double pull, double l1) noexcept nogil:
    """For an L1 term alone. It seldom divides."""
    if l1 < survey.lasso_scale * pull:
        survey.lasso_scale = survey.largest_scale = l1 / pull


cdef inline double conjugate_term(
    BasePenalty table, Py_ssize_t j, double w, double u, double l1, double l2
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
