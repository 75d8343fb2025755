"""The multinomial loss. A row's Hessian is diag(p) - p p', for its probabilities p."""

import numpy as np

cimport numpy as cnp
from libc.math cimport log1p
from scipy.linalg.cython_lapack cimport dposv

from skadmm.core.buffers cimport integers
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport broad_void, clear, copy, total_of
from skadmm.losses.loss cimport CHUNK, Loss, Rows
from skadmm.losses.odds cimport tails

from skadmm.losses import odds as shared

cnp.import_array()

cdef double LEAST_OWN = shared.LEAST_OWN_PROBABILITY, LEAST = shared.LEAST_PROBABILITY
cdef double SURE_STEP = shared.SURE_STEP
# This share of the largest curvature holds still a shift of all classes, and a class with no rows.
cdef double LEAST_CURVATURE = 1e-9


cdef class MultinomialLoss(Loss):
    cdef object classes
    cdef const Py_ssize_t* labels
    cdef Store store

    def __init__(self, labels, Py_ssize_t n_classes, weights):
        Loss.__init__(self, weights, n_classes)
        self.classes, self.store = np.ascontiguousarray(labels, dtype=np.intp), Store()
        self.labels = integers(self.classes, self.n_rows)
        self.n_kept = n_classes * self.n_rows

    cdef void add_chunk(self, Rows* rows, Py_ssize_t top, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, k, at, n = self.n_rows
        cdef double[CHUNK] largest, own, others, inverse, softened
        cdef const double* margins = rows.margins + top
        cdef const double* weights = self.weights + top
        cdef const Py_ssize_t* labels = self.labels + top
        cdef double* odds = rows.kept + top
        cdef double total
        find_odds(count, self.n_outputs, n, margins, largest, odds)
        # The other classes are summed apart, so that a small loss keeps its digits.
        for i in range(count):
            at = labels[i] * n + i
            own[i], odds[at], others[i] = odds[at], 0, 0
        for k in range(self.n_outputs):
            for i in range(count):
                others[i] += odds[k * n + i]
        for i in range(count):
            at, total = labels[i] * n + i, own[i] + others[i]
            rows.value += weights[i] * (log1p(own[i] - 1 + others[i]) + (largest[i] - margins[at]))
            rows.bend += weights[i] * others[i] / max(own[i], LEAST)
            own[i] = max(own[i], rows.softening * LEAST_OWN * total)
            inverse[i], softened[i] = weights[i] / total, 1 / (own[i] + others[i])
        for k in range(self.n_outputs):
            at = k * n + top
            differentiate(
                count, weights, inverse, softened, odds + k * n, rows.slopes + at,
                rows.curvatures + at,
            )
        for i in range(count):
            at = labels[i] * n + top + i
            rows.slopes[at], rows.kept[at] = -others[i] * inverse[i], own[i] * softened[i]
            rows.curvatures[at] = weights[i] * rows.kept[at] * (others[i] * softened[i])

    cdef const double* coupling(
        self, const Rows* rows, Py_ssize_t first, Py_ssize_t second, double* spare
    ) noexcept nogil:
        cdef Py_ssize_t i, n = self.n_rows
        cdef const double* shares = rows.kept
        if first == second:
            return rows.curvatures + first * n
        for i in range(n):
            spare[i] = -self.weights[i] * shares[first * n + i] * shares[second * n + i]
        return spare

    cdef void curve(self, const Rows* rows, double* moves) noexcept nogil:
        cdef Py_ssize_t top = 0
        while top < self.n_rows:
            curve_chunk(
                min(CHUNK, self.n_rows - top), self.n_outputs, self.n_rows, self.weights + top,
                self.labels + top, rows.kept + top, moves + top,
            )
            top += CHUNK

    cdef int intercept_step(self, const Rows* rows, double* step) except -1 nogil:
        cdef int failed, one = 1, size = self.n_outputs
        cdef Py_ssize_t j, k, n = self.n_rows
        cdef double* hessian = self.store.doubles(size * self.n_outputs + n)
        cdef double* spare = hessian + size * self.n_outputs
        cdef double largest = 0, least, most, mean
        for j in range(size):
            step[j] = -total_of(n, rows.slopes + j * n)
            for k in range(j, size):
                hessian[j * size + k] = total_of(n, self.coupling(rows, j, k, spare))
            largest = max(largest, hessian[j * (size + 1)])
        for j in range(size):
            hessian[j * (size + 1)] += LEAST_CURVATURE * largest
        dposv("L", &size, &one, hessian, &size, step, &size, &failed)
        least = most = 0
        mean = total_of(size, step) / size
        for j in range(size):
            step[j] -= mean
            least, most = min(least, step[j]), max(most, step[j])
        return not failed and mean == mean and most - least < SURE_STEP


cdef broad_void find_odds(
    Py_ssize_t count, Py_ssize_t n_classes, Py_ssize_t stride, const double* margins,
    double* largest, double* odds,
) noexcept nogil:
    """Against each row's likeliest class."""
    cdef Py_ssize_t i, k
    cdef double[CHUNK] shifted
    copy(count, margins, largest)
    for k in range(1, n_classes):
        for i in range(count):
            largest[i] = max(largest[i], margins[k * stride + i])
    for k in range(n_classes):
        for i in range(count):
            shifted[i] = margins[k * stride + i] - largest[i]
        tails(count, shifted, odds + k * stride)


cdef broad_void differentiate(
    Py_ssize_t count, const double* weights, const double* inverse, const double* softened,
    double* odds, double* slopes, double* curvatures,
) noexcept nogil:
    """The odds become probabilities."""
    cdef Py_ssize_t i
    for i in range(count):
        slopes[i] = odds[i] * inverse[i]
    for i in range(count):
        odds[i] *= softened[i]
        curvatures[i] = weights[i] * odds[i] * (1 - odds[i])


cdef broad_void curve_chunk(
    Py_ssize_t count, Py_ssize_t n_classes, Py_ssize_t stride, const double* weights,
    const Py_ssize_t* labels, const double* shares, double* moves,
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double[CHUNK] own, mean
    # The shift changes nothing, but spares the difference of 1 and a probability near it.
    for i in range(count):
        own[i] = moves[labels[i] * stride + i]
    clear(count, mean)
    for k in range(n_classes):
        for i in range(k * stride, k * stride + count):
            moves[i] -= own[i - k * stride]
            mean[i - k * stride] += shares[i] * moves[i]
    for k in range(n_classes):
        for i in range(count):
            moves[k * stride + i] = (
                (moves[k * stride + i] - mean[i]) * shares[k * stride + i] * weights[i]
            )
