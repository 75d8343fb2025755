from skadmm.core.store cimport Store
from skadmm.engine.objective cimport Objective
from skadmm.penalties.base cimport Scope, Strengths


cdef class Leveller:
    cdef Objective objective
    cdef Store store, spare
    cdef object arrays
    cdef int* places  # by variable: its place in the model, or -1

    cdef int cover(self, Scope variables, const double* values, Strengths** out) except -1 nogil
    cdef int level(self, Scope variables, double* values) except -1 nogil
