from skadmm.core.team cimport Team


cdef class DenseLines:
    cdef readonly Py_ssize_t n_rows, n_columns
    cdef bint by_rows, single
    cdef object arrays
    cdef const void* values
    cdef const double* shifts

    cdef int copy_columns(
        self, Team team, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* starts,
        double* out,
    ) except -1 nogil
    cdef double picking_cost(self, double count) noexcept nogil
    cdef void gather(
        self, const Py_ssize_t* columns, Py_ssize_t n_columns, const Py_ssize_t* rows,
        const double* factors, Py_ssize_t n_rows, double* out, Py_ssize_t row_step,
        Py_ssize_t column_step,
    ) noexcept nogil
