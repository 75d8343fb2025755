"""The polish for a penalty that is curved on its face: Newton's method, stopped at the kinks.

CG finds each step. It is preconditioned by the last factor, for the variables that this has, and by
the penalty's own blocks for the others. A new factor is made once CG has cost as much as one.
"""

from libc.math cimport INFINITY, sqrt
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from skadmm.core cimport costs
from skadmm.core.prox cimport HELD
from skadmm.core.vectors cimport clear, copy, dot

cdef int MOST_STEPS = 12, MOST_TRIALS = 8, FEWEST_PRODUCTS = 2, MOST_PRODUCTS = 200
# CG ends at this share of the violation.
cdef double FORCING = 0.02
# Keeps a singular face factorable, as a share of the diagonal.
cdef double SHIFT = 1e-12
# So many steps that are shorter than this share mean that the face is wrong. ADMM mends that.
cdef double SHORT = 0.3, MOST_SHORT = 3
# Each such part of the budget allows one more step, of any length.
cdef int EARNED = 32


cdef class NewtonPolish(Polish):
    def __cinit__(self):
        self.numbers, self.triangle, self.spare = Store(), Store(), Store()
        self.listed, self.placed = Store(), Store()

    cdef int run(
        self, double* z, double* gradient, Py_ssize_t budget, double accuracy
    ) except -1 nogil:
        cdef Py_ssize_t j, size = self.quadratic.size, n_short = 0, extra = budget // EARNED
        cdef double violation, length
        self.residual = self.store.doubles(7 * size)
        self.step, self.direction = self.residual + size, self.residual + 2 * size
        self.image, self.sums = self.residual + 3 * size, self.residual + 4 * size
        self.face.bends, self.face.spokes = self.residual + 5 * size, self.residual + 6 * size
        self.face.blocks = self.numbers.integers(2 * size)
        self.easing = BY_FACTOR if self.n_factored else BY_BLOCKS
        for _ in range(min(budget, MOST_STEPS + extra)):
            self.prox.multiplier(z, gradient, self.residual)
            for j in range(size):
                self.residual[j] = -gradient[j] - self.residual[j]
            violation = sqrt(dot(size, self.residual, self.residual))
            if not violation > accuracy:
                break
            self.prox.open_face(z, self.residual, self.face)
            self.find_step(max(FORCING * violation, accuracy / 2))
            length = self.move(z, gradient)
            n_short += length < SHORT
            if not length or n_short >= MOST_SHORT + extra:
                break
        return 0

    cdef int find_step(self, double enough) except -1 nogil:
        cdef Py_ssize_t j, size = self.quadratic.size
        cdef double share = 0, price
        for j in range(size):
            share += (self.face.blocks[j] != HELD) / <double> size
        if self.quadratic.by_gram:
            price = costs.factor_cost(share * size) / costs.product_cost(size) / 3
        else:
            price = self.quadratic.curvature.face_cost / self.quadratic.curvature.product_cost
            price *= share * share * share
        clear(size, self.step)
        if price == INFINITY:
            return self.descend(enough, MOST_PRODUCTS)
        if self.wasted + FEWEST_PRODUCTS < price and self.descend(enough, price - self.wasted):
            return 0
        self.wasted = 0
        self.factor() if self.quadratic.by_gram else self.factor_elsewhere()
        return self.descend(enough, MOST_PRODUCTS)

    cdef int descend(self, double enough, double most) except -1 nogil:
        """CG, from the step so far. Returns whether the residual became small enough."""
        cdef Py_ssize_t j, size = self.quadratic.size, n_products = 0
        cdef double energy = 0, carried, length
        cdef double* direction = self.direction
        cdef double* image = self.image
        clear(size, direction)
        while n_products < most:
            self.ease(self.residual, image)
            carried, energy = energy, dot(size, self.residual, image)
            carried = energy / carried if carried else 0
            for j in range(size):
                direction[j] = image[j] + carried * direction[j]
            self.multiply(direction, image)
            n_products += 1
            self.wasted += n_products > FEWEST_PRODUCTS
            length = energy / dot(size, direction, image)
            if not 0 < length < INFINITY:
                break
            for j in range(size):
                self.step[j] += length * direction[j]
                self.residual[j] -= length * image[j]
            if dot(size, self.residual, self.residual) <= enough * enough:
                return 1
        return 0

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t j, size = self.quadratic.size
        cdef Face face = self.face
        self.quadratic.multiply(vector, out)
        clear(size, self.sums)
        for j in range(size):
            if face.blocks[j] >= 0:
                self.sums[face.blocks[j]] += face.spokes[j] * vector[j]
        for j in range(size):
            out[j] = 0 if face.blocks[j] == HELD else out[j] + (face.bends[j] + SHIFT) * vector[j]
            if face.blocks[j] >= 0:
                out[j] -= face.spokes[j] * self.sums[face.blocks[j]]
        return 0

    cdef int ease(self, const double* vector, double* out) except -1 nogil:
        """Roughly undo `multiply`. The blocks take the loss's Hessian for the identity."""
        cdef Py_ssize_t j, size = self.quadratic.size
        cdef Face face = self.face
        cdef int one = 1, n = self.n_factored * (self.easing == BY_FACTOR)
        cdef double* ordered = self.spare.doubles(self.n_factored + size)
        cdef double* room = ordered + self.n_factored
        cdef Py_ssize_t* places = face.blocks + size
        if self.easing == BY_CURVATURE:
            for j in range(size):
                room[j] = vector[j] / self.quadratic.scale[j]
            self.quadratic.curvature.solve_face(room, out)
            for j in range(size):
                out[j] = 0 if face.blocks[j] == HELD else out[j] / self.quadratic.scale[j]
            return 0
        clear(n, ordered)
        clear(size, self.sums)
        for j in range(size):
            room[j] = 1
        for j in range(size):
            places[j] = self.places[self.quadratic.model.variables[j]] if n else -1
            out[j] = vector[j] / (1 + face.bends[j])
            if places[j] >= 0:
                ordered[places[j]] = vector[j]
            elif face.blocks[j] >= 0:
                self.sums[face.blocks[j]] += face.spokes[j] * out[j]
                room[face.blocks[j]] -= face.spokes[j] ** 2 / (1 + face.bends[j])
        if n:
            dtrsv("L", "N", "N", &n, self.lower, &n, ordered, &one)
            dtrsv("L", "T", "N", &n, self.lower, &n, ordered, &one)
        for j in range(size):
            if face.blocks[j] == HELD:
                out[j] = 0
            elif places[j] >= 0:
                out[j] = ordered[places[j]]
            elif face.blocks[j] >= 0:
                out[j] += face.spokes[j] / (1 + face.bends[j]) * (
                    self.sums[face.blocks[j]] / max(room[face.blocks[j]], SHIFT)
                )
        return 0

    cdef int factor(self) except -1 nogil:
        cdef Py_ssize_t i, j, k, size = self.quadratic.size
        cdef Face face = self.face
        cdef Py_ssize_t* members = face.blocks + size
        cdef int n = 0, failed = 0
        cdef double* column
        if self.places == NULL:
            self.places = self.placed.integers(self.prox.n_variables)
            for j in range(self.prox.n_variables):
                self.places[j] = -1
        for k in range(self.n_factored):
            self.places[self.factored[k]] = -1
        for j in range(size):
            members[n] = j
            n += face.blocks[j] != HELD
        self.lower = self.triangle.doubles(<Py_ssize_t> n * n + 1)
        self.factored = self.listed.integers(n + 1)
        for k in range(n):
            j, column = members[k], self.lower + k * n
            self.quadratic.read_row(j, members + k, n - k, column + k)
            column[k] += self.quadratic.ridge[j] * self.quadratic.scale[j] ** 2
            column[k] += face.bends[j] + SHIFT * (1 + face.bends[j])
            for i in range(k, n if face.blocks[j] >= 0 else 0):
                if face.blocks[members[i]] == face.blocks[j]:
                    column[i] -= face.spokes[j] * face.spokes[members[i]]
        if n:
            dpotrf("L", &n, self.lower, &n, &failed)
        self.n_factored, self.easing = 0 if failed else n, BY_FACTOR
        for k in range(self.n_factored):
            self.factored[k] = self.quadratic.model.variables[members[k]]
            self.places[self.factored[k]] = k
        return self.quadratic.spend(costs.factor_cost(n))

    cdef int factor_elsewhere(self) except -1 nogil:
        """The curvature works in the model's own units."""
        cdef Py_ssize_t j
        cdef double scale
        cdef Face face = Face(self.face.blocks, self.direction, self.image)
        for j in range(self.quadratic.size):
            scale = self.quadratic.scale[j]
            face.bends[j] = self.face.bends[j] + SHIFT * (1 + self.face.bends[j])
            face.bends[j] = face.bends[j] / (scale * scale) + self.quadratic.ridge[j]
            face.spokes[j] = self.face.spokes[j] / scale
        self.easing = BY_CURVATURE if self.quadratic.curvature.factor_face(face) else BY_BLOCKS
        return 0

    cdef double move(self, double* z, double* gradient) except -1 nogil:
        """Take the longest share of the step that is seen to lower the model, and return it."""
        cdef Py_ssize_t j, size = self.quadratic.size
        cdef double length = 1, kink, change
        cdef double* trial = self.direction
        cdef int attempt
        for attempt in range(MOST_TRIALS):
            for j in range(size):
                trial[j] = z[j] + length * self.step[j]
            kink = self.prox.stop(z, trial) * (1 + 1e-9)
            self.quadratic.gradient_at(trial, self.image)
            change = self.prox.change(z, trial)
            for j in range(size):
                change += (gradient[j] + self.image[j]) * (trial[j] - z[j]) / 2
            if change < 0:
                copy(size, trial, z)
                copy(size, self.image, gradient)
                return length
            # The first kink is tried exactly, as landing on it drops a variable.
            length *= 0.4 if kink > 0.9 else (kink if attempt >= 2 else max(kink, 0.4))
        return 0
