"""What the engine asks of a loss. The rows' weights sum to one."""

from dataclasses import dataclass

import numpy as np

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, new_doubles, new_table

cnp.import_array()


@dataclass(slots=True)
class Terms:
    """`Rows`, as arrays. With one output the curvatures are a vector."""

    value: object
    bend: object
    slopes: object
    curvatures: object
    probabilities: object
    margins: object  # for as long as a design needs them


cdef Rows rows_of(terms, Py_ssize_t size) except *:
    cdef Rows rows = Rows(NULL, NULL, NULL, NULL, 0, 0)
    rows.margins, rows.slopes = doubles(terms.margins, size), doubles(terms.slopes, size)
    rows.curvatures = doubles(terms.curvatures, size)
    if terms.probabilities is not None:
        rows.probabilities = doubles(terms.probabilities, size)
    return rows


cdef class Loss:
    """The methods here suit a loss with one output."""

    def __init__(self, weights, Py_ssize_t n_outputs):
        self.n_rows, self.n_outputs, self.row_weights = len(weights), n_outputs, weights
        self.weights = doubles(weights, self.n_rows)

    def at(self, margins):
        cdef Py_ssize_t n = self.n_rows, height = self.n_outputs
        terms = Terms(0, 0, new_table(height, n), self.row_weights, None, None)
        terms.margins = np.ascontiguousarray(margins)
        if height > 1:
            terms.curvatures, terms.probabilities = new_table(height, n), new_table(height, n)
        elif not self.quadratic:
            terms.curvatures = new_doubles(n)
        cdef Rows rows = rows_of(terms, height * n)
        with nogil:
            self.evaluate(&rows)
        terms.value, terms.bend = rows.value, rows.bend
        return terms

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
