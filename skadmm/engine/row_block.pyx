"""Any loss on a matrix in memory."""

cimport numpy as cnp
from libc.math cimport fabs, sqrt

from skadmm.core cimport costs
from skadmm.core.buffers cimport copy_of, doubles, integers, new_doubles, new_integers
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear, clip, copy, dot, find_nonzero, total_of
from skadmm.engine.block cimport Block, Point
from skadmm.engine.columns cimport Columns, Outputs
from skadmm.engine.row_hessian cimport RowHessian
from skadmm.engine.settling cimport Settler
from skadmm.losses.loss cimport Loss, Rows
from skadmm.penalties.base cimport BasePenalty, Scope

cnp.import_array()

# A sample's Hessian serves until its expected error passes this share, or until more than this
# many rounds have failed to divide their gain by this factor.
cdef double ROUGHEST = 0.15, MOST_SLOW = 2, BRISK = 3
# A point is stretched by at most so many steps, each of at least this share.
cdef int MOST_STRETCHES = 3
cdef double LEAST_STRETCH = 0.03
# The best share of a step is found to within this share of itself, unless it is under the next.
cdef double PRECISION = 0.05, LEAST_SHARE = 1e-6
cdef double LEAST_SOFTENING = 1e-3


cdef class RowBlock(Block):
    """It keeps the rows' terms at the last two points that it saw."""

    cdef Columns columns
    cdef Loss loss
    cdef RowHessian hessian
    cdef Settler settler
    cdef Outputs support, scope
    cdef Store store, step
    cdef Rows[2] rows
    cdef int[2] owners  # places, or -1
    cdef int latest
    cdef bint free_intercept
    cdef int n_slow
    cdef double last_promised

    def __init__(self, RowHessian hessian not None, bint free_intercept, Py_ssize_t key_spacing):
        cdef Py_ssize_t k, size = hessian.n_slopes + (-hessian.n_slopes & 7)
        self.curvature = self.hessian = hessian
        self.key_spacing = key_spacing
        self.columns, self.loss, self.n_slopes = hessian.columns, hessian.loss, hessian.n_slopes
        self.free_intercept, self.store, self.step = free_intercept, Store(), Store()
        self.settler = Settler(self.columns, self.loss)
        self.support = Outputs(self.loss.n_outputs, self.columns.width)
        self.scope = Outputs(self.loss.n_outputs, self.columns.width)
        cdef Py_ssize_t kept = self.loss.n_kept + (-self.loss.n_kept & 7)
        cdef Py_ssize_t each = (2 if self.loss.quadratic else 3) * size + kept
        cdef double* lines = self.store.doubles(2 * each)
        for k in range(2):
            self.rows[k] = Rows(lines, lines + size, lines + 2 * size, lines + 3 * size, 0, 0, 1)
            self.owners[k], lines = -1, lines + each

    cdef int adopt(self, Point* point, source) except -1:
        cdef int k
        for k in range(2):
            self.owners[k] = -1 if self.owners[k] == point.place else self.owners[k]
        return 0

    cdef int probe(self, Point* point, Scope support) except -1 nogil:
        cdef Rows* rows = self.rows_at(point, support, True)
        point.loss, point.bend = rows.value, rows.bend
        return 0

    cdef Rows* rows_at(self, const Point* point, Scope support, bint moved) except NULL nogil:
        if self.owners[self.latest] != point.place:
            self.latest = 1 - self.latest
        cdef Rows* rows = &self.rows[self.latest]
        if moved or self.owners[self.latest] != point.place:
            self.owners[self.latest] = point.place
            self.support.sort(support, False)
            self.columns.prepare(self.support, True)
            self.columns.combine(self.support, point.coef, rows.margins)
            self.loss.shift(rows.margins)
            self.loss.evaluate(rows, self.columns.team)
        return rows

    cdef double best_share(self, const Point* start, const Point* end, double rise) except -1 nogil:
        """By bisection on the margins.

        A rare feature's rows lose their curvature as they saturate, so its step runs into a wall.
        Stopping well short of that would leave the next model just as blind.
        """
        cdef Py_ssize_t i, n = self.n_slopes
        if self.owners[self.latest] != end.place or self.owners[1 - self.latest] != start.place:
            return 1
        cdef Rows* rows = &self.rows[self.latest]
        cdef const double* origin = self.rows[1 - self.latest].margins
        cdef double* moves = self.step.doubles(n)
        cdef double low = 0, high = 1, share
        for i in range(n):
            moves[i] = rows.margins[i] - origin[i]
        if dot(n, moves, rows.slopes) + rise <= 0:
            return 1
        while high - low > PRECISION * low and high > LEAST_SHARE:
            share = (low + high) / 2 if low or 8 * high > 1 else high / 8
            for i in range(n):
                rows.margins[i] = origin[i] + share * moves[i]
            self.loss.evaluate(rows, self.columns.team)
            if dot(n, moves, rows.slopes) + rise <= 0:
                low = share
            else:
                high = share
        return low or high

    cdef int stretch(self, Point* point, Scope support, double norm, double ridge) except -1 nogil:
        """By Newton's method on the margins, which takes no pass."""
        cdef Py_ssize_t i, k, n = self.n_slopes
        cdef Rows* rows = self.rows_at(point, support, False)
        cdef double* line = self.step.doubles(2 * n)
        cdef double* moves = line + n
        cdef double trial, value, t = 1, best = rows.value + norm + ridge
        cdef bint spoilt = False
        clear(n, line)
        self.loss.shift(line)
        for i in range(n):
            line[i] = rows.margins[i] - line[i]
        for _ in range(MOST_STRETCHES):
            copy(n, line, moves)
            self.loss.curve(rows, moves)
            trial = dot(n, line, rows.slopes) + norm + 2 * ridge * t
            trial = clip(t - trial / (dot(n, line, moves) + 2 * ridge), t / 2, 2 * t)
            if not fabs(trial - t) > LEAST_STRETCH * t:
                break
            for i in range(n):
                rows.margins[i] += (trial - t) * line[i]
            self.loss.evaluate(rows, self.columns.team)
            value, spoilt = rows.value + (norm + ridge * trial) * trial, True
            if not value < best:
                break
            t, best = trial, value
        for k in range(support.size):
            point.coef[support.members[k]] *= t
        return self.probe(point, support) if spoilt else 0  # a proof needs true margins

    cdef int settle(self, Point* point, Scope free, BasePenalty table) except -1 nogil:
        """Only if their Hessian costs no more than a product does."""
        cdef Rows* rows = &self.rows[self.owners[1] == point.place]
        cdef double cost = costs.streaming_cost(<double> free.size * free.size * self.n_slopes)
        if cost > self.support.product_cost + costs.CALL:
            return 1
        return self.settler.features(point, rows, free, table)

    cdef int complete(self, Point* point, Scope scope, bint settle) except -1 nogil:
        self.latest = self.owners[1] == point.place
        cdef Rows* rows = &self.rows[self.latest]
        if settle and self.free_intercept:
            self.settler.intercepts(point, rows)
        return self.gradients(1, rows.slopes, scope, point.gradient)

    cdef int gradients(
        self, Py_ssize_t count, const double* slopes, Scope scope, double* out
    ) except -1 nogil:
        if scope.members == NULL:
            return self.columns.correlate_all(count * self.loss.n_outputs, slopes, out)
        return self.columns.correlate(self.scope, slopes, out)

    cdef double distance(
        self, const double* slopes, const double* first, const double* second, double share
    ) noexcept nogil:
        cdef Py_ssize_t i, k, at, n = self.loss.n_rows
        cdef double error, total, worst = 0
        for k in range(self.loss.n_outputs):
            total = 0
            for i in range(n):
                at = k * n + i
                error = slopes[at] - first[at] - share * (second[at] - first[at])
                total += error / self.loss.weights[i] * error if error else 0
            worst = max(total, worst)
        return sqrt(worst)

    cdef bint misled(self, const double* origin, const double* target, double gain) noexcept nogil:
        return self.hessian.misled(origin, target, gain)

    cdef void soften(self, double factor) noexcept nogil:
        cdef double share = clip(factor * self.rows[0].softening, LEAST_SOFTENING, 1)
        self.rows[0].softening = self.rows[1].softening = share

    cdef void sharpen(self) noexcept nogil:
        self.hessian.sharpen()

    cdef Py_ssize_t focus(
        self, Point* point, Scope support, Py_ssize_t* variables, Py_ssize_t count, double slack
    ) except -1 nogil:
        cdef Rows* rows = self.rows
        if not self.loss.quadratic:
            rows = self.rows_at(point, support, False)
        self.hessian.enough = self.enough
        return self.hessian.focus(rows[0], variables, count, slack, self.smooth)

    cdef int stands_in(
        self, Point* point, Scope support, Py_ssize_t count, double slack, double promised
    ) except -1 nogil:
        """As a sample of the rows. It can miss a direction, and the rounds then crawl."""
        cdef const double* curvatures = self.rows_at(point, support, True).curvatures
        cdef double error = sqrt(count * dot(self.n_slopes, curvatures, curvatures))
        error /= total_of(self.n_slopes, curvatures)
        self.n_slow += 0 < self.last_promised < BRISK * promised
        self.last_promised = promised
        return self.n_slow <= MOST_SLOW and error <= min(max(slack, self.enough), ROUGHEST)

    cdef int narrow(self, Scope scope) except -1 nogil:
        self.scope.sort(scope, False)
        self.columns.dear = False
        if not self.columns.hold(self.scope.every):
            return 0
        self.columns.prepare(self.scope, True)
        return self.scope.by_copies

    cdef int copy_slopes(self, Point* point, Scope support, double* out) except -1 nogil:
        copy(self.n_slopes, self.rows_at(point, support, False).slopes, out)
        return 0


