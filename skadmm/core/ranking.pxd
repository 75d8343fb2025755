cdef void find_largest(
    const double* values, Py_ssize_t size, Py_ssize_t count, Py_ssize_t* found, double* work
) noexcept nogil
