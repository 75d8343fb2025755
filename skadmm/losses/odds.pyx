"""What the logistic losses share: their limits, their family, and an exponential.

Any compiler vectorises that, and it is good to a few units in the last place.
"""

from math import factorial

cimport numpy as cnp
from libc.math cimport fabs, log, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport widest_void
from skadmm.losses.loss cimport Family

cnp.import_array()

# A badly misclassified row has a slope and next to no curvature, which sends Newton's step far
# off. Its curvature is taken as if its own class had at least this probability.
LEAST_OWN_PROBABILITY = 0.05
# Keeps the odds against a row's own class finite.
LEAST_PROBABILITY = 1e-100
# A Newton step that moves no difference of margins this far is sure to lower a logistic loss.
SURE_STEP = 1.0
# Margins with larger terms than this are mostly saturated, and add no more rounding.
cdef double SATURATED = 1e3
# An unpenalised loss this small is a sign that the classes are separated.
cdef double SEPARATED = 1e-10

cdef enum:
    EXP_TERMS = 14

cdef double[EXP_TERMS] EXP_SERIES = [1 / factorial(k) for k in range(EXP_TERMS)]


cdef class LogisticFamily(Family):
    cdef object array
    cdef const double* shares  # of the weight, by class
    cdef Py_ssize_t n_outputs
    cdef bint spiky

    def __init__(self, design):
        self.array, self.n_outputs, self.spiky = design.shares, len(design.prior), design.spiky
        self.shares = doubles(self.array, max(self.n_outputs, 2))

    cdef double slope_terms(self, double margin, double loss) noexcept nogil:
        return min(margin, SATURATED) * min(loss, 1.0)

    cdef double felt(self, double margin) noexcept nogil:
        return 1  # a small loss keeps its digits

    cdef double balance(
        self, const double* gradient, Py_ssize_t width, double noise, double magnitude,
        double* doubt,
    ) noexcept nogil:
        """Each class's probabilities must add up to its weight.

        Blending a share of one constant distribution into every row does that. In proportion, it
        costs the largest loss of any labels, and moves a slope by a probability's spread.
        """
        cdef Py_ssize_t k
        cdef double excess = gradient[width - 1], share = 0, spread = 0.5
        if self.n_outputs == 1:
            share = max((-excess - noise) / self.shares[0], (excess - noise) / self.shares[1])
            spread = min(sqrt(min(self.shares[0], self.shares[1]) + fabs(excess)), 0.5)
        else:
            for k in range(self.n_outputs):
                share = max(share, (gradient[(k + 1) * width - 1] - noise) / self.shares[k])
        if not share > 0:
            return 0
        share = min(share, 1.0)
        doubt[0] = share * (1.0 if self.spiky else spread)
        return share * (log(self.n_outputs + 1) + magnitude)

    cdef bint is_separated(self, double objective) noexcept nogil:
        return objective < SEPARATED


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
