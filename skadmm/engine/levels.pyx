"""Shifting a feature in all classes changes no loss, so the penalty alone decides that shift.

A Hessian that is off by a little is not flat that way. Under a weak penalty, the rounds would
creep along it.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY

from skadmm.core.buffers cimport checked
from skadmm.core.vectors cimport clear, total_of

cnp.import_array()


cdef class Leveller:
    def __init__(self, Objective objective not None):
        self.objective, self.store, self.spare = objective, Store(), Store()
        if objective.n_outputs > 1 and not (objective.quadratic or objective.table.bounded):
            self.arrays = np.full(objective.table.size, -1, np.intc)
            self.places = <int*> checked(self.arrays, cnp.NPY_INT, 0)

    cdef int cover(self, Scope variables, const double* values, Strengths** out) except -1 nogil:
        """Groups tie the features' shifts together, so each lowers a separable bound instead."""
        cdef Py_ssize_t k, size = self.objective.table.size
        cdef double* coef = self.spare.doubles(3 * size)
        clear(size, coef)
        for k in range(variables.size):
            coef[variables.members[k]] = values[k]
        out[0] = <Strengths*> (coef + size)
        return self.objective.table.cover(coef, variables, self.objective.strengths, out[0])

    cdef int level(self, Scope variables, double* values) except -1 nogil:
        """Give its best shift to each feature that a model has in every class."""
        cdef Py_ssize_t j, k, count, width = self.objective.width
        cdef Py_ssize_t n_classes = self.objective.n_outputs
        cdef double shift, l1 = self.objective.strengths.l1, l2 = self.objective.strengths.l2
        cdef Strengths* covering = NULL
        cdef Strengths weights
        if self.places == NULL:
            return 0
        if l1 and not (self.objective.table.separable or self.cover(variables, values, &covering)):
            return 0
        cdef double* line = self.store.doubles(n_classes)
        for k in range(variables.size):
            self.places[variables.members[k]] = <int> k
        for k in range(variables.size):
            if (j := variables.members[k]) >= width:
                continue
            count = 0
            while count < n_classes and self.places[count * width + j] >= 0:
                line[count] = values[self.places[count * width + j]]
                count += 1
            if count < n_classes:
                continue
            weights = covering[j] if covering else Strengths(
                l1 * self.objective.table.l1[j], l2 * self.objective.table.l2[j]
            )
            shift = best_shift(count, line, weights.l1, weights.l2)
            for count in range(n_classes):
                values[self.places[count * width + j]] -= shift
        for k in range(variables.size):
            self.places[variables.members[k]] = -1
        return 0


cdef double best_shift(Py_ssize_t count, const double* values, double l1, double l2) noexcept nogil:
    """The t nearest to zero that minimises sum(l1 |values - t| + l2 (values - t)**2 / 2)."""
    if not l1:
        return total_of(count, values) / count
    return farthest(count, values, 1, l1, l2) - farthest(count, values, -1, l1, l2)


cdef double farthest(
    Py_ssize_t count, const double* values, double sign, double l1, double l2
) noexcept nogil:
    """How far that sum falls in one direction, from kink to kink."""
    cdef Py_ssize_t k, ahead
    cdef double kink, fall, at = 0, total = sign * total_of(count, values)
    while True:
        ahead, kink = 0, INFINITY
        for k in range(count):
            if sign * values[k] > at:
                ahead, kink = ahead + 1, min(kink, sign * values[k])
        fall = l1 * (2 * ahead - count) + l2 * (total - count * at)
        if not (fall > 0 and ahead):
            return at
        if fall < l2 * count * (kink - at):
            return at + fall / (l2 * count)
        at = kink