cdef class RowCurvature:
    """A new block's Hessian, as the `Curvature` of `core/model.py`."""

    cdef RowBlock block
    cdef RowHessian hessian
    cdef readonly double gram_cost, product_cost

    def __init__(self, RowBlock block not None, coef, variables, double slack=0):
        cdef Point point = Point(doubles(coef, 0), NULL, 0, 0, 0)
        support, members = new_integers(len(coef) + 1), variables.copy()
        cdef Py_ssize_t count = find_nonzero(len(coef), point.coef, integers(support, 0))
        self.block, self.hessian, block.smooth = block, block.hessian, True
        cdef Scope used = Scope(count, integers(support, 0))
        block.focus(&point, used, integers(members, 0), len(members), slack)
        self.gram_cost, self.product_cost = self.hessian.gram_cost, self.hessian.product_cost

    def diagonal(self):
        result = new_doubles(self.hessian.size)
        self.hessian.diagonal(doubles(result, 0))
        return result

    def gram(self):
        cdef Py_ssize_t size = self.hessian.size
        with nogil:
            self.hessian.form_gram()
        rows = copy_of(self.hessian.entries, size * self.hessian.stride)
        return rows.reshape(size, -1)[:, :size].copy()

    def product(self, vector):
        result = new_doubles(self.hessian.size)
        cdef const double* source = doubles(vector, self.hessian.size)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.hessian.multiply(source, out)
        return result
