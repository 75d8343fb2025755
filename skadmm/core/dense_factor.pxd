from skadmm.core.store cimport Store


cdef class Factor:
    cdef readonly bint failed
    cdef readonly int size
    cdef Store store
    cdef double* lower
    cdef int rank, stride  # of the dense triangle

    cdef void undo(self, double* vector) noexcept nogil
