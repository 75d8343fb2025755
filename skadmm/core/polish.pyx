"""The polish: solve the linear system on the signs that ADMM found, and mend wrong ones.

The face is the set of variables that sit at no kink (zero or a bound). On it the model is a
plain quadratic. A step towards its minimum stops where a variable meets a kink, so no move
raises the model. The model's ridge must be in the quadratic, not in the prox.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs
from libc.stdlib cimport free, malloc, qsort

from skadmm.core.cholesky cimport Cholesky
from skadmm.core.prox cimport SeparableProx, nearest_subgradient
from skadmm.core.quadratic cimport GramQuadratic
from skadmm.core.vectors cimport clip

# Keeps a singular face factorable. A step along its null space then runs into a kink.
cdef double SHIFT = 1e-12
# One solve serves several newcomers; with more, too many leave again at once.
cdef int NEWCOMERS = 4
# Solves on an unchanged face, which remove the error of the shift and of rounding.
cdef int REFINEMENTS = 3
cdef int INTERRUPTIBLE_SIZE = 500


cdef int descending(const void* a, const void* b) noexcept nogil:
    cdef const Ranked* first = <const Ranked*> a
    cdef const Ranked* second = <const Ranked*> b
    if first.key != second.key:
        return 1 if first.key < second.key else -1
    return first.variable - second.variable


cdef class Polish:
    cdef int run(self, double* z, double* gradient, long budget, double accuracy) except -1 nogil:
        """Improve z and its gradient in place, with at most `budget` solves."""
        raise NotImplementedError


cdef class FactoredPolish(Polish):
    def __init__(self, GramQuadratic quadratic not None, SeparableProx prox not None):
        self.quadratic, self.prox = quadratic, prox
        self.face = Cholesky(quadratic.gram, SHIFT)
        self.vectors = np.empty((3, quadratic.size))
        self.side = &self.vectors[0, 0]  # by variable: its sign on the face, or 0 if off it
        self.residual = &self.vectors[1, 0]  # by variable: minus the slope along the face
        self.direction = &self.vectors[2, 0]  # by position in the face
        self.ranking = <Ranked*> malloc(quadratic.size * sizeof(Ranked))
        if self.ranking == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.ranking)

    cdef int run(self, double* z, double* gradient, long budget, double accuracy) except -1 nogil:
        cdef int j, position, refinements = 0
        cdef bint arrived = True
        if not self.open_face(z):
            return 0
        while budget > 0 and refinements < REFINEMENTS:
            for position in range(self.face.size):
                j = self.face.members[position]
                self.residual[j] = -gradient[j] - self.side[j] * self.prox.l1[j]
            arrived = False
            while budget > 0 and not arrived:
                arrived = self.move(z)
                budget -= 1
                if self.face.size > INTERRUPTIBLE_SIZE:
                    with gil:
                        PyErr_CheckSignals()
            self.quadratic.gradient_at(z, gradient)
            if self.prox.violation(z, gradient) <= accuracy:
                break
            if self.admit(z, gradient, accuracy / self.quadratic.size) == 0:
                refinements += 1
        return 0

    cdef int open_face(self, const double* z) except -1 nogil:
        cdef int j, size = 0
        for j in range(self.quadratic.size):
            self.side[j] = 0
            if self.prox.lower[j] < z[j] < self.prox.upper[j]:
                if z[j] != 0 or self.prox.l1[j] == 0:
                    self.side[j] = 1 if z[j] > 0 else -1
                    self.ranking[size] = Ranked(fabs(z[j]), j)
                    size += 1
        # Small values are the likeliest to leave, and leaving is cheapest from the end.
        qsort(self.ranking, size, sizeof(Ranked), descending)
        for j in range(size):
            self.face.members[j] = self.ranking[j].variable
        return self.face.factor(size)

    cdef bint move(self, double* z) noexcept nogil:
        """Step towards the face's minimum. Return whether it was reached."""
        cdef int j, position, blocker = -1
        cdef double kink, blocking_kink = 0, length = 1
        cdef double* direction = self.direction
        for position in range(self.face.size):
            direction[position] = self.residual[self.face.members[position]]
        self.face.solve(direction)
        for position in range(self.face.size):
            j = self.face.members[position]
            kink = self.prox.upper[j] if direction[position] > 0 else self.prox.lower[j]
            if self.prox.l1[j] > 0 and self.side[j] * direction[position] < 0:
                kink = clip(0, self.prox.lower[j], self.prox.upper[j])
            if fabs(kink - z[j]) < length * fabs(direction[position]):
                length = fabs((kink - z[j]) / direction[position])
                blocker, blocking_kink = position, kink
        for position in range(self.face.size):
            j = self.face.members[position]
            z[j] = clip(
                z[j] + length * direction[position], self.prox.lower[j], self.prox.upper[j]
            )
            self.residual[j] -= length * (self.residual[j] - SHIFT * direction[position])
        if blocker < 0:
            return True
        j = self.face.members[blocker]
        z[j], self.side[j] = blocking_kink, 0
        self.face.remove(blocker)
        return False

    cdef int admit(self, const double* z, const double* gradient, double floor) noexcept nogil:
        """Bring the worst violators onto the face. Return how many."""
        cdef int j, position, count = 0
        cdef double excess
        for j in range(self.quadratic.size):
            if self.side[j] == 0:
                excess = -gradient[j] - nearest_subgradient(
                    -gradient[j], z[j], self.prox.l1[j], self.prox.lower[j], self.prox.upper[j]
                )
                if fabs(excess) > floor:
                    self.ranking[count] = Ranked(fabs(excess), j)
                    count += 1
        qsort(self.ranking, count, sizeof(Ranked), descending)
        count = min(count, NEWCOMERS)
        for position in range(count):
            j = self.ranking[position].variable
            self.side[j] = 1 if (z[j] if z[j] != 0 else -gradient[j]) > 0 else -1
            self.face.append(j)
        return count
