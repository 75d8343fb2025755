cimport cython


@cython.final
cdef class Store:
    cdef char* allocation
    cdef char* data  # its first whole cache line
    cdef size_t n_bytes
    cdef bint paged

    cdef void release(self) noexcept nogil
    cdef void* reserve(self, size_t n_bytes) except NULL nogil
    cdef void* reserve_keeping(self, size_t n_bytes, size_t kept) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef Py_ssize_t* integers(self, Py_ssize_t count) except NULL nogil
    cdef double* square(self, int size, int kept, int* stride) except NULL nogil
