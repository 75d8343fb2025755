cdef void tails(Py_ssize_t size, const double* margin, double* tail) noexcept nogil


cdef inline double series(const double* terms, int count, double x) noexcept nogil:
    """The even and the odd powers apart, so that their steps overlap."""
    cdef int k
    cdef double even = terms[count - 2], odd = terms[count - 1]
    for k in range(1, count // 2):
        even = even * (x * x) + terms[count - 2 * k - 2]
        odd = odd * (x * x) + terms[count - 2 * k - 1]
    return even + x * odd
