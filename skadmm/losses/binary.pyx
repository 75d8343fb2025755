"""The binary logistic loss in one sweep."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport broad_void, dot
from skadmm.losses.loss cimport CHUNK, Loss, Rows
from skadmm.losses.odds cimport log1ps, logit_step, tails

from skadmm.losses import odds as shared

cnp.import_array()

cdef double LEAST_OWN = shared.LEAST_OWN_PROBABILITY, LEAST = shared.LEAST_PROBABILITY


cdef class BinaryLoss(Loss):
    cdef object against
    cdef const double* signs  # 1 for the first class, and -1 for the second

    def __init__(self, labels, weights):
        Loss.__init__(self, weights, 1)
        self.against = 1.0 - 2.0 * labels
        self.signs = doubles(self.against, self.n_rows)

    cdef void add_chunk(self, Rows* rows, Py_ssize_t top, Py_ssize_t count) noexcept nogil:
        cdef double[CHUNK] tail, loss
        tails(count, rows.margins + top, tail)
        log1ps(count, tail, loss)
        add_errors(count, rows.margins + top, self.signs + top, loss, rows.curvatures + top)
        differentiate(
            count, self.signs + top, self.weights + top, rows.softening * LEAST_OWN, LEAST, tail,
            rows.slopes + top, rows.curvatures + top,
        )
        rows.value += dot(count, self.weights + top, loss)
        rows.bend += dot(count, self.weights + top, tail)

    cdef int intercept_step(self, const Rows* rows, double* step) except -1 nogil:
        return logit_step(self.n_rows, rows, step)


cdef broad_void add_errors(
    Py_ssize_t size, const double* margin, const double* sign, double* loss, double* error
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        error[i] = margin[i] * sign[i]
        loss[i] += max(error[i], 0.0)


cdef broad_void differentiate(
    Py_ssize_t size, const double* sign, const double* weights, double least_own, double least,
    double* tail, double* slope, double* error,
) noexcept nogil:
    """`tail` becomes the odds against each row's class, and `error` its curvature."""
    cdef Py_ssize_t i
    cdef double likelier, rarer, wrong, right
    for i in range(size):
        likelier = 1 / (1 + tail[i])
        rarer = tail[i] * likelier
        wrong = likelier if error[i] > 0 else rarer
        right = rarer if error[i] > 0 else likelier
        tail[i] = wrong / max(right, least)
        slope[i] = weights[i] * sign[i] * wrong
        error[i] = weights[i] * wrong * max(right, least_own)
