"""Half the squared error."""

import numpy as np

cimport numpy as cnp

from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport dot
from skadmm.losses.loss cimport Loss, Rows

cnp.import_array()

cdef enum:
    CHUNK = 256


cdef class SquaredLoss(Loss):
    cdef object targets
    cdef const double* y

    def __init__(self, y, weights):
        Loss.__init__(self, weights, 1)
        self.quadratic, self.targets = True, np.ascontiguousarray(y, dtype=np.float64)
        self.y = doubles(self.targets, self.n_rows)

    cdef void evaluate(self, Rows* rows) noexcept nogil:
        cdef Py_ssize_t i, count, top = 0
        cdef double[CHUNK] residual
        rows.value = 0
        while top < self.n_rows:
            count = min(CHUNK, self.n_rows - top)
            for i in range(count):
                residual[i] = rows.margins[top + i] - self.y[top + i]
            for i in range(count):
                rows.slopes[top + i] = residual[i] * self.weights[top + i]
            rows.value += dot(count, residual, rows.slopes + top) / 2
            top += count
        rows.bend = rows.value
