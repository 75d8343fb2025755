# A loss at some margins. Each array has a line of rows for every output.
ctypedef struct Rows:
    double* margins
    double* slopes
    double* curvatures  # the diagonal of each row's Hessian, unless the loss is quadratic
    double* probabilities  # if there are several outputs
    double value
    double bend  # shrinking the slopes by a share t adds at most t**2 * bend to the duality gap


cdef class Family:
    cdef double slope_terms(self, double margin, double loss) noexcept nogil
    cdef double felt(self, double margin) noexcept nogil
    cdef double error(self, double* blur, double loss) noexcept nogil
    cdef double balance(
        self, const double* gradient, Py_ssize_t width, double noise, double magnitude,
        double* doubt,
    ) noexcept nogil
    cdef bint is_separated(self, double objective) noexcept nogil


cdef class Loss:
    cdef readonly Py_ssize_t n_rows, n_outputs
    cdef readonly bint quadratic
    cdef object row_weights
    cdef const double* weights

    cdef void evaluate(self, Rows* rows) noexcept nogil
    cdef const double* coupling(
        self, const Rows* rows, Py_ssize_t first, Py_ssize_t second, double* spare
    ) noexcept nogil
    cdef void curve(self, const Rows* rows, double* moves) noexcept nogil
    cdef int intercept_step(self, const Rows* rows, double* step) except -1 nogil
