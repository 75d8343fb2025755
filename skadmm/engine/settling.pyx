"""Newton's steps on the unpenalised variables alone, at a probed point. They take no pass.

The plain proof pays in proportion for any slope left there, so rounds would otherwise go on long
after the other variables are good enough.
"""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from scipy.linalg.cython_lapack cimport dpotrf, dpotrs

from skadmm.core.buffers cimport doubles, seen_as_list
from skadmm.core.vectors cimport copy, dot

cnp.import_array()

# So many steps share one Hessian. None is taken for under this share of the loss.
cdef int MOST_STEPS = 3
cdef double SETTLED = 1e-22
# A full set of dummies has a flat direction. This share of the diagonal keeps steps out of it.
cdef double DAMPING = 1e-6


cdef class Settler:
    def __init__(self, Columns columns not None, Loss loss not None):
        self.columns, self.loss, self.store = columns, loss, Store()

    cdef int intercepts(self, Point* point, Rows* rows) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.loss.n_rows
        cdef double* step = self.store.doubles(self.loss.n_outputs)
        if self.loss.intercept_step(rows, step):
            for k in range(self.loss.n_outputs):
                point.coef[(k + 1) * self.columns.width - 1] += step[k]
                for i in range(k * n, (k + 1) * n):
                    rows.margins[i] += step[k]
            self.loss.evaluate(rows, self.columns.team)
            point.loss, point.bend = rows.value, rows.bend
        return 0

    cdef int features(
        self, Point* point, Rows* rows, Scope free, BasePenalty bounds
    ) except -1 nogil:
        """For one output, and always the same variables. Those at a bound stay there.

        Returns 0 if a step was refused, which leaves `rows` at another point.
        """
        cdef Py_ssize_t j, k, n = self.loss.n_rows
        cdef int one = 1, failed = 0, count = <int> free.size
        cdef double gain
        cdef double* lower = self.store.doubles(count * (count + 2) + n)
        cdef double* slopes = lower + count * count
        cdef double* step = slopes + count
        if self.lines == NULL:
            with gil:
                self.table = self.columns.matrix.table(seen_as_list(free.members, count))
                self.lines = doubles(self.table, count * n)
        for _ in range(MOST_STEPS * self.factor(point, rows, free, bounds, lower)):
            for k in range(count):
                step[k] = slopes[k] = -dot(n, self.lines + k * n, rows.slopes)
                step[k] *= is_inside(bounds, free.members[k], point.coef[free.members[k]])
            dpotrs("U", &count, &one, lower, &count, step, &count, &failed)
            gain = dot(count, step, slopes)
            for k in range(count):
                j = free.members[k]
                gain *= step[k] == 0 or is_inside(bounds, j, point.coef[j] + step[k])
            if not gain > SETTLED * point.loss:
                break
            self.move(rows, count, step)
            if not rows.value <= point.loss * (1 + 16 * DBL_EPSILON):
                return 0
            for k in range(count):
                point.coef[free.members[k]] += step[k]
            point.loss, point.bend = rows.value, rows.bend
        return 1

    cdef int factor(
        self, const Point* point, const Rows* rows, Scope free, BasePenalty bounds, double* out
    ) noexcept nogil:
        """Of their Hessian, or return 0. `out` has room for two more lines, and the rows."""
        cdef Py_ssize_t j, k, n = self.loss.n_rows
        cdef int failed = 0, count = <int> free.size
        cdef double* moves = out + count * (count + 2)
        cdef double* inside = out + count * count
        for k in range(count):
            inside[k] = is_inside(bounds, free.members[k], point.coef[free.members[k]])
            copy(n, self.lines + k * n, moves)
            self.loss.curve(rows, moves)
            for j in range(k + 1):
                out[k * count + j] = inside[j] * inside[k] * dot(n, self.lines + j * n, moves)
            out[k * (count + 1)] = (1 + DAMPING) * out[k * (count + 1)] or 1
        dpotrf("U", &count, out, &count, &failed)
        return not failed

    cdef int move(self, Rows* rows, int count, const double* step) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.loss.n_rows
        for k in range(count):
            for i in range(n):
                rows.margins[i] += step[k] * self.lines[k * n + i]
        return self.loss.evaluate(rows, self.columns.team)


cdef inline bint is_inside(BasePenalty bounds, Py_ssize_t j, double value) noexcept nogil:
    return bounds.lower[j] < value < bounds.upper[j]
