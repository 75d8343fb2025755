"""Any loss on gathered columns of any storage."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from skadmm.core cimport costs
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport copy, total_of
from skadmm.engine.block cimport N_PLACES, Block, Point
from skadmm.engine.columns cimport Columns, Picks
from skadmm.engine.hessian cimport Hessian
from skadmm.losses.loss cimport Loss, Rows
from skadmm.penalties.separable cimport Scope

cnp.import_array()

# One variable's curvature may be off by this many times the slack, which limits the mean.
cdef double WORST_DRIFT = 3


cdef class Outputs:
    """Some variables, sorted into their outputs."""

    cdef Store store
    cdef Py_ssize_t n_outputs, width
    cdef Picks every
    cdef Py_ssize_t* edges

    def __init__(self, Py_ssize_t n_outputs, Py_ssize_t width):
        self.store, self.n_outputs, self.width = Store(), n_outputs, width

    cdef int sort(self, Scope variables, bint by_position) except -1 nogil:
        """A variable's place is its position in the list, or else its own number."""
        cdef Py_ssize_t j, k, at, output, size = variables.size
        cdef Py_ssize_t* columns = self.store.integers(3 * size + self.n_outputs + 1)
        cdef Py_ssize_t* places = columns + size
        cdef Py_ssize_t* outputs = places + size
        self.every, self.edges = Picks(size, columns, places), outputs + size
        for output in range(self.n_outputs + 1):
            self.edges[output] = size if self.n_outputs == 1 == output else 0
        if self.n_outputs == 1:
            for k in range(size):
                columns[k] = j = variables.members[k]
                places[k] = k if by_position else j
            return 0
        for k in range(size):
            outputs[k] = variables.members[k] // self.width
            self.edges[outputs[k]] += 1
        for output in range(self.n_outputs):
            self.edges[output + 1] += self.edges[output]
        for k in reversed(range(size)):
            j, at = variables.members[k], self.edges[outputs[k]] - 1
            self.edges[outputs[k]], columns[at] = at, j - outputs[k] * self.width
            places[at] = k if by_position else j
        return 0

    cdef int sort_for_products(
        self, Scope variables, bint by_position, Columns columns
    ) except -1 nogil:
        cdef Py_ssize_t k
        self.sort(variables, by_position)
        for k in range(self.n_outputs):
            columns.reorder(self.of(k))
        return 0

    cdef Picks of(self, Py_ssize_t output, Py_ssize_t first_place=0) noexcept nogil:
        cdef Py_ssize_t start = self.edges[output], end = self.edges[output + 1]
        while start < end and self.every.places[start] < first_place:
            start += 1
        return Picks(end - start, self.every.columns + start, self.every.places + start)


