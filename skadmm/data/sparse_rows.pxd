from libc.stdint cimport int32_t

from skadmm.data.sparse_lines cimport Lines


cdef int copy_columns(
    Lines source, bint by_rows, const Py_ssize_t* columns, Py_ssize_t count,
    const Py_ssize_t* starts, const double* counts, int32_t* rows, double* values,
) except -1 nogil
