from skadmm.core.store cimport Store
from skadmm.data.sparse_lines cimport Compressed, Lines
from skadmm.engine.columns cimport Operator, Outputs, Picks


cdef class SparsePanel(Operator):
    cdef Lines source, transposed
    cdef object arrays
    cdef const double* shifts
    cdef Store store, places, spare
    cdef Compressed rows
    cdef const double* weights
    cdef bint packed

    cdef void read_in_place(self, const double* weights) noexcept nogil
    cdef int pack_rows(self, Outputs picks, const double* weights) except -1 nogil
    cdef int pack_columns(self, Outputs picks, const double* weights) except -1
    cdef inline Py_ssize_t slot(self, Picks picks, Py_ssize_t k) noexcept nogil
    cdef double* lay_out(self, Picks picks, const double* coef, double* level) except NULL nogil
