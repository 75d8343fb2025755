"""The polish for a penalty that is curved on its face: Newton's method, stopped at the kinks.

CG finds each step. It is preconditioned by the last inverse, for the variables that this has, and
by the penalty's own blocks for the others. The cheapest inverse is renewed once CG costs as much,
unless the last one did not repay its price, as on a large face that keeps changing.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcmp

from skadmm.core cimport costs
from skadmm.core.inverses cimport GramInverse, RootInverse, SharedInverse
from skadmm.core.prox cimport ALONE, HELD
from skadmm.core.vectors cimport clear, copy, dot

cdef int MOST_STEPS = 12, MOST_TRIALS = 8, FEWEST_PRODUCTS = 2, MOST_PRODUCTS = 200
# CG ends at this share of the violation.
cdef double FORCING = 0.1
# A step of CG costs so many products, with its preconditioner, and so much for each variable.
cdef double STEP_PRODUCTS = 2.5, STEP_COST = 5
# After each inverse that lost to the blocks alone, CG goes this many times as long without one.
cdef double BACKING_OFF = 4
# Keeps a singular face factorable, as a share of the diagonal.
cdef double SHIFT = 1e-12
# So many steps that are shorter than this share mean that the face is wrong. ADMM mends that.
cdef double SHORT = 0.3, MOST_SHORT = 3
# Each such part of the budget allows one more step, of any length.
cdef int EARNED = 32


cdef class NewtonPolish(Polish):
    def __cinit__(self):
        self.numbers, self.spare, self.listed, self.placed = Store(), Store(), Store(), Store()
        self.by_gram, self.by_root, self.shared = GramInverse(), RootInverse(), SharedInverse()
        self.reluctance = 1

    cdef int run(
        self, double* z, double* gradient, Py_ssize_t budget, double accuracy
    ) except -1 nogil:
        cdef Py_ssize_t j, size = self.quadratic.size, n_short = 0, extra = budget // EARNED
        cdef double violation, damping, length = 1
        self.residual = self.store.doubles(12 * size)
        self.step, self.direction = self.residual + size, self.residual + 2 * size
        self.image, self.sums = self.residual + 3 * size, self.residual + 4 * size
        self.face.bends, self.face.spokes = self.residual + 5 * size, self.residual + 6 * size
        self.roots, self.eased = self.residual + 7 * size, self.residual + 8 * size
        self.room, self.face.blocks = self.residual + 9 * size, self.numbers.integers(2 * size)
        self.felt, self.drift = self.residual + 10 * size, self.residual + 11 * size
        self.left = self.face.blocks + size
        for j in range(size):
            self.roots[j] = 1 / self.quadratic.scale[j]
        for _ in range(min(budget, MOST_STEPS + extra)):
            self.prox.multiplier(z, gradient, self.residual)
            for j in range(size):
                self.residual[j] = -gradient[j] - self.residual[j]
            violation = sqrt(dot(size, self.residual, self.residual))
            if not violation > accuracy:
                break
            if length < 1:
                self.hold_back(z, violation)
            self.prox.open_face(z, self.residual, self.face)
            # A face with too many groups is nearly flat along their radii. Damping in the manner of
            # Levenberg and Marquardt keeps the step from overshooting, and fades at the solution.
            damping = violation / max(sqrt(dot(size, z, z)), violation)
            for j in range(size):
                self.face.bends[j] += damping
            self.find_step(max(FORCING * violation, accuracy / 2))
            length = self.move(z, gradient)
            n_short += length < SHORT
            if not length or n_short >= MOST_SHORT + extra:
                break
        return 0

    cdef void hold_back(self, const double* z, double violation) noexcept nogil:
        """A step that drops variables also disturbs the rest, which makes them want to return.

        They stay at zero until the face has settled, and most of the violation is theirs.
        """
        cdef Py_ssize_t j
        cdef double theirs = 0
        for j in range(self.quadratic.size):
            theirs += self.residual[j] ** 2 if z[j] == 0 else 0
        if 2 * theirs < violation * violation:
            for j in range(self.quadratic.size):
                self.residual[j] *= z[j] != 0

    cdef int find_step(self, double enough) except -1 nogil:
        cdef Py_ssize_t j, count = 0, n_blocks = 0, size = self.quadratic.size
        cdef double product = self.quadratic.curvature.product_cost
        clear(size, self.step)
        clear(size, self.drift)
        clear(size, self.sums)
        for j in range(size):
            count += self.face.blocks[j] != HELD
            n_blocks += self.face.blocks[j] == ALONE
            if self.face.blocks[j] >= 0 and not self.sums[self.face.blocks[j]]:
                self.sums[self.face.blocks[j]], n_blocks = 1, n_blocks + 1
        cdef double shared = self.shared.cost(self.quadratic.curvature, count, n_blocks)
        cdef double by_root = self.by_root.cost(self.quadratic.curvature, count, n_blocks)
        cdef double price = min(shared, by_root)
        if self.quadratic.by_gram:
            price = min(price, self.by_gram.cost(self.quadratic.curvature, count, n_blocks))
            product = costs.product_cost(size)
        if self.does_without(price, product, enough):
            return 0
        if price == shared:
            self.renew(self.shared)
        elif price == by_root:
            self.renew(self.by_root)
        else:
            self.renew(self.by_gram)
        self.match()
        return self.descend(enough, MOST_PRODUCTS)

    cdef int does_without(self, double price, double product, double enough) except -1 nogil:
        """Whether CG finds the step before a new inverse is due."""
        cdef double without, by_vectors = STEP_COST * self.quadratic.size
        cdef double step = STEP_PRODUCTS * product + by_vectors
        self.n_solves += 1
        if self.n_covered:
            if self.tries(enough, price / step):
                return True
            without = self.n_solves * self.steps_by_blocks * (product + by_vectors)
            if price < costs.NEGLIGIBLE_FACTOR or price + self.n_steps * step <= without:
                self.reluctance = 1
                return False
            self.reluctance *= BACKING_OFF
            self.drop_inverse()
        if self.tries(enough, self.reluctance * price / step):
            return True
        self.steps_by_blocks = self.n_steps / self.n_solves
        return False

    cdef int tries(self, double enough, double patience) except -1 nogil:
        patience -= self.wasted
        if not patience > FEWEST_PRODUCTS:
            return False
        self.match()
        return self.descend(enough, min(patience, <double> MOST_PRODUCTS)) or patience == INFINITY

    cdef void drop_inverse(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_covered):
            self.places[self.covered[k]] = -1
        self.n_covered, self.wasted, self.n_steps, self.n_solves = 0, 0, 0, 1

    cdef int renew(self, Inverse inverse) except -1 nogil:
        """It works in the model's own units, which later models share."""
        cdef Py_ssize_t j, k, size = self.quadratic.size
        cdef Face face = Face(self.face.blocks, self.direction, self.image)
        for j in range(size):
            face.bends[j] = self.face.bends[j] + SHIFT * (1 + self.face.bends[j])
            face.bends[j] = face.bends[j] * self.roots[j] ** 2 + self.quadratic.ridge[j]
            face.spokes[j] = self.face.spokes[j] * self.roots[j]
        if self.places == NULL:
            self.places = self.placed.integers(self.prox.n_variables)
            for j in range(self.prox.n_variables):
                self.places[j] = -1
        self.drop_inverse()
        if inverse is not self.inverse:
            with gil:
                if self.inverse is not None:
                    self.inverse.store.release()
                self.inverse = inverse
        if inverse.renew(self.quadratic.curvature, face, size):
            self.covered = self.listed.integers(2 * inverse.size)
            self.n_covered, self.sources = inverse.size, self.covered + inverse.size
        for k in range(self.n_covered):
            self.covered[k] = self.quadratic.model.variables[inverse.members[k]]
            self.places[self.covered[k]] = k
        return self.quadratic.spend(inverse.cost(self.quadratic.curvature, inverse.size, 0))

    cdef int match(self) except -1 nogil:
        """Share the face out between the inverse and the blocks."""
        cdef Py_ssize_t j, k, place
        cdef Face face = self.face
        for k in range(self.n_covered):
            self.sources[k] = -1
        self.n_left = 0
        for j in range(self.quadratic.size):
            self.room[j] = 1
        for j in range(self.quadratic.size):
            if face.blocks[j] == HELD:
                continue
            place = self.places[self.quadratic.model.variables[j]] if self.n_covered else -1
            if place >= 0:
                self.sources[place] = j
                continue
            self.left[self.n_left], self.eased[j] = j, 1 / (1 + face.bends[j])
            self.n_left += 1
            if face.blocks[j] >= 0:
                self.room[face.blocks[j]] -= face.spokes[j] ** 2 * self.eased[j]
        return 0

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
            n_products, self.n_steps = n_products + 1, self.n_steps + 1
            self.wasted += n_products > FEWEST_PRODUCTS
            length = energy / dot(size, direction, image)
            if not 0 < length < INFINITY:
                break
            for j in range(size):
                self.step[j] += length * direction[j]
                self.drift[j] += length * self.felt[j]
            for j in range(size):
                self.residual[j] -= length * image[j]
            if dot(size, self.residual, self.residual) <= enough * enough:
                return 1
        return 0

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t j, size = self.quadratic.size
        cdef Face face = self.face
        self.quadratic.multiply(vector, self.felt)
        clear(size, self.sums)
        for j in range(size):
            if face.blocks[j] >= 0:
                self.sums[face.blocks[j]] += face.spokes[j] * vector[j]
        for j in range(size):
            out[j] = self.felt[j] + (face.bends[j] + SHIFT) * vector[j]
            out[j] = 0 if face.blocks[j] == HELD else out[j]
            if face.blocks[j] >= 0:
                out[j] -= face.spokes[j] * self.sums[face.blocks[j]]
        return 0

    cdef int ease(self, const double* vector, double* out) except -1 nogil:
        """Roughly undo `multiply`. The blocks take the loss's Hessian for the identity."""
        cdef Py_ssize_t b, j, k
        cdef Face face = self.face
        cdef double* ordered = self.spare.doubles(self.n_covered)
        clear(self.quadratic.size, out)
        clear(self.quadratic.size, self.sums)
        for k in range(self.n_left):
            j = self.left[k]
            out[j] = vector[j] * self.eased[j]
            if (b := face.blocks[j]) >= 0:
                self.sums[b] += face.spokes[j] * out[j]
        for k in range(self.n_left):
            j = self.left[k]
            if (b := face.blocks[j]) >= 0:
                out[j] += face.spokes[j] * self.eased[j] * self.sums[b] / max(self.room[b], SHIFT)
        for k in range(self.n_covered):
            j = self.sources[k]
            ordered[k] = vector[j] * self.roots[j] if j >= 0 else 0
        if self.n_covered:
            self.inverse.solve(ordered)
        for k in range(self.n_covered):
            if (j := self.sources[k]) >= 0:
                out[j] = ordered[k] * self.roots[j]
        return 0

    cdef double move(self, double* z, double* gradient) except -1 nogil:
        """Take the longest share of the step that is seen to lower the model, and return it."""
        cdef Py_ssize_t j, size = self.quadratic.size
        cdef double length = 1, kink, change
        cdef double* trial = self.direction
        cdef int attempt
        for attempt in range(MOST_TRIALS):
            for j in range(size):
                trial[j] = self.felt[j] = z[j] + length * self.step[j]
            kink = self.prox.stop(z, trial) * (1 + 1e-9)
            if memcmp(trial, self.felt, size * sizeof(double)):
                self.quadratic.gradient_at(trial, self.image)
            else:  # it met no kink, so CG has taken this product already
                for j in range(size):
                    self.image[j] = gradient[j] + length * self.drift[j]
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
