"""The Hessian of a loss on some columns, as products or as a Gram matrix.

It only steers, so it may be off by a share, the slack. A large one saves work in two ways. Light
curvatures, which most rows have once classes separate, count on the diagonal alone. And the Gram
matrix keeps a row's old curvature until that has drifted.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp

from skadmm.core cimport costs
from skadmm.core.buffers cimport copy_of, doubles, seen_as_list, seen_as_table
from skadmm.core.vectors cimport clear, copy, total_of
from skadmm.engine.columns cimport Picks
from skadmm.penalties.separable cimport Scope

cnp.import_array()

# A curvature is light under this share of the mean, times the square of the slack.
cdef double LIGHT = 0.3
# One variable's curvature may be off by this many times the slack, which limits the mean.
cdef double WORST_DRIFT = 3
# Mending subtracts, and so loses digits: it ends after this many, or a fall by this factor.
cdef double MOST_MENDINGS = 8, COLLAPSE = 1e3
# Beyond this share of the rows that a new matrix would read, mending does not pay.
cdef double MOST_MENDED = 0.7


cdef class RowHessian(Hessian):
    """No Gram matrix may have more than `cap` variables. An `exact` one takes no slack."""

    def __init__(
        self, Columns columns not None, Loss loss not None, bint exact, Py_ssize_t cap,
        choose_preconditioner,
    ):
        Hessian.__init__(self, loss.n_outputs * columns.width)
        self.columns, self.loss, self.exact, self.cap = columns, loss, exact, cap
        self.choose_preconditioner = choose_preconditioner
        self.n_slopes = loss.n_outputs * loss.n_rows
        self.frozen_store, self.spare = Store(), Store()
        self.light_store, self.rest_store = Store(), Store()
        self.outputs = Outputs(loss.n_outputs, columns.width)
        self.fastest = Outputs(loss.n_outputs, columns.width)

    cdef Py_ssize_t focus(
        self, Rows now, Py_ssize_t* variables, Py_ssize_t count, double slack, bint smooth
    ) except -1 nogil:
        """As `Block.focus`."""
        cdef double stray
        self.now, self.slack, self.cut, self.to_mend = now, slack * (not self.exact), 0, -1
        if not self.loss.quadratic:
            self.cut = LIGHT * self.slack**2 * total_of(self.n_slopes, now.curvatures)
            self.cut /= self.n_slopes
            if self.continues and (self.exact or self.is_cheap()):
                self.forget()
            elif self.continues and self.has_drifted():
                self.plan_mending()
        count = self.arrange(variables, count)
        self.outputs.sort(Scope(count, variables), True)
        self.columns.prepare(self.outputs, False)
        self.alike = smooth and self.loss.n_outputs > 1 and have_same_columns(self.outputs)
        if self.continues and not self.loss.quadratic:
            stray = self.stray()
            if stray > COLLAPSE:
                self.forget()
            elif stray > WORST_DRIFT * slack and self.to_mend < 0:
                self.plan_mending()
        self.extends = self.continues and self.to_mend < 0
        self.price()
        if smooth and not self.loss.quadratic and self.product_cost > costs.FEW_CALLS:
            with gil:
                self.preconditioner = self.choose_preconditioner(
                    seen_as_table(now.curvatures, self.loss.n_outputs, self.loss.n_rows),
                    seen_as_table(now.probabilities, self.loss.n_outputs, self.loss.n_rows),
                    seen_as_list(self.outputs.every.columns, self.outputs.edges[1]),
                ) if self.alike or self.loss.n_outputs == 1 else None
                self.inverse_cost = getattr(self.preconditioner, "cost", INFINITY)
        return count

    cdef int is_cheap(self) except -1 nogil:
        """Whether a new Hessian costs less than the rounds that a stale one would add."""
        cdef double gram = self.columns.gram_cost(self.outputs.every, self.outputs.held, 1, 1, 1)
        return costs.renewal_is_cheap(gram, self.product_cost, self.size, self.n_slopes)

    cdef bint has_drifted(self) noexcept nogil:
        """Whether the rows' curvatures have moved by the slack in all."""
        cdef Py_ssize_t i
        cdef double drift = 0
        for i in range(self.n_slopes):
            drift += fabs(self.now.curvatures[i] - self.on_diagonal[i])
        return not drift <= self.slack * total_of(self.n_slopes, self.now.curvatures)

    cdef double stray(self) except -1 nogil:
        """The largest share by which one variable's curvature has, as a rare feature's can."""
        cdef Py_ssize_t k
        cdef double worst = 0, error
        cdef double* diagonal = self.rest_store.doubles(self.size)
        for k in range(self.loss.n_outputs):
            self.columns.squares(
                self.outputs.of(k), self.outputs.held, self.now.curvatures + k * self.loss.n_rows,
                diagonal,
            )
        for k in range(self.n_known):
            error = fabs(self.matrix[k * (self.stride + 1)] - diagonal[k])
            worst = error / diagonal[k] if error > worst * diagonal[k] else worst
        return worst

    cdef void plan_mending(self) noexcept nogil:
        """Or forget the matrix, if that is cheaper."""
        cdef Py_ssize_t i, changed = 0, heavy = 0
        cdef bint suits = self.loss.n_outputs == 1 and self.has_light
        for i in range(self.n_slopes * suits):
            changed += self.mended(i) != self.frozen.curvatures[i]
            heavy += self.now.curvatures[i] > self.cut
        if changed < MOST_MENDED * heavy and self.n_mendings < MOST_MENDINGS:
            self.to_mend = <double> changed / self.n_slopes
        else:
            self.forget()

    cdef inline double mended(self, Py_ssize_t i) noexcept nogil:
        cdef double old = self.frozen.curvatures[i], new = self.now.curvatures[i]
        new = new if new > self.cut else 0
        return new if fabs(new - old) > self.slack * new + self.cut else old

    cdef int price(self) except -1 nogil:
        """Also decides whether to tell light rows apart."""
        cdef Py_ssize_t i, k, count, n = self.loss.n_rows, n_outputs = self.loss.n_outputs
        cdef Picks every = self.outputs.every
        cdef bint held = self.outputs.held
        cdef double known = (<double> self.n_known / self.size) ** 2, blocks = n_outputs**2
        cdef double density = 1, entries = 0, skimmed = INFINITY
        if self.cut and self.columns.gram_cost(every, held, 1, 1, blocks) > costs.WORTH_SKIMMING:
            density = 0
            for k in range(n_outputs):
                count = 0
                for i in range(k * n, (k + 1) * n):
                    count += self.now.curvatures[i] > self.cut
                entries += self.columns.entries(self.outputs.of(k)) * count / n
                density += <double> count / self.n_slopes
            # A row counts in a block only if it is heavy in both of its outputs.
            density *= min(density + 1.0 / n_outputs, 1.0)
            skimmed = self.columns.skimmed_cost(entries)
        else:
            self.cut = 0
        self.skims = skimmed < self.outputs.product_cost
        self.product_cost = min(skimmed, self.outputs.product_cost) + self.n_slopes
        self.gram_cost = blocks * n if self.size <= self.cap else INFINITY
        if self.n_known < self.size <= self.cap:
            self.gram_cost += self.columns.gram_cost(every, held, 1 - known, density, blocks)
        if self.continues and self.to_mend > 0:
            self.gram_cost += self.columns.gram_cost(every, held, known, self.to_mend, 1)
        self.fastest.every.size = 0
        return 0

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Py_ssize_t k
        if not self.loss.quadratic:
            return self.weigh(self.now.curvatures, out)
        for k in range(self.size):
            out[k] = self.columns.norms[self.members[k]] ** 2
        return 0

    cdef int weigh(self, const double* weights, double* out) except -1 nogil:
        """The diagonal under these weights, or a stand-in."""
        cdef Py_ssize_t i, k, n = self.loss.n_rows, n_outputs = self.loss.n_outputs
        cdef Picks first = self.outputs.of(0), picks
        if not self.alike:
            for k in range(n_outputs):
                self.columns.squares(self.outputs.of(k), self.outputs.held, weights + k * n, out)
            return 0
        # Shifting a feature in all classes is a flat direction. One scale keeps it out of CG.
        cdef double* mean = self.spare.doubles(n)
        clear(n, mean)
        for k in range(n_outputs):
            for i in range(n):
                mean[i] += weights[k * n + i] / n_outputs
        self.columns.squares(first, self.outputs.held, mean, out)
        for k in range(1, n_outputs):
            picks = self.outputs.of(k)
            for i in range(first.size):
                out[picks.places[i]] = out[first.places[i]]
        return 0

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t k
        if self.fastest.every.size == 0:
            self.open_products()
        cdef double* moves = self.spare.doubles(self.n_slopes)
        cdef double* extra = self.light_store.doubles(self.size * self.skims)
        for k in range(self.size * self.skims):  # first, as `vector` may be `out`
            extra[k] = self.rest[k] * vector[k]
        self.operator.combine(self.fastest, vector, moves)
        self.loss.curve(&self.now, moves)
        self.operator.correlate(self.fastest, moves, out)
        for k in range(self.size * self.skims):
            out[k] += extra[k]
        return 0

    cdef int open_products(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* weights = self.light_store.doubles(self.n_slopes * self.skims)
        cdef const double* now = self.now.curvatures
        self.fastest.sort(Scope(self.size, self.members), True)
        self.columns.prepare(self.fastest, True)
        if not self.skims:
            if self.operator is not self.columns:
                with gil:
                    self.operator = self.columns
            return 0
        for i in range(self.n_slopes):
            weights[i] = now[i] if now[i] <= self.cut else 0
        self.rest = self.rest_store.doubles(self.size)
        self.weigh(weights, <double*> self.rest)
        for i in range(self.n_slopes):
            weights[i] = now[i] - weights[i]
        with gil:
            self.operator = self.columns.skimmed(self.fastest, weights)
        return 0

    cdef int fill(self) except -1 nogil:
        cdef Py_ssize_t j, k, n = self.loss.n_rows, first = self.n_known
        cdef Picks left, right
        if not (self.continues or self.loss.quadratic):
            self.freeze()
        elif self.to_mend >= 0:
            first = self.mend()
        cdef double* spare = self.spare.doubles(max(n, self.size))
        for j in range(self.n_known, self.size):
            clear(j + 1, self.matrix + j * self.stride)
        for j in range(self.loss.n_outputs):
            left = self.outputs.of(j, self.n_known)
            for k in range(self.loss.n_outputs if left.size else 0):
                right = self.outputs.of(k)
                if right.size and right.places[0] <= left.places[left.size - 1]:
                    self.columns.cross(
                        left, right, self.outputs.held,
                        self.loss.coupling(&self.frozen, j, k, spare), self.matrix, self.stride,
                    )
        for j in range(self.loss.n_outputs * self.has_light):
            left = self.outputs.of(j, first)
            self.columns.squares(left, self.outputs.held, self.on_diagonal + j * n, spare)
            for k in range(left.size):
                self.matrix[left.places[k] * (self.stride + 1)] = spare[left.places[k]]
        return first

    cdef int freeze(self) except -1 nogil:
        cdef Py_ssize_t i, size = self.n_slopes
        cdef bint coupled = self.loss.n_outputs > 1
        self.has_light, self.n_mendings = self.cut > 0, 0
        self.on_diagonal = self.frozen_store.doubles((1 + self.has_light + coupled) * size)
        self.frozen.curvatures = self.on_diagonal + self.has_light * size
        self.frozen.probabilities = self.frozen.curvatures + size
        copy(size, self.now.curvatures, self.on_diagonal)
        copy(size * coupled, self.now.probabilities, self.frozen.probabilities)
        for i in range(size * self.has_light):
            self.frozen.curvatures[i] = self.on_diagonal[i] * (self.on_diagonal[i] > self.cut)
        for i in range(size * self.has_light * coupled):
            self.frozen.probabilities[i] *= self.on_diagonal[i] > self.cut
        return 0

    cdef int mend(self) except -1 nogil:
        """Bring the known entries up to date, but for the diagonal. Returns the first such row."""
        cdef Py_ssize_t i
        cdef double new
        cdef double* change = self.spare.doubles(self.n_slopes)
        cdef Picks known = Picks(self.n_known, self.members, self.outputs.every.places)
        for i in range(self.n_slopes):
            new = self.mended(i)
            change[i], self.frozen.curvatures[i] = new - self.frozen.curvatures[i], new
            self.on_diagonal[i] = new if new > 0 else self.now.curvatures[i]
        if known.size:
            self.columns.cross(known, known, self.outputs.held, change, self.matrix, self.stride)
        self.to_mend, self.n_mendings = -1, self.n_mendings + 1
        return 0

    cdef int renew_inverse(self, const double* ridge) except -1 nogil:
        with gil:
            self.inverse = None  # frees its memory first
            self.inverse = self.preconditioner.inverse(copy_of(ridge, self.outputs.edges[1]))
        return 0

    cdef int invert(self, const double* vector, double* out) except -1 nogil:
        if self.inverse is None:
            return 0
        with gil:
            solution = self.inverse(seen_as_table(vector, self.loss.n_outputs, self.outputs.edges[1]))
            copy(self.size, doubles(solution, self.size), out)
        return 1


cdef bint have_same_columns(Outputs picks) noexcept nogil:
    """In the same order, with each output's after the last one's."""
    cdef Py_ssize_t k, size = picks.edges[1]
    for k in range(picks.n_outputs):
        if picks.edges[k + 1] != (k + 1) * size or picks.every.places[k * size] != k * size:
            return False
    size *= sizeof(Py_ssize_t)
    return not memcmp(
        picks.every.columns, picks.every.columns + picks.edges[1], size * (picks.n_outputs - 1)
    )
