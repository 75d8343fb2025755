from libc.stdint cimport int32_t

from skadmm.core.store cimport Store
from skadmm.data.sparse_lines cimport Compressed, Lines


cdef int narrow(
    Lines source, const int32_t* places, Py_ssize_t n_places, Py_ssize_t n_entries, Store store,
    Compressed* out,
) except -1 nogil
cdef int copy_columns(
    Lines source, bint by_rows, const Py_ssize_t* columns, Py_ssize_t count,
    const Py_ssize_t* starts, const double* counts, int32_t* rows, double* values,
) except -1 nogil
