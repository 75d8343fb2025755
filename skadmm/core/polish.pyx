"""The polish: solve the linear system on the signs that ADMM found, and mend wrong ones.

The face is the set of variables that sit at no kink (zero or a bound). On it the model is a
plain quadratic. A step towards its minimum stops where a variable meets a kink, so no move
raises the model. The prox must have such a face, and leave the ridge to the quadratic.
"""

from libc.math cimport fabs
from libc.stdlib cimport qsort

from skadmm.core cimport costs
from skadmm.core.prox cimport nearest_subgradient
from skadmm.core.vectors cimport clip

# Keeps a singular face factorable. A step along its null space then runs into a kink.
cdef double SHIFT = 1e-12
# One solve serves several newcomers; with more than these, plus a share of the face, too many
# leave again at once.
cdef double NEWCOMERS = 4, NEWCOMERS_SHARE = 0.02
# Solves on an unchanged face, which remove the error of the shift and of rounding.
cdef int REFINEMENTS = 3
# Beyond this share of leavers, a new factor is cheaper than mending the old one.
cdef double MOST_LEAVING = 0.08


cdef int descending(const void* a, const void* b) noexcept nogil:
    cdef const Ranked* first = <const Ranked*> a
    cdef const Ranked* second = <const Ranked*> b
    if first.key != second.key:
        return 1 if first.key < second.key else -1
    return first.variable - second.variable


cdef class Polish:
    def __init__(self, Quadratic quadratic not None):
        self.quadratic, self.store = quadratic, Store()

    cdef int run(
        self, double* z, double* gradient, Py_ssize_t budget, double accuracy
    ) except -1 nogil:
        """Improve z and its gradient in place, with at most `budget` solves."""
        raise NotImplementedError


