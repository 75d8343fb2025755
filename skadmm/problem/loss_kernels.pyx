"""The binary logistic loss in two sweeps. NumPy has the fastest exp and log1p, between them."""

import numpy as np

cimport numpy as cnp
from libc.math cimport fabs

from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.vectors cimport dot, widest_void

cnp.import_array()

cdef object exp = np.exp, log1p = np.log1p


def binary_terms(margins, signs, row_weights, double least_own, double least_probability):
    """The value, bend, slopes and curvatures. `signs` is 1 for the first class and -1 else."""
    cdef Py_ssize_t i, size = len(signs)
    cdef double value
    # Fresh memory is slow, so the results serve as scratch space first.
    tails, slopes, curvatures = new_doubles(size), new_doubles(size), new_doubles(size)
    cdef const double* margin = doubles(margins, size)
    cdef const double* sign = doubles(signs, size)
    cdef const double* weights = doubles(row_weights, size)
    cdef double* tail = doubles(tails, 0)
    cdef double* slope = doubles(slopes, 0)
    cdef double* curvature = doubles(curvatures, 0)
    for i in range(size):
        tail[i] = -fabs(margin[i])
    log1p(exp(tails, tails), slopes)
    with nogil:
        orient(size, margin, sign, slope, curvature)
        value = dot(size, weights, slope)
        differentiate(size, sign, weights, least_own, least_probability, tail, slope, curvature)
    return value, dot(size, weights, tail), slopes, curvatures


cdef widest_void orient(
    Py_ssize_t size, const double* margin, const double* sign, double* loss, double* error
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        error[i] = margin[i] * sign[i]
        loss[i] += max(error[i], 0.0)


cdef widest_void differentiate(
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