cdef class RowHessian(Hessian):
    """Products use the present curvatures. The Gram matrix keeps those that it began with."""

    cdef Columns columns
    cdef Loss loss
    cdef Outputs outputs, fastest
    cdef bint has_fastest
    cdef Store frozen_store, spare
    cdef Rows now, frozen

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.loss.n_outputs):
            self.columns.squares(self.outputs.of(k), self.loss.coupling(&self.now, k, k, NULL), out)
        return 0

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t k, n = self.loss.n_rows
        cdef double* moves = self.spare.doubles(self.loss.n_outputs * n)
        if not self.has_fastest:
            self.fastest.sort_for_products(Scope(self.size, self.members), True, self.columns)
            self.has_fastest = True
        for k in range(self.loss.n_outputs):
            self.columns.combine(self.fastest.of(k), vector, moves + k * n)
        self.loss.curve(&self.now, moves)
        for k in range(self.loss.n_outputs):
            self.columns.correlate(self.fastest.of(k), moves + k * n, out)
        return 0

    cdef int fill(self) except -1 nogil:
        cdef Py_ssize_t j, k, size = self.loss.n_outputs * self.loss.n_rows
        cdef double* spare = self.spare.doubles(self.loss.n_rows)
        cdef Picks left, right
        if not (self.continues or self.loss.quadratic):
            self.frozen.curvatures = self.frozen_store.doubles(2 * size)
            self.frozen.probabilities = self.frozen.curvatures + size
            copy(size, self.now.curvatures, self.frozen.curvatures)
            if self.loss.n_outputs > 1:
                copy(size, self.now.probabilities, self.frozen.probabilities)
        for j in range(self.loss.n_outputs):
            left = self.outputs.of(j, self.n_known)
            for k in range(self.loss.n_outputs if left.size else 0):
                right = self.outputs.of(k)
                if right.size and right.places[0] <= left.places[left.size - 1]:
                    self.columns.cross(
                        left, right, self.loss.coupling(&self.frozen, j, k, spare), self.matrix,
                        self.stride,
                    )
        return 0

    cdef bint has_drifted(self, double slack) noexcept nogil:
        """Whether the rows' curvatures have moved by a share `slack` in all."""
        cdef Py_ssize_t i, size = self.loss.n_outputs * self.loss.n_rows
        cdef double drift = 0
        for i in range(size):
            drift += fabs(self.now.curvatures[i] - self.frozen.curvatures[i])
        return not drift <= slack * total_of(size, self.now.curvatures)

    cdef int has_strayed(self, double slack) except -1 nogil:
        """Whether one variable's curvature has, as a rare feature's can."""
        cdef Py_ssize_t k
        cdef double* diagonal = self.spare.doubles(self.size)
        self.diagonal(diagonal)
        for k in range(self.n_known):
            if fabs(self.matrix[k * (self.stride + 1)] - diagonal[k]) > slack * diagonal[k]:
                return True
        return False

    cdef void price(self, Py_ssize_t cap) noexcept nogil:
        cdef double entries = self.columns.entries(self.outputs.every)
        cdef double known = <double> self.n_known / self.size, outputs = self.loss.n_outputs
        self.product_cost = self.columns.product_cost(entries, self.size)
        self.product_cost += outputs * self.loss.n_rows
        self.gram_cost = self.columns.gram_cost(entries, self.size, 1 - known * known)
        self.gram_cost += outputs * outputs * self.loss.n_rows
        if self.size > cap:
            self.gram_cost = INFINITY