cdef class FactoredPolish(Polish):
    """Its factor passes from one model to the next while their scaled Hessians agree."""

    def __init__(self, Quadratic quadratic not None):
        Polish.__init__(self, quadratic)
        self.face, self.numbers, self.ranks = Cholesky(quadratic), Store(), Store()
        self.face.shift = SHIFT

    cdef void forget(self) noexcept nogil:
        self.n_variables = 0

    cdef bint serves(self, const Model* model) noexcept nogil:
        return self.n_variables > 0 and model.l2 == self.l2_strength and not model.damping

    cdef int open(self, bint inherits) except -1 nogil:
        """Turn to the quadratic's new model. Unless it `inherits`, it hands on no factor either."""
        cdef Py_ssize_t j, size = self.quadratic.size
        cdef const Model* model = &self.quadratic.model
        if inherits and self.quadratic.curvature.extends and self.serves(model):
            self.renumber(model)
        else:
            self.face.size = 0
        self.face.open()
        self.side = self.store.doubles(3 * size)  # by variable: its sign on the face, or 0
        self.residual = self.side + size  # by variable: minus the slope along the face
        self.direction = self.side + 2 * size  # by position in the face
        self.ranking = <Ranked*> self.ranks.reserve(size * sizeof(Ranked))
        self.variables = self.numbers.integers(size)
        for j in range(size):
            self.variables[j] = model.variables[j]
        self.n_variables, self.l2_strength = size * (inherits and not model.damping), model.l2
        return 0

    cdef void renumber(self, const Model* model) noexcept nogil:
        """Give the factor's members their numbers in this model, or -1."""
        cdef Py_ssize_t j, position, variable, tries
        for position in range(self.face.size):
            j = self.face.members[position]
            if j < 0:
                continue
            # Most variables keep their places, or move a little towards the front.
            variable, j, tries = self.variables[j], min(j, model.size - 1), model.size
            while tries and model.variables[j] != variable:
                j, tries = j - 1 if j else model.size - 1, tries - 1
            self.face.members[position] = j if tries else -1

    cdef int run(
        self, double* z, double* gradient, Py_ssize_t budget, double accuracy
    ) except -1 nogil:
        cdef Py_ssize_t j, position, refinements = 0
        cdef bint arrived = True
        self.open_face(z)
        self.admit(z, gradient, accuracy / self.quadratic.size)
        while budget > 0 and refinements < REFINEMENTS:
            for position in range(self.face.size):
                j = self.face.members[position]
                self.residual[j] = -gradient[j] - self.side[j] * self.prox.l1[j]
            arrived = False
            while budget > 0 and not arrived:
                arrived = self.move(z)
                budget -= 1
                self.quadratic.spend(2 * costs.product_cost(self.face.size))
            self.quadratic.gradient_at(z, gradient)
            if self.quadratic.violation(z, gradient) <= accuracy:
                break
            if self.admit(z, gradient, accuracy / self.quadratic.size) == 0:
                refinements += 1
        if refinements == REFINEMENTS:
            self.face.size = 0  # updates may have worn the factor out
        return 0

    cdef int open_face(self, const double* z) except -1 nogil:
        cdef int j, size = 0, joining = 0
        for j in range(self.quadratic.size):
            self.side[j] = 0
            if self.prox.lower[j] < z[j] < self.prox.upper[j]:
                if z[j] != 0 or self.prox.l1[j] == 0:
                    self.side[j] = 1 if z[j] > 0 else -1
                    size += 1
            self.residual[j] = self.side[j]  # for now, whether the factor lacks the variable
        for j in range(self.keep_members(size)):
            self.residual[self.face.members[j]] = 0
        for j in range(self.quadratic.size):
            if self.residual[j] != 0:
                self.ranking[joining] = Ranked(fabs(z[j]), j)
                joining += 1
        # Small values are the likeliest to leave, and leaving is cheapest from the end.
        qsort(self.ranking, joining, sizeof(Ranked), descending)
        for j in range(joining):
            self.face.members[size - joining + j] = self.ranking[j].variable
        return self.take_in(size)

    cdef int take_in(self, int size) except -1 nogil:
        """Extend the factor to the first `size` members, one at a time if rounding demands it."""
        cdef int j
        if size > self.face.size and not self.face.extend(size):
            for j in range(self.face.size, size):
                self.face.append(self.face.members[j])
        return 0

    cdef int keep_members(self, int size) noexcept nogil:
        """Drop from the factor what is off a face of this size. Return how many stay."""
        cdef int position, leaving = 0
        cdef const Py_ssize_t* members = self.face.members
        for position in range(self.face.size):
            leaving += members[position] < 0 or self.side[members[position]] == 0
        if leaving > MOST_LEAVING * size:
            self.face.size = 0
        for position in reversed(range(self.face.size)):
            if members[position] < 0 or self.side[members[position]] == 0:
                self.face.remove(position)
        return self.face.size

    cdef bint move(self, double* z) noexcept nogil:
        """Step towards the face's minimum. Return whether it was reached."""
        cdef Py_ssize_t j
        cdef int position, blocker = -1
        cdef double kink, blocking_kink = 0, length = 1
        cdef double* direction = self.direction
        cdef double[4] kinks
        cdef bint shrinks
        for position in range(self.face.size):
            direction[position] = self.residual[self.face.members[position]]
        self.face.solve(direction)
        self.face.drop_flat(direction, z)
        for position in range(self.face.size):
            j = self.face.members[position]
            kinks[0], kinks[1] = self.prox.lower[j], self.prox.upper[j]
            kinks[2] = kinks[3] = clip(0, kinks[0], kinks[1])
            # A branch on these signs would mostly be mispredicted.
            shrinks = (self.prox.l1[j] > 0) & (self.side[j] * direction[position] < 0)
            kink = kinks[2 * shrinks + (direction[position] > 0)]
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

    cdef int admit(self, const double* z, const double* gradient, double floor) except -1 nogil:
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
        count = min(count, <int> (NEWCOMERS + NEWCOMERS_SHARE * self.face.size))
        for position in range(count):
            j = self.ranking[position].variable
            self.side[j] = 1 if (z[j] if z[j] != 0 else -gradient[j]) > 0 else -1
            self.face.members[self.face.size + position] = j
        self.take_in(self.face.size + count)
        return count
