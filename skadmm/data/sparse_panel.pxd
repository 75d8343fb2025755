from libc.stdint cimport int32_t

from skadmm.core.store cimport Store
from skadmm.data.sparse_lines cimport Compressed, Lines
from skadmm.engine.columns cimport Operator, Picks


cdef class SparsePanel(Operator):
    cdef Lines source, transposed
    cdef object arrays
    cdef const double* shifts
    cdef Store store, numbers, spare
    cdef Py_ssize_t width
    cdef bint by_rows  # of the source. If not, only the copy can serve.
    cdef Compressed copy
    cdef int32_t* places  # in the copy, by column, or -1
    cdef bint packed  # whether `rows_for` last chose the copy
    cdef const double* weights  # of the rows in `multiply`

    cdef double entries_for(self, Picks picks) noexcept nogil
    cdef int pack(self, Picks picks, Py_ssize_t n_entries) except -1 nogil
    cdef Compressed rows_for(self, Picks picks) noexcept nogil
    cdef inline Py_ssize_t slot(self, Picks picks, Py_ssize_t k) noexcept nogil
    cdef double* lay_out(
        self, Picks picks, Py_ssize_t length, const double* coef, double* level
    ) except NULL nogil
    cdef int squares(self, Picks picks, const double* weights, double* out) except -1 nogil