cdef class RowBlock(Block):
    """No Gram matrix may have more than `cap` variables. An `exact` one is never stale."""

    cdef Columns columns
    cdef Loss loss
    cdef RowHessian hessian
    cdef Outputs support, scope
    cdef Store store, step
    cdef Rows[N_PLACES] rows
    cdef bint[N_PLACES] probed
    cdef bint free_intercept, exact
    cdef Py_ssize_t cap

    def __init__(
        self, Columns columns not None, Loss loss not None, bint free_intercept, bint exact,
        Py_ssize_t cap,
    ):
        cdef Py_ssize_t k, size = loss.n_outputs * loss.n_rows
        cdef Py_ssize_t n_arrays = 2 if loss.quadratic else 3 if loss.n_outputs == 1 else 4
        self.columns, self.loss, self.store, self.step = columns, loss, Store(), Store()
        self.free_intercept, self.exact, self.cap, self.n_slopes = free_intercept, exact, cap, size
        self.curvature = self.hessian = RowHessian(loss.n_outputs * columns.width)
        self.hessian.columns, self.hessian.loss = columns, loss
        self.hessian.frozen_store, self.hessian.spare = Store(), Store()
        self.hessian.outputs, self.hessian.fastest, self.support, self.scope = [
            Outputs(loss.n_outputs, columns.width) for _ in range(4)
        ]
        size += -size & 7
        cdef double* lines = self.store.doubles(N_PLACES * n_arrays * size)
        for k in range(N_PLACES):
            self.rows[k] = Rows(lines, lines + size, lines + 2 * size, lines + 3 * size, 0, 0)
            lines += n_arrays * size

    cdef int adopt(self, Point* point, source) except -1:
        self.probed[point.place] = False
        return 0

    cdef int probe(self, Point* point, Scope support) except -1 nogil:
        if not self.find_rows(point, support):
            return 0
        point.loss, point.bend = self.rows[point.place].value, self.rows[point.place].bend
        return 1

    cdef int find_rows(self, const Point* point, Scope support) except -1 nogil:
        cdef Py_ssize_t k, n = self.loss.n_rows
        cdef Rows* rows = &self.rows[point.place]
        self.support.sort_for_products(support, False, self.columns)
        if not self.columns.hold(self.support.every):
            return 0
        for k in range(self.loss.n_outputs):
            self.columns.combine(self.support.of(k), point.coef, rows.margins + k * n)
        self.loss.evaluate(rows)
        self.probed[point.place] = True
        return 1

    cdef int complete(self, Point* point, Scope scope, bint settle) except -1 nogil:
        cdef Py_ssize_t k, n = self.loss.n_rows
        cdef Rows* rows = &self.rows[point.place]
        if settle and self.free_intercept:
            self.settle(point, rows)
        if scope.members == NULL:
            return self.columns.correlate_all(self.loss.n_outputs, rows.slopes, point.gradient)
        for k in range(self.loss.n_outputs):
            self.columns.correlate(self.scope.of(k), rows.slopes + k * n, point.gradient)
        return 0

    cdef int settle(self, Point* point, Rows* rows) except -1 nogil:
        """A proof pays for any slope left in the intercepts, and mending that takes no pass."""
        cdef Py_ssize_t i, k, n = self.loss.n_rows
        cdef double* step = self.step.doubles(self.loss.n_outputs)
        if self.loss.intercept_step(rows, step):
            for k in range(self.loss.n_outputs):
                point.coef[(k + 1) * self.columns.width - 1] += step[k]
                for i in range(k * n, (k + 1) * n):
                    rows.margins[i] += step[k]
            self.loss.evaluate(rows)
            point.loss, point.bend = rows.value, rows.bend
        return 0

    cdef Py_ssize_t focus(
        self, Point* point, Scope support, Py_ssize_t* variables, Py_ssize_t count, double slack
    ) except -1 nogil:
        if not (self.loss.quadratic or self.probed[point.place] or self.find_rows(point, support)):
            return 0
        self.hessian.now = self.rows[point.place]
        cdef bint doubtful = self.hessian.continues and not self.loss.quadratic
        if doubtful and (self.exact or self.is_cheap() or self.hessian.has_drifted(slack)):
            self.hessian.forget()
        count = self.hessian.arrange(variables, count)
        self.hessian.outputs.sort(Scope(count, variables), True)
        self.hessian.has_fastest = False
        if not self.columns.hold(self.hessian.outputs.every):
            return 0
        if doubtful and self.hessian.continues and self.hessian.has_strayed(WORST_DRIFT * slack):
            self.hessian.forget()
            self.hessian.extends = False
        self.hessian.price(self.cap)
        return count

    cdef bint is_cheap(self) noexcept nogil:
        """Whether a new Hessian costs less than the rounds that a stale one would add."""
        cdef double size = self.hessian.size
        cdef double entries = self.columns.entries(self.hessian.outputs.every)
        return costs.renewal_is_cheap(
            self.columns.gram_cost(entries, size, 1), self.hessian.product_cost, size, self.n_slopes
        )

    cdef int narrow(self, Scope scope) except -1 nogil:
        self.scope.sort_for_products(scope, False, self.columns)
        return self.columns.hold(self.scope.every)

    cdef int copy_slopes(self, Point* point, Scope support, double* out) except -1 nogil:
        if not self.probed[point.place]:
            self.find_rows(point, support)
        copy(self.n_slopes, self.rows[point.place].slopes, out)
        return 0
