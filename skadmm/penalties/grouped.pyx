"""A separable penalty, plus the Euclidean norm of each of some disjoint groups of variables.

A group's term is |kappa * w|, with a positive kappa for each member. A member's bounds are zero or
infinite. A group is `active` unless all of it is zero, which is its term's one kink.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers, new_zeros
from skadmm.core.prox cimport nearest_subgradient, shrink
from skadmm.core.vectors cimport widest_void
from skadmm.penalties.base cimport BasePenalty, Scope, Strengths, Survey, member
from skadmm.penalties.group_prox cimport MOST_STEPS, shrink_group

from skadmm.penalties.group_prox import GroupProx
from skadmm.penalties.separable import SeparablePenalty

cnp.import_array()


@cython.final
cdef class GroupPenalty(BasePenalty):
    """`groups` has each variable's group, which counts only where kappa is positive."""

    cdef BasePenalty plain  # without the groups' terms
    cdef object tables
    cdef readonly Py_ssize_t n_groups
    cdef Py_ssize_t largest
    cdef Scope loose  # the variables in no group
    cdef Py_ssize_t* group_of  # -1 for those
    cdef Py_ssize_t* members  # group by group
    cdef Py_ssize_t* edges
    cdef const double* kappa
    cdef double* inverse  # of kappa, or 0 in no group
    cdef double* own  # the weights of |w|
    cdef double* levers  # the most that a unit of doubt adds to a group's pull

    def __init__(self, l1, l2, lower, upper, norms, groups, kappa):
        cdef Py_ssize_t g, j, size = len(l1)
        self.size, self.kappa = size, doubles(kappa, size)
        self.lower, self.upper = doubles(lower, size), doubles(upper, size)
        own, members = l1.copy(), new_integers(size)
        least, inverse = new_doubles(size), new_doubles(size)
        self.tables = *self.number(groups), kappa, inverse, members
        self.own, self.inverse = doubles(own, size), doubles(inverse, size)
        self.members = integers(members, size)
        cdef double* leasts = doubles(least, size)
        cdef const double* sizes = doubles(norms, size)
        cdef Py_ssize_t n_tied = self.edges[self.n_groups + 1]
        self.loose = Scope(0, self.members + n_tied)
        for j in range(size):
            if (g := self.group_of[j]) >= 0:
                self.members[self.edges[g + 1]], self.inverse[j] = j, 1 / self.kappa[j]
                self.edges[g + 1] += 1
                self.levers[g] += (sizes[j] * self.inverse[j]) ** 2
            else:  # the norm of one variable is an L1 term
                self.members[n_tied + self.loose.size], self.inverse[j] = j, 0
                self.own[j] = leasts[j] = self.own[j] + self.kappa[j] * self.can_tie(j)
                self.loose.size += 1
        shares = new_doubles(self.n_groups)
        cdef double* share = doubles(shares, 0)
        for g in range(self.n_groups):
            share[g], self.levers[g] = 1 / sqrt(self.size_of(g)), sqrt(self.levers[g])
        for j in range(size):
            if (g := self.group_of[j]) >= 0:
                leasts[j] = self.own[j] + share[g] * self.kappa[j]
        BasePenalty.__init__(self, least, l2, lower, upper, norms)
        self.plain = SeparablePenalty(own, l2, lower, upper, norms)
        self.breadth = max(self.n_movable / max(self.n_groups + self.n_movable - n_tied, 1.0), 1.0)
        self.n_spare = 4 * self.largest + self.loose.size

    cdef tuple number(self, groups):
        """Number the groups of two or more. Each one's start goes in the edge where it will end."""
        cdef Py_ssize_t g, j, count, n_labels = groups.max() + 1
        cdef const Py_ssize_t* labels = integers(groups, self.size)
        arrays = new_integers(self.size), np.zeros((2, n_labels + 2), np.intp), new_zeros(n_labels)
        self.group_of, self.edges = integers(arrays[0], 0), integers(arrays[1], 0)
        self.levers, self.largest = doubles(arrays[2], 0), 1
        cdef Py_ssize_t* numbers = self.edges + n_labels + 2
        for j in range(self.size):
            numbers[labels[j]] += self.can_tie(j)
        for g in range(n_labels):
            count, numbers[g] = numbers[g], -1
            if count > 1:
                self.edges[self.n_groups + 2] = self.edges[self.n_groups + 1] + count
                numbers[g], self.largest = self.n_groups, max(self.largest, count)
                self.n_groups += 1
        for j in range(self.size):
            self.group_of[j] = numbers[labels[j]] if self.can_tie(j) else -1
        return arrays

    cdef inline bint can_tie(self, Py_ssize_t j) noexcept nogil:
        return self.kappa[j] > 0 and self.lower[j] < self.upper[j]

    def prox(self):
        return GroupProx(self.plain.prox(), self.tables[0], self.tables[3], self.n_groups)

    def terms(self, variables, double l1, double l2, coef):
        """As the separable `terms`, of the weighted L1 norm that touches this one from below.

        `coef` has the variables' values, in a row for each point. The others count as zero.
        """
        own, ridge, lower, upper = self.plain.terms(variables, l1, l2, coef)
        groups = self.tables[0][variables]
        kappa = self.tables[3][variables] * (groups >= 0)
        sizes, groups = kappa * np.abs(coef), np.unique(groups, return_inverse=True)[1]
        squares = [np.bincount(groups, row**2)[groups] for row in np.atleast_2d(sizes)]
        radii = np.sqrt(squares).reshape(sizes.shape)
        own = own + l1 * kappa * sizes / np.where(radii > 0, radii, 1)
        return np.where(radii > 0, own, l1 * self.arrays[0][variables]), ridge, lower, upper

    def holding_strength(self, coef, gradient):
        cdef Py_ssize_t g, j, k
        cdef const double* slopes = doubles(gradient, self.size)
        cdef double least, strength
        strength = self.plain.holding_strength(coef, gradient * (self.tables[0] < 0))
        work = new_doubles(self.largest)
        cdef double* pulls = doubles(work, 0)
        for g in range(self.n_groups):
            least = strength
            for k in range(self.size_of(g)):
                j = self.members[self.edges[g] + k]
                pulls[k] = self.pull(j, -slopes[j], 0)
                least = max(least, pulls[k] / (self.own[j] + self.kappa[j]))
            if least > 0:
                strength = least / self.feasible_scale(g, pulls, least, 1)
        return strength

    cdef inline Py_ssize_t size_of(self, Py_ssize_t g) noexcept nogil:
        return self.edges[g + 1] - self.edges[g]

    cdef inline Py_ssize_t n_leads(self, Scope scope) noexcept nogil:
        return self.n_groups if scope.members == NULL else scope.size

    cdef inline Py_ssize_t led_by(self, Scope scope, Py_ssize_t k) noexcept nogil:
        """The k-th group if the scope is whole, or else the one that starts at its k-th member."""
        if scope.members == NULL:
            return k
        cdef Py_ssize_t j = scope.members[k], g = self.group_of[j]
        return g if g >= 0 and self.members[self.edges[g]] == j else -1

    cdef inline double radius(self, Py_ssize_t g, const double* coef) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.edges[g], self.edges[g + 1]):
            total += (self.kappa[self.members[k]] * coef[self.members[k]]) ** 2
        return sqrt(total)

    cdef double value(self, const double* coef, Scope support, Strengths strengths) noexcept nogil:
        cdef Py_ssize_t g, j, k, first
        cdef double total = 0
        for k in range(support.size):
            j = support.members[k]
            if (g := self.group_of[j]) >= 0:
                first = self.edges[g]
                while coef[self.members[first]] == 0:
                    first += 1
                total += self.radius(g, coef) if self.members[first] == j else 0
        return strengths.l1 * total + self.plain.value(coef, support, strengths)

    cdef void extend(
        self, const double* before, const double* last, double ratio, Scope scope, bint kinked,
        double* out,
    ) noexcept nogil:
        cdef Py_ssize_t g, i, j, k
        cdef double along
        self.plain.extend(before, last, ratio, scope, kinked, out)
        for k in range(self.n_leads(scope) if kinked else 0):
            if (g := self.led_by(scope, k)) < 0:
                continue
            along = 0
            for i in range(self.edges[g], self.edges[g + 1]):
                j = self.members[i]
                along += out[j] * last[j] * self.kappa[j] ** 2
            for i in range(self.edges[g], self.edges[g + 1] if along <= 0 else 0):
                out[self.members[i]] = 0

    cdef Py_ssize_t complete(
        self, Py_ssize_t* chosen, Py_ssize_t count, Scope scope, char* marks
    ) noexcept nogil:
        cdef Py_ssize_t g, i, j, k
        for k in range(count):
            j = chosen[k]
            if not marks[j]:
                marks[j], g = True, self.group_of[j]
                for i in range(self.edges[g] if g >= 0 else 0, self.edges[g + 1]):
                    marks[self.members[i]] = True
        count = 0
        for k in range(scope.size):
            chosen[count] = j = member(scope, k)
            count, marks[j] = count + marks[j], False
        return count

    cdef bint cover(
        self, const double* coef, Scope scope, Strengths strengths, Strengths* out
    ) noexcept nogil:
        """A norm lies under the parabola that touches it. Norms alone keep their level anyway."""
        cdef Py_ssize_t g, i, j, k
        cdef double radius
        cdef bint mixed = False
        for k in range(scope.size):
            j = member(scope, k)
            out[j] = Strengths(strengths.l1 * self.own[j], strengths.l2 * self.l2[j])
            mixed |= self.own[j] > 0
        if not mixed:
            return False
        for k in range(self.n_leads(scope)):
            if (g := self.led_by(scope, k)) >= 0 and (radius := self.radius(g, coef)):
                for i in range(self.edges[g], self.edges[g + 1]):
                    j = self.members[i]
                    out[j].l2 += strengths.l1 * self.kappa[j] / radius * self.kappa[j]
        return True

    cdef void score(
        self, const double* coef, const double* gradient, Scope scope, double l1, double* out
    ) noexcept nogil:
        cdef Py_ssize_t g, k
        self.square_pulls(coef, gradient, scope, l1, False, out)
        for k in range(self.n_leads(scope)):
            if (g := self.led_by(scope, k)) >= 0:
                self.share_out(g, self.excess(g, out, l1), out)
            elif self.group_of[scope.members[k]] < 0:
                self.plain.score(coef, gradient, Scope(1, scope.members + k), l1, out)
        if scope.members == NULL:
            self.plain.score(coef, gradient, self.loose, l1, out)

    cdef void square_pulls(
        self, const double* coef, const double* gradient, Scope scope, double l1, bint bounded,
        double* out,
    ) noexcept nogil:
        """In the order of the variables, as a group's members may lie far apart."""
        cdef Py_ssize_t j, k
        cdef double pull
        if scope.members == NULL and not bounded:
            square_all(self.size, coef, gradient, self.own, l1, self.inverse, out)
            return
        for k in range(scope.size):
            j = member(scope, k)
            pull = self.pull(j, -gradient[j], 0) if bounded else fabs(gradient[j])
            out[j] = square_of(coef[j], pull, l1 * self.own[j], self.inverse[j])

    cdef inline double excess(self, Py_ssize_t g, const double* squares, double l1) noexcept nogil:
        """How much more a group is pulled than its norm can hold. Infinite if it is active."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.edges[g], self.edges[g + 1]):
            total += squares[self.members[k]]
        return sqrt(total) - l1

    cdef inline void share_out(self, Py_ssize_t g, double excess, double* scores) noexcept nogil:
        """As a typical member's violation."""
        cdef Py_ssize_t k
        excess /= self.levers[g]
        for k in range(self.edges[g], self.edges[g + 1]):
            scores[self.members[k]] = excess

    cdef inline double pull(self, Py_ssize_t j, double slope, double doubt) noexcept nogil:
        """The largest slope within `doubt` of this one, in a direction that the bounds allow."""
        if not self.bounded:
            return fabs(slope) + doubt
        cdef double upward = (self.upper[j] > 0) * (slope + doubt)
        return max(upward, (self.lower[j] < 0) * (doubt - slope), 0.0)

    cdef void inspect(
        self, Survey survey, const double* coef, const double* gradient, Scope scope
    ) noexcept nogil:
        cdef Py_ssize_t g, k
        cdef Py_ssize_t* listed = <Py_ssize_t*> (survey.spare + 4 * self.largest)
        cdef Scope loose = self.loose if scope.members == NULL else Scope(0, listed)
        survey.n_tied = 0
        if not survey.strengths.l1:
            self.plain.inspect(survey, coef, gradient, scope)
            return
        self.square_pulls(
            coef, gradient, scope, survey.strengths.l1, self.bounded, survey.by_variable
        )
        for k in range(0 if scope.members == NULL else scope.size):
            if self.group_of[scope.members[k]] < 0:
                listed[loose.size] = scope.members[k]
                loose.size += 1
        self.plain.inspect(survey, coef, gradient, loose)
        for k in range(self.n_leads(scope)):
            if (g := self.led_by(scope, k)) >= 0:
                self.examine(survey, g, coef, gradient)

    cdef inline void examine(
        self, Survey survey, Py_ssize_t g, const double* coef, const double* gradient
    ) noexcept nogil:
        """Score a group, and make room for it in the dual point unless it has that already.

        With no L2 term, a group at zero adds nothing to the gap and only limits the scale. Of
        thousands of violators, few limit it more than those before them.
        """
        cdef double l1 = survey.strengths.l1
        cdef double excess = self.excess(g, survey.by_variable, l1)
        cdef double scale = 1 if survey.strengths.l2 else survey.largest_scale
        if survey.radii != NULL or not scale * (l1 + excess + survey.doubt * self.levers[g]) < l1:
            self.admit(survey, g, coef, gradient)
        if excess == INFINITY:
            survey.n_moving += self.size_of(g)
        elif excess > survey.noise * self.levers[g]:
            survey.n_violators += self.size_of(g)
        else:
            excess = min(excess, 0.0)
        self.share_out(g, excess, survey.by_variable)

    cdef void admit(
        self, Survey survey, Py_ssize_t g, const double* coef, const double* gradient
    ) noexcept nogil:
        """Keep a group's slopes after the separable ones, less what noise could explain."""
        cdef Py_ssize_t j, k, size = self.size_of(g), at = survey.n_members + survey.n_tied
        cdef const Py_ssize_t* one = self.members + self.edges[g]
        cdef double l1 = survey.strengths.l1, l2 = survey.strengths.l2, wanted, w, scale
        cdef double radius = self.radius(g, coef), bend = l1 / radius if radius else 0
        cdef double* pulls = survey.spare
        for k in range(size):
            j, w = one[k], coef[one[k]]
            wanted = l2 * self.l2[j] * w + bend * (self.kappa[j] * w) * self.kappa[j]
            if self.own[j] or self.bounded:
                wanted += nearest_subgradient(
                    -gradient[j] - wanted, w, l1 * self.own[j], self.lower[j], self.upper[j]
                )
            wanted += shrink(-gradient[j] - wanted, survey.noise * self.norms[j])
            survey.members[at + k], survey.slopes[at + k] = j, wanted
            pulls[k] = self.pull(j, wanted, self.doubt_of(survey, j))
        survey.n_tied += size
        scale = survey.lasso_scale if l2 else survey.largest_scale
        scale = self.feasible_scale(g, pulls, l1, scale)
        survey.lasso_scale = min(survey.lasso_scale, scale)
        if not l2:
            survey.largest_scale = scale

    cdef inline double doubt_of(self, Survey survey, Py_ssize_t j) noexcept nogil:
        return survey.doubt * self.norms[j] if survey.radii == NULL else survey.radii[j]

    cdef double conjugate_gap(self, Survey survey, const double* coef, double scale) noexcept nogil:
        cdef Py_ssize_t g, at = survey.n_members
        cdef double total = self.plain.conjugate_gap(survey, coef, scale)
        while at < survey.n_members + survey.n_tied:
            g = self.group_of[survey.members[at]]
            total += max(self.group_gap(survey, g, survey.slopes + at, coef, scale), 0.0)
            at += self.size_of(g)
        return total

    cdef double group_gap(
        self, Survey survey, Py_ssize_t g, const double* slopes, const double* coef, double scale
    ) noexcept nogil:
        """The norm takes any part of u that lies in its ball, and the L2 term pays for the rest."""
        cdef Py_ssize_t j, k, size = self.size_of(g)
        cdef const Py_ssize_t* one = self.members + self.edges[g]
        cdef double l1 = survey.strengths.l1, total = l1 * self.radius(g, coef), w, doubt, length
        cdef double* pulls = survey.spare
        cdef double* kappa = pulls + size
        cdef double* ridge = kappa + size
        cdef double* best = ridge + size
        for k in range(size):
            j, w = one[k], coef[one[k]]
            doubt = self.doubt_of(survey, j)
            total += fabs(w) * (l1 * self.own[j] + scale * doubt) - scale * slopes[k] * w
            if survey.strengths.l2:
                kappa[k], ridge[k] = l1 * self.kappa[j], survey.strengths.l2 * self.l2[j]
                total += ridge[k] * w * w / 2
                pulls[k] = max(scale * self.pull(j, slopes[k], doubt) - l1 * self.own[j], 0.0)
                best[k] = pulls[k]
        if not (survey.strengths.l2 and shrink_group(size, best, kappa, ridge, 1)):
            return total
        length = 0
        for k in range(size):
            length += (kappa[k] * best[k]) ** 2
        for k in range(size):
            w = pulls[k] - kappa[k] * (kappa[k] * best[k] / sqrt(length)) if length else 0
            total += w * w / (2 * ridge[k])
        return total

    cdef double feasible_scale(
        self, Py_ssize_t g, const double* pulls, double l1, double scale
    ) noexcept nogil:
        """About the largest multiple of the pulls, up to `scale`, that a group can hold at zero.

        What the L1 terms leave of them is convex in the scale and zero at zero, so the last step,
        in proportion, never leaves too much.
        """
        cdef Py_ssize_t j, k
        cdef int step
        cdef double part, slope, length = 0
        for step in range(MOST_STEPS):
            length = slope = 0
            for k in range(self.size_of(g)):
                j = self.members[self.edges[g] + k]
                part = max(scale * pulls[k] - l1 * self.own[j], 0.0) * self.inverse[j]
                length, slope = length + part * part, slope + part * pulls[k] * self.inverse[j]
            length = sqrt(length)
            if length <= l1:
                return scale
            slope /= length
            if length <= l1 * (1 + 1e-14) or scale * slope <= length or step + 1 == MOST_STEPS:
                break
            scale = max(scale - (length - l1) / slope, scale * l1 / length * 1e-3)
        return scale * l1 / length


cdef inline double square_of(double w, double pull, double own, double inverse) noexcept nogil:
    """A member's part of its group's squared pull, after its own L1 term has held what it can."""
    pull = max(pull - own, 0.0) * inverse
    return INFINITY if w != 0 else pull * pull


cdef widest_void square_all(
    Py_ssize_t size, const double* coef, const double* gradient, const double* own, double l1,
    const double* inverse, double* out,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = square_of(coef[j], fabs(gradient[j]), l1 * own[j], inverse[j])
