from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from skadmm.losses.loss cimport Batch, Family, Rows


cdef extern from *:
    # Nothing else points into it. A loop with many arrays is vectorised only if it knows that.
    ctypedef double* Unshared "double* __restrict"

cdef enum:
    SATURATED = 1000  # margins with larger terms are mostly saturated, and add no more rounding

cdef double SEPARATED


cdef class LogisticFamily(Family):
    cdef const double* by_class
    cdef Py_ssize_t n_outputs


cdef void tails(Py_ssize_t size, const double* margin, double* tail) noexcept nogil
cdef void log1ps(Py_ssize_t size, const double* tail, double* out) noexcept nogil
cdef void add_bends(Batch batch) noexcept nogil
cdef bint logit_step(Py_ssize_t n_rows, const Rows* rows, double* step) noexcept nogil


cdef inline double series(const double* terms, int count, double x) noexcept nogil:
    """The even and the odd powers apart, so that their steps overlap."""
    cdef int k
    cdef double even = terms[count - 2], odd = terms[count - 1]
    for k in range(1, count // 2):
        even = even * (x * x) + terms[count - 2 * k - 2]
        odd = odd * (x * x) + terms[count - 2 * k - 1]
    return even + x * odd


cdef inline double split_power(double x, double* rest) noexcept nogil:
    """exp(x) is this power of two times exp(rest). The power is zero below the normal numbers."""
    cdef uint64_t bits
    cdef double rounder = 1.5 * 2.0**52 + 1023  # leaves the exponent of 2**k in the last bits
    x = -709.0 if x < -709 else x
    cdef double power = x * 1.4426950408889634 + rounder
    cdef double k = power - rounder
    memcpy(&bits, &power, sizeof(double))
    bits <<= 52
    memcpy(&power, &bits, sizeof(double))
    # log(2) in two parts, the first of which multiplies k exactly
    rest[0] = x - k * 0.6931471803691238 - k * 1.9082149292705877e-10
    return power
