"""The binary logistic loss in one sweep.

NumPy vectorises exp and log1p only with AVX-512, so series that any compiler vectorises stand in.
Both are good to a few units in the last place.
"""

from math import factorial

cimport numpy as cnp
from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.vectors cimport dot, widest_void

cnp.import_array()

cdef enum:
    EXP_TERMS = 14
    ATANH_TERMS = 16
    CHUNK = 256  # rows whose intermediate values stay in the cache

cdef double[EXP_TERMS] EXP_SERIES = [1 / factorial(k) for k in range(EXP_TERMS)]
cdef double[ATANH_TERMS] ATANH_SERIES = [1.0 / (2 * k + 1) for k in range(ATANH_TERMS)]


def binary_terms(margins, signs, row_weights, double least_own, double least_probability):
    """The value, bend, slopes and curvatures. `signs` is 1 for the first class and -1 else."""
    cdef Py_ssize_t count, top = 0, size = len(signs)
    cdef double value = 0, bend = 0
    cdef double[CHUNK] tail, loss
    slopes, curvatures = new_doubles(size), new_doubles(size)
    cdef const double* margin = doubles(margins, size)
    cdef const double* sign = doubles(signs, size)
    cdef const double* weights = doubles(row_weights, size)
    cdef double* slope = doubles(slopes, 0)
    cdef double* curvature = doubles(curvatures, 0)
    with nogil:
        while top < size:
            count = min(CHUNK, size - top)
            take_tails(count, margin + top, tail)
            take_losses(count, margin + top, sign + top, tail, loss, curvature + top)
            differentiate(
                count, sign + top, weights + top, least_own, least_probability, tail, slope + top,
                curvature + top,
            )
            value += dot(count, weights + top, loss)
            bend += dot(count, weights + top, tail)
            top += count
    return value, bend, slopes, curvatures


cdef inline double series(const double* terms, int count, double x) noexcept nogil:
    """The even and the odd powers apart, so that their steps overlap."""
    cdef int k
    cdef double even = terms[count - 2], odd = terms[count - 1]
    for k in range(1, count // 2):
        even = even * (x * x) + terms[count - 2 * k - 2]
        odd = odd * (x * x) + terms[count - 2 * k - 1]
    return even + x * odd


cdef widest_void take_tails(Py_ssize_t size, const double* margin, double* tail) noexcept nogil:
    """tail = exp(-|margin|), as 2**k * exp(rest), and zero below the normal numbers."""
    cdef Py_ssize_t i
    cdef uint64_t bits
    cdef double x, k, power
    cdef double rounder = 1.5 * 2.0**52 + 1023  # leaves the exponent of 2**k in the last bits
    for i in range(size):
        x = -fabs(margin[i])
        x = -709.0 if x < -709 else x
        power = x * 1.4426950408889634 + rounder
        k = power - rounder
        memcpy(&bits, &power, sizeof(double))
        bits <<= 52
        memcpy(&power, &bits, sizeof(double))
        # log(2) in two parts, the first of which multiplies k exactly
        x = x - k * 0.6931471803691238 - k * 1.9082149292705877e-10
        tail[i] = power * series(EXP_SERIES, EXP_TERMS, x)


cdef widest_void take_losses(
    Py_ssize_t size, const double* margin, const double* sign, const double* tail, double* loss,
    double* error,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double x
    for i in range(size):
        error[i], x = margin[i] * sign[i], tail[i] / (2 + tail[i])
        # log1p(tail) = 2 atanh(x)
        loss[i] = max(error[i], 0.0) + 2 * x * series(ATANH_SERIES, ATANH_TERMS, x * x)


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
