"""What the losses with an exponential share: limits, the logistic family, exp and log1p.

Any compiler vectorises those, and they are good to a few units in the last place.
"""

from math import factorial

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport fabs, log, sqrt

from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport broad_void, total_of

cnp.import_array()

# A badly misclassified row has a slope and next to no curvature, which sends Newton's step far
# off. Its curvature is taken as if its own class had at least this probability.
LEAST_OWN_PROBABILITY = 0.05
# Keeps the odds against a row's own class finite.
LEAST_PROBABILITY = 1e-100
# A Newton step that moves no difference of margins this far is sure to lower a logistic loss.
SURE_STEP = 1.0
cdef double LONGEST_STEP = SURE_STEP
# An unpenalised loss this small is a sign that the rows are separated.
SEPARATED = 1e-10

cdef enum:
    EXP_TERMS = 14
    ATANH_TERMS = 16

cdef double[EXP_TERMS] EXP_SERIES = [1 / factorial(k) for k in range(EXP_TERMS)]
cdef double[ATANH_TERMS] ATANH_SERIES = [1.0 / (2 * k + 1) for k in range(ATANH_TERMS)]


cdef class LogisticFamily(Family):
    def __init__(self, shares, offset_parts):
        """If there are offsets: the means of their positive parts, then of their negative ones."""
        self.shares = np.maximum(shares, LEAST_PROBABILITY)
        logs, self.by_class = np.log(self.shares), doubles(self.shares, 2)
        self.prior = logs[1:] - logs[0] if logs.size == 2 else logs - logs.mean()
        self.n_outputs, self.exact_prior = self.prior.size, not offset_parts.size
        self.unit, self.scale, self.steepest = 1, 1, 0.25
        if not self.exact_prior:
            self.prior -= offset_parts[: self.n_outputs] - offset_parts[self.n_outputs :]
            self.unit += offset_parts.sum()

    cdef double slope_terms(self, double margin, double loss) noexcept nogil:
        return min(margin, SATURATED) * min(loss, 1.0)

    cdef double felt(self, double margin) noexcept nogil:
        return 1  # a small loss keeps its digits

    cdef double balance(
        self, const double* gradient, Py_ssize_t width, double noise, double magnitude,
        double objective, double* doubt,
    ) noexcept nogil:
        """Each class's probabilities must add up to its weight.

        Blending a share of one constant distribution into every row does that. In proportion, it
        costs the largest loss of any labels, and moves a slope by a probability's spread.
        """
        cdef Py_ssize_t k
        cdef double excess = gradient[width - 1], share = 0, spread = 0.5
        if self.n_outputs == 1:
            share = max((-excess - noise) / self.by_class[0], (excess - noise) / self.by_class[1])
            spread = min(sqrt(min(self.by_class[0], self.by_class[1]) + fabs(excess)), 0.5)
        else:
            for k in range(self.n_outputs):
                share = max(share, (gradient[(k + 1) * width - 1] - noise) / self.by_class[k])
        if not share > 0:
            return 0
        share = min(share, 1.0)
        doubt[0] = share * (1.0 if self.spiky else spread)
        return share * (log(self.n_outputs + 1) + magnitude + self.unit - 1)

    cdef bint is_separated(self, double objective) noexcept nogil:
        return objective < SEPARATED


cdef void tails(Py_ssize_t size, const double* margin, double* tail) noexcept nogil:
    take_tails(size, margin, tail)  # a function with several copies cannot be exported


cdef void log1ps(Py_ssize_t size, const double* tail, double* out) noexcept nogil:
    take_logs(size, tail, out)


cdef void add_bends(Batch batch) noexcept nogil:
    """Complete a batch whose other terms are not yet weighted."""
    weigh(batch.size, batch.weights, batch.losses, batch.bends, batch.slopes, batch.curvatures)


cdef bint logit_step(Py_ssize_t n_rows, const Rows* rows, double* step) noexcept nogil:
    """`Loss.intercept_step`, for one logit."""
    step[0] = -total_of(n_rows, rows.slopes) / total_of(n_rows, rows.curvatures)
    return fabs(step[0]) < LONGEST_STEP


cdef broad_void take_tails(Py_ssize_t size, const double* margin, double* tail) noexcept nogil:
    """tail = exp(-|margin|)"""
    cdef Py_ssize_t i
    cdef double rest, power
    for i in range(size):
        power = split_power(-fabs(margin[i]), &rest)
        tail[i] = power * series(EXP_SERIES, EXP_TERMS, rest)


cdef broad_void take_logs(Py_ssize_t size, const double* tail, double* out) noexcept nogil:
    """log1p(tail) = 2 atanh(x), for a tail up to 1"""
    cdef Py_ssize_t i
    cdef double x
    for i in range(size):
        x = tail[i] / (2 + tail[i])
        out[i] = 2 * x * series(ATANH_SERIES, ATANH_TERMS, x * x)


cdef broad_void weigh(
    Py_ssize_t size, const double* weights, Unshared loss, Unshared bend, Unshared slope,
    Unshared curvature,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double pull, held
    for i in range(size):
        # A row that is hopelessly wrong keeps a little curvature, or Newton's step would overflow.
        pull, held = slope[i], max(curvature[i], DBL_EPSILON * fabs(slope[i]))
        loss[i] *= weights[i]
        slope[i], curvature[i] = weights[i] * pull, weights[i] * held
        bend[i] = weights[i] * pull * (pull / (held + DBL_MIN))
