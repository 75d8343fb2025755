"""An F-procedure and a prox that call Python. Both work on flat float64 vectors."""

import numpy as np

from libc.string cimport memcpy

from skadmm.core.loop cimport Procedure, Prox
from skadmm.core.vectors cimport extrapolate


cdef object copy_out(int size, const double* source):
    array = np.empty(size)
    cdef double[::1] view = array
    memcpy(&view[0], source, size * sizeof(double))
    return array


cdef int copy_in(int size, const double[::1] source, double* target) except -1:
    if source.shape[0] != size:
        raise ValueError(f"Expected {size} values, got {source.shape[0]}.")
    memcpy(target, &source[0], size * sizeof(double))
    return 0


cdef class GeneratorProcedure(Procedure):
    """Draws (x, y) from `generate(p, z, c, x_start)`."""

    cdef object generate, pairs

    def __init__(self, generate, x):
        Procedure.__init__(self, x)
        self.generate = generate

    cdef int begin(
        self, double inertia, const double* p, const double* z, double c
    ) except -1 nogil:
        extrapolate(self.size, inertia, self.x, self.x_previous)
        with gil:
            self.pairs = self.generate(
                copy_out(self.size, p), copy_out(self.size, z), c, copy_out(self.size, self.x)
            )
        return 0

    cdef int advance(self) except -1 nogil:
        with gil:
            pair = next(self.pairs, None)
            if pair is None:
                return 0
            copy_in(self.size, pair[0], self.x)
            copy_in(self.size, pair[1], self.y)
        return 1


cdef class CallableProx(Prox):
    """Calls `prox(point, step)`."""

    cdef object prox

    def __init__(self, prox, int size):
        self.prox, self.size = prox, size

    cdef int apply(self, double* point, double step) except -1 nogil:
        with gil:
            copy_in(self.size, self.prox(copy_out(self.size, point), step), point)
        return 0
