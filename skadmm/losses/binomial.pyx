"""The half deviance of a share of successes, with the logit link."""

import numpy as np
from scipy.special import entr, expit, xlog1py

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from skadmm.core.vectors cimport broad_void
from skadmm.losses.loss cimport Batch, Rows, RowLoss
from skadmm.losses.odds cimport LogisticFamily, add_bends, log1ps, logit_step, tails

from skadmm.losses.likelihood import Likelihood, logs_of, refuse_rows
from skadmm.losses.logistic import offset_totals

cnp.import_array()

SHARES = "the share of successes, with the trials as sample_weight"
# The rows that matter to a column may have this many times the mean share of the rarer outcome.
cdef double UNEVENNESS = 100


class Binomial(Likelihood):
    link = "logit"

    def loss(self, y, weights, offset=None):
        shares = np.ascontiguousarray(y[:, 0])
        # The loss is a difference from the entropy, whose rounding must not make it too small.
        entropy = (entr(shares) - xlog1py(1 - shares, -shares)) * (1 - 8 * DBL_EPSILON)
        return BinomialLoss(shares, entropy, weights).offset_by(offset)

    def log_totals(self, y, weights, offset):
        totals = logs_of(np.einsum("i,ik->k", weights, np.hstack([1 - y, y])))
        return np.append(totals, offset_totals(weights, offset))

    def family(self, shares, log_means, intercept):
        means = np.exp(log_means)
        if intercept and not means[:2].all():
            raise ValueError(
                f"y is {means[1]:g} in every row that has weight, so no intercept is finite."
            )
        return BinomialFamily(means[:2], means[2:])

    def check(self, y):
        refuse_rows(f"y must be from 0 to 1: {SHARES}", y, (y < 0) | (y > 1))


cdef class BinomialFamily(LogisticFamily):
    cdef double slope_terms(self, double margin, double loss) noexcept nogil:
        """A small loss can be a difference of larger terms, which the rarer outcome limits."""
        cdef double rarer = min(self.by_class[0], self.by_class[1])
        return LogisticFamily.slope_terms(self, margin, loss + UNEVENNESS * rarer)


cdef class BinomialLoss(RowLoss):
    """A row's facts are its share and that share's entropy."""

    def rates(self, margins):
        return np.array([expit(-margins), -expit(margins)])

    def walls(self):
        return np.array([self.facts[0] > 0, self.facts[0] < 1])

    cdef void work_out(self, Batch batch) noexcept nogil:
        tails(batch.size, batch.margins, batch.bends)
        log1ps(batch.size, batch.bends, batch.losses)
        complete(batch.size, batch.margins, batch.first, batch.second, batch.losses)
        differentiate(
            batch.size, batch.margins, batch.first, batch.bends, batch.slopes, batch.curvatures
        )
        add_bends(batch)

    cdef int intercept_step(self, const Rows* rows, double* step) except -1 nogil:
        return logit_step(self.n_rows, rows, step)


cdef broad_void complete(
    Py_ssize_t size, const double* margin, const double* y, const double* entropy, double* loss
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        loss[i] += fabs(margin[i]) * (1 - y[i] if margin[i] > 0 else y[i])
        loss[i] = max(loss[i] - entropy[i], 0.0)


cdef broad_void differentiate(
    Py_ssize_t size, const double* margin, const double* y, const double* tail, double* slope,
    double* curvature,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double likelier, success, failure
    for i in range(size):
        likelier = 1 / (1 + tail[i])
        success = likelier * (1.0 if margin[i] > 0 else tail[i])
        failure = likelier * (tail[i] if margin[i] > 0 else 1.0)
        slope[i], curvature[i] = (1 - y[i]) * success - y[i] * failure, success * failure
