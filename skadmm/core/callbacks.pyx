"""An F-procedure and a prox that call Python. Both work on flat float64 vectors."""

cimport numpy as cnp

from skadmm.core.buffers cimport copy_of
from skadmm.core.loop cimport Procedure, Prox
from skadmm.core.vectors cimport copy, extrapolate

cnp.import_array()


cdef int copy_in(int size, const double[::1] source, double* target) except -1:
    if source.shape[0] != size:
        raise ValueError(f"Expected {size} values, got {source.shape[0]}.")
    copy(size, &source[0], target)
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
                copy_of(p, self.size), copy_of(z, self.size), c, copy_of(self.x, self.size)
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
            copy_in(self.size, self.prox(copy_of(point, self.size), step), point)
        return 0
