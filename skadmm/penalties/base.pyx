"""What the engine asks of a penalty: a norm, plus a weighted L2 term, within bounds.

A survey is one pass over the optimality conditions. It finds the violators, and the penalty's
share of the duality gap. A kink is a value where the penalty has no one slope.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers
from skadmm.core.vectors cimport clip, find_nonzero

cnp.import_array()


cdef class BasePenalty:
    """Per variable: the weights of |w| and w^2 / 2, the bounds, and the size of its column.

    The norm is at least sum(l1 |w|), and ignores the variables whose `l1` is zero.
    """

    def __init__(self, l1, l2, lower, upper, norms):
        cdef Py_ssize_t j, size = len(l1)
        inverse_norms = new_doubles(size)
        self.size, self.arrays = size, (l1, l2, lower, upper, norms, inverse_norms)
        self.l1, self.l2, self.norms = doubles(l1, size), doubles(l2, size), doubles(norms, size)
        self.lower, self.upper = doubles(lower, size), doubles(upper, size)
        self.inverse_norms, self.breadth = doubles(inverse_norms, size), 1
        for j in range(size):
            self.inverse_norms[j] = -1
            self.excludes_zero |= (self.lower[j] > 0) | (self.upper[j] < 0)
            if self.lower[j] < self.upper[j]:
                self.inverse_norms[j] = 1 / self.norms[j] if self.norms[j] > 0 else 0
                self.n_movable += 1
                self.n_unpenalised += self.l1[j] == 0
                self.n_ridged += self.l1[j] == 0 and self.l2[j] > 0
                if self.norms[j] > self.leverage * self.l1[j] and self.l1[j] > 0:
                    self.leverage = self.norms[j] / self.l1[j]
                if self.lower[j] > -INFINITY or self.upper[j] < INFINITY:
                    self.bounded = True
        if self.n_ridged:
            self.leverage = INFINITY

    def prox(self):
        """A new `ModelProx`."""
        raise NotImplementedError

    def terms(self, variables, double l1, double l2, coef):
        """The L1 weights, L2 weights, lower bounds and upper bounds of some variables.

        They are those of a separable penalty that is never above this one, and equal at `coef`.
        """
        raise NotImplementedError

    def holding_strength(self, coef, gradient):
        """The least L1 strength that keeps every penalised variable where it is."""
        raise NotImplementedError

    def survey(self, coef, gradient, double l1, double l2, double noise, radii=None):
        cdef Survey survey = Survey(self)
        survey.strengths, survey.noise = Strengths(l1, l2), noise
        survey.arrays = survey.arrays, radii
        survey.radii = NULL if radii is None else doubles(radii, self.size)
        cdef Scope scope = Scope(self.size, NULL)
        self.inspect(survey, doubles(coef, self.size), doubles(gradient, self.size), scope)
        return survey

    cdef double measure(self, const double* coef, Scope scope, Scope* support) noexcept nogil:
        """The size of the terms of X @ coef. It lists those that are not zero, in `support`."""
        cdef Py_ssize_t j, k, count = 0
        cdef Py_ssize_t* nonzero = <Py_ssize_t*> support.members
        cdef double magnitude = 0
        if scope.members == NULL:
            count = find_nonzero(self.size, coef, nonzero)
        else:
            for k in range(scope.size):
                nonzero[count] = j = scope.members[k]
                count += coef[j] != 0
        for k in range(count):
            magnitude += fabs(coef[nonzero[k]]) * self.norms[nonzero[k]]
        support.size = count
        return magnitude

    cdef void extend(
        self, const double* before, const double* last, double ratio, Scope scope, bint kinked,
        double* out,
    ) noexcept nogil:
        """last + ratio * (last - before), stopped at the bounds, and at zero if `kinked`.

        It is a guess that the engine checks, so it serves a penalty with other kinks too.
        """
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

    cdef double value(self, const double* coef, Scope support, Strengths strengths) noexcept nogil:
        """`support` lists the variables that are not zero."""

    cdef Py_ssize_t complete(
        self, Py_ssize_t* chosen, Py_ssize_t count, Scope scope, char* marks
    ) noexcept nogil:
        """Add what must move with the chosen variables, in order. `marks` is zero, and ends so."""
        return count

    cdef bint cover(
        self, const double* coef, Scope scope, Strengths strengths, Strengths* out
    ) noexcept nogil:
        """Weights of |w| and w**2 / 2, by variable, whose sum rises from `coef` no less than this.

        False if they would not help. The scope is complete.
        """
        return False

    cdef void score(
        self, const double* coef, const double* gradient, Scope scope, double l1, double* out
    ) noexcept nogil:
        """A survey's scores, without regard to bounds."""

    cdef void inspect(
        self, Survey survey, const double* coef, const double* gradient, Scope scope
    ) noexcept nogil:
        """Fill in a survey at its `strengths`, ignoring its `noise` times a column's size.

        The dual point's slopes may differ from these by its `radii`, or else, where there is a
        penalty, by its `doubt` times a column's size. The gap allows for the worst such slopes.
        If it is `balanced`, its slopes are zero where there is no penalty.
        """

    cdef double conjugate_gap(self, Survey survey, const double* coef, double scale) noexcept nogil:
        """sum(g(w) + g*(u) - u w) at u = -scale * gradient, for scale <= `largest_scale`."""


cdef class Survey:
    """What a pass over the optimality conditions found. Violations are per unit column."""

    def __init__(self, BasePenalty table not None):
        members, slopes = new_integers(table.size), new_doubles(table.size + table.n_spare)
        self.scores, self.arrays = new_doubles(table.size), (members, slopes)
        self.members, self.slopes = integers(members, 0), doubles(slopes, 0)
        self.by_variable, self.spare = doubles(self.scores, 0), self.slopes + table.size
