"""What the logistic losses share: their limits, and an exponential that any compiler vectorises.

It is good to a few units in the last place.
"""

from math import factorial

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from skadmm.core.vectors cimport widest_void

# A badly misclassified row has a slope and next to no curvature, which sends Newton's step far
# off. Its curvature is taken as if its own class had at least this probability.
LEAST_OWN_PROBABILITY = 0.05
# Keeps the odds against a row's own class finite.
LEAST_PROBABILITY = 1e-100
# A Newton step that moves no difference of margins this far is sure to lower a logistic loss.
SURE_STEP = 1.0

cdef enum:
    EXP_TERMS = 14

cdef double[EXP_TERMS] EXP_SERIES = [1 / factorial(k) for k in range(EXP_TERMS)]


cdef void tails(Py_ssize_t size, const double* margin, double* tail) noexcept nogil:
    take_tails(size, margin, tail)  # a function with several copies cannot be exported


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
