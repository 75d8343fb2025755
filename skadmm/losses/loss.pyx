"""What the engine asks of a loss. The rows' weights sum to one."""

from collections import namedtuple

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from skadmm.core.buffers cimport doubles, new_table

cnp.import_array()

Terms = namedtuple("Terms", "value bend slopes curvatures")


cdef class Family:
    """What a proof must know of a loss, without its rows. The methods here suit least squares."""

    cdef double slope_terms(self, double margin, double loss) noexcept nogil:
        """The size of the terms of a unit column's slope, from that of a margin's terms."""
        return margin

    cdef double felt(self, double margin) noexcept nogil:
        """How much of that size carries rounding into the loss."""
        return margin

    cdef double error(self, double* blur, double loss) noexcept nogil:
        """The loss's error from margins off by `blur`, which curvatures over 1 must enlarge."""
        return blur[0] * (blur[0] + 2 * sqrt(loss))

    cdef double balance(
        self, const double* gradient, Py_ssize_t width, double noise, double magnitude,
        double* doubt,
    ) noexcept nogil:
        """Make a dual point with no slope in the intercepts, unless the loss is quadratic.

        Those are every `width`-th variable. Returns what that adds to the gap if the features'
        terms have this `magnitude`, and sets `doubt` to how far it can move a unit column's slope.
        """
        return INFINITY

    cdef bint is_separated(self, double objective) noexcept nogil:
        """Whether unpenalised features seem to have no finite optimum."""
        return False


cdef class Loss:
    """The methods here suit a loss with one output."""

    def __init__(self, weights, Py_ssize_t n_outputs):
        self.n_rows, self.n_outputs, self.row_weights = len(weights), n_outputs, weights
        self.weights = doubles(weights, self.n_rows)

    def family(self, design):
        return Family()

    def at(self, margins):
        cdef Py_ssize_t n = self.n_rows, height = self.n_outputs
        margins, slopes = np.ascontiguousarray(margins), new_table(height, n)
        curvatures = self.row_weights if self.quadratic else new_table(height, n)
        probabilities = new_table(height if height > 1 else 0, n)
        cdef Rows rows = Rows(
            doubles(margins, height * n), doubles(slopes, 0), doubles(curvatures, 0),
            doubles(probabilities, 0), 0, 0,
        )
        with nogil:
            self.evaluate(&rows)
        return Terms(rows.value, rows.bend, slopes, curvatures)

    cdef void evaluate(self, Rows* rows) noexcept nogil:
        """Fill in everything else from the margins."""

    cdef const double* coupling(
        self, const Rows* rows, Py_ssize_t first, Py_ssize_t second, double* spare
    ) noexcept nogil:
        """Each row's second derivative in two outputs. It may be written to `spare`."""
        return self.weights if self.quadratic else rows.curvatures

    cdef void curve(self, const Rows* rows, double* moves) noexcept nogil:
        """Turn small moves of the margins into those of the slopes."""
        cdef Py_ssize_t i
        cdef const double* curvatures = self.coupling(rows, 0, 0, NULL)
        for i in range(self.n_rows):
            moves[i] *= curvatures[i]

    cdef int intercept_step(self, const Rows* rows, double* step) except -1 nogil:
        """Newton's step for the intercepts. Return 0 unless it is sure to lower the loss."""
        return 0
