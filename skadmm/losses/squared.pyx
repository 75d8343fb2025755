"""Half the squared error, summed over the outputs."""

import numpy as np

cimport numpy as cnp

from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport clear, dot
from skadmm.losses.loss cimport CHUNK, Loss, Rows

cnp.import_array()


cdef class SquaredLoss(Loss):
    cdef readonly object targets
    cdef const double* y

    def __init__(self, y, weights):
        Loss.__init__(self, weights, len(y) if np.ndim(y) == 2 else 1)
        self.quadratic, self.targets = True, np.ascontiguousarray(y, dtype=np.float64)
        self.y = doubles(self.targets, self.n_outputs * self.n_rows)

    cdef void add_chunk(self, Rows* rows, Py_ssize_t top, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, k, at
        cdef double[CHUNK] residual
        for k in range(self.n_outputs):
            at = k * self.n_rows + top
            for i in range(count):
                residual[i] = rows.margins[at + i] - self.y[at + i]
            for i in range(count):
                rows.slopes[at + i] = residual[i] * self.weights[top + i]
            rows.value += dot(count, residual, rows.slopes + at) / 2
        rows.bend = rows.value

    cdef const double* coupling(
        self, const Rows* rows, Py_ssize_t first, Py_ssize_t second, double* spare
    ) noexcept nogil:
        if first == second:
            return self.weights
        clear(self.n_rows, spare)
        return spare

    cdef void curve(self, const Rows* rows, double* moves) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_outputs):
            Loss.curve(self, rows, moves + k * self.n_rows)
