"""The Tweedie half deviance with the log link, for powers from 1 (Poisson) to 2 (Gamma).

With a = 2 - power and b = power - 1, it is A / a + B / b up to a constant, where
A = exp(a margin) rises and B = y exp(-b margin) falls. Its slope is A - B, and its curvature is
a A + b B.
"""

from math import factorial

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, log1p, sqrt

from skadmm.core.vectors cimport broad_void, clear, total_of
from skadmm.losses.loss cimport Batch, Family, Rows, RowLoss
from skadmm.losses.odds cimport SATURATED, SEPARATED, Unshared, add_bends, series, split_power

from skadmm.losses.likelihood import Likelihood, logs_of, refuse_rows

cnp.import_array()

cdef enum:
    EXCESS_TERMS = 12
    # Exponents stop here, so that nothing overflows. No start is that bad, and rounds go downhill.
    LARGEST_EXPONENT = 300
    LARGEST_START = 200

cdef double[EXCESS_TERMS] EXCESS_SERIES = [1 / factorial(k + 2) for k in range(EXCESS_TERMS)]
# Targets this far apart keep a fair start under that limit.
cdef double SMALLEST_TARGET = 1e-50, LARGEST_TARGET = 1e50


class Tweedie(Likelihood):
    link = "log"

    def __init__(self, power):
        self.power = power

    def loss(self, y, weights, offset=None):
        return TweedieLoss(y[:, 0], self.power, weights).offset_by(offset)

    def log_totals(self, y, weights, offset):
        """Of A, B and their squares, where the margins are the offsets."""
        totals = np.empty((2, 2))
        for k, (rate, part) in enumerate([(2 - self.power, 1.0), (1 - self.power, y[:, 0])]):
            top, terms = 0, weights * part
            if rate and offset is not None:
                growth = rate * offset[:, 0]
                top = growth.max(where=terms > 0, initial=-1e300)
                np.exp(np.minimum(np.subtract(growth, top, growth), 0, out=growth), growth)
                terms *= growth
                part = np.multiply(growth, part, growth)
            squares = np.einsum("i,i->", terms, np.broadcast_to(part, terms.shape))
            totals[:, k] = logs_of([terms.sum(), squares]) + [top, 2 * top]
        return totals.ravel()

    def family(self, shares, log_means, intercept):
        if intercept and log_means[1] == -INFINITY:
            raise ValueError("y is 0 in every row that has weight, so no intercept is finite.")
        return TweedieFamily(self.power, log_means, intercept)

    def check(self, y):
        if self.power == 2:
            refuse_rows("y must be positive for a Gamma model", y, y <= 0)
        odd = (y > LARGEST_TARGET) | (y != 0) & (y < SMALLEST_TARGET)
        if odd.any():
            refuse_rows("y must not be negative", y, y < 0)
            refuse_rows(f"y must be 0 or from {SMALLEST_TARGET:g} to {LARGEST_TARGET:g}", y, odd)


cdef class TweedieFamily(Family):
    """In the model with no features, `scale` is the mean of both A and B."""

    cdef double spread  # and this is the sum of their root mean squares
    cdef double level  # the size of its intercept

    def __init__(self, double power, log_means, bint intercept):
        prior = log_means[1] - log_means[0] if log_means[1] > -INFINITY else 0.0
        shifts = np.array([2 - power, 1 - power]) * prior
        if not (log_means[2:] / 2 + [shifts, shifts * intercept]).max() < LARGEST_START:
            raise ValueError(
                "offset is too far from log(y). It is added to the logarithm of the mean, so give "
                "log(exposure) and not the exposure."
            )
        Family.__init__(self, np.array([prior]))
        self.scale, self.steepest = np.exp(log_means[0] + shifts[0]), INFINITY
        self.spread, self.level = np.exp(log_means[2:] / 2 + shifts).sum(), abs(prior)

    cdef double slope_terms(self, double margin, double loss) noexcept nogil:
        return min(margin, SATURATED) * (self.spread + loss)

    cdef double felt(self, double margin) noexcept nogil:
        return min(margin, SATURATED)

    cdef double error(self, double* blur, double loss) noexcept nogil:
        blur[0] *= sqrt(self.spread + loss)
        return Family.error(self, blur, loss)

    cdef double balance(
        self, const double* gradient, Py_ssize_t width, double noise, double magnitude,
        double objective, double* doubt,
    ) noexcept nogil:
        """Blend in the slopes of the model with no features, with its intercept moved by 1.

        They sum to at least 0.6 `scale` in the direction wanted, and their root mean square is
        under 3 `spread`.
        """
        cdef double share = (fabs(gradient[width - 1]) - noise) / (0.6 * self.scale)
        if not share > 0:
            return 0
        doubt[0] = share * 3 * self.spread
        return share * objective + doubt[0] * (magnitude + self.level + 1)

    cdef bint is_separated(self, double objective) noexcept nogil:
        return objective < SEPARATED * self.scale


cdef class TweedieLoss(RowLoss):
    """A row's facts are log(y) and y**a, or both 0 if y is."""

    cdef double a, b

    def __init__(self, y, double power, weights):
        self.a, self.b = 2 - power, power - 1
        logs = y + (y == 0)
        np.log(logs, logs)
        sizes = np.ascontiguousarray(y) if power == 1 else np.exp(self.a * logs) * (y > 0)
        RowLoss.__init__(self, logs, sizes, weights)

    def rates(self, margins):
        return np.array([np.full(self.n_rows, self.a), -self.b * (self.facts[1] > 0)])

    def walls(self):
        return np.array([self.facts[1] > 0, np.ones(self.n_rows, bool)])

    cdef void work_out(self, Batch batch) noexcept nogil:
        cdef double rate
        clear(batch.size, batch.losses)
        clear(batch.size, batch.slopes)
        clear(batch.size, batch.curvatures)
        for rate in (self.a, -self.b):
            if rate:
                add_exponential(
                    batch.size, rate, batch.margins, batch.first, batch.second, batch.losses,
                    batch.slopes, batch.curvatures,
                )
        add_bends(batch)

    cdef int intercept_step(self, const Rows* rows, double* step) except -1 nogil:
        """The exact one, which makes the sums of A and B equal."""
        cdef double slope = total_of(self.n_rows, rows.slopes)
        step[0] = log1p(-slope / (total_of(self.n_rows, rows.curvatures) + self.b * slope))
        return fabs(step[0]) < 10


cdef broad_void add_exponential(
    Py_ssize_t size, double rate, const double* margin, const double* log_y, const double* sizes,
    Unshared loss, Unshared slope, Unshared curvature,
) noexcept nogil:
    """Add A's part or B's. Each is taken about a perfect fit, so a small loss keeps its digits."""
    cdef Py_ssize_t i
    cdef double x, rest, power, excess, growth, factor, empty
    cdef double steepness = fabs(rate), inverse = 1 / fabs(rate), sign = rate / fabs(rate)
    cdef double alone = rate > 0  # a row with y = 0 has only A
    for i in range(size):
        x = min(rate * (margin[i] - log_y[i]), <double> LARGEST_EXPONENT)
        power = split_power(x, &rest)
        excess = power * (rest * rest * series(EXCESS_SERIES, EXCESS_TERMS, rest))
        empty = 0.0 if sizes[i] > 0 else 1.0
        factor, growth = sizes[i] + empty * alone, power - (1 - empty)
        loss[i] += factor * inverse * (growth + (power * rest - (1 - empty) * x) + excess)
        excess += power * rest
        slope[i] += factor * sign * (growth + excess)
        curvature[i] += factor * steepness * (power + excess)
