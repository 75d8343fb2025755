from skadmm.core.polish cimport Polish


cdef class IterativePolish(Polish):
    cdef double* low
    cdef double* high
    cdef double* residual
    cdef double* direction
    cdef double* image
    cdef double* trial

    cdef void open_face(self, const double* z, const double* gradient) noexcept nogil
    cdef int descend(self, double accuracy) except -1 nogil
