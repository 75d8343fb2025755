cdef enum:
    MOST_STEPS = 50  # of Newton's method on one number


cdef bint shrink_group(
    Py_ssize_t size, double* values, const double* kappa, const double* ridge, double step
) noexcept nogil
