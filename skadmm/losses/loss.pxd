from skadmm.core.team cimport Team


# A loss at some margins. Each array but the last has a line of rows for every output.
ctypedef struct Rows:
    double* margins
    double* slopes
    double* curvatures  # the diagonal of each row's Hessian, unless the loss is quadratic
    double* kept  # whatever else the loss needs for its Hessian, such as probabilities
    double value
    double bend  # shrinking the slopes by a share t adds at most t**2 * bend to the duality gap
    double softening  # given: the share of its usual floor that a badly fitted row's curvature gets


cdef enum:
    CHUNK = 256  # rows whose intermediate values stay in the cache


# Some rows of a `RowLoss`. What it writes is weighted.
ctypedef struct Batch:
    Py_ssize_t size
    const double* margins
    const double* weights
    const double* first  # two facts about each row's target
    const double* second
    double* losses
    double* bends
    double* slopes
    double* curvatures


cdef inline double floor() noexcept nogil:
    """This share of its first part keeps a Hessian that is a difference positive."""
    return 1e-13


cdef class Family:
    cdef public object prior, shares
    cdef public double unit, scale, steepest
    cdef public bint exact_prior, spiky

    cdef double slope_terms(self, double margin, double loss) noexcept nogil
    cdef double felt(self, double margin) noexcept nogil
    cdef double error(self, double* blur, double loss) noexcept nogil
    cdef double balance(
        self, const double* gradient, Py_ssize_t width, double noise, double magnitude,
        double objective, double* doubt,
    ) noexcept nogil
    cdef bint is_separated(self, double objective) noexcept nogil


cdef class Loss:
    cdef readonly Py_ssize_t n_rows, n_outputs
    cdef readonly bint quadratic
    cdef readonly bint couples_rows  # its `curvatures` then only bound its Hessian from above
    cdef Py_ssize_t n_kept
    cdef Py_ssize_t n_roots  # that `deduct` writes
    cdef object row_weights, offset_table
    cdef const double* weights
    cdef const double* offsets

    cdef void shift(self, double* margins) noexcept nogil
    cdef int evaluate(self, Rows* rows, Team team) except -1 nogil
    cdef void add_chunk(self, Rows* rows, Py_ssize_t top, Py_ssize_t count) noexcept nogil
    cdef const double* coupling(
        self, const Rows* rows, Py_ssize_t first, Py_ssize_t second, double* spare
    ) noexcept nogil
    cdef void curve(self, const Rows* rows, double* moves) noexcept nogil
    cdef void deduct(self, const Rows* rows, const double* moves, double* out) noexcept nogil
    cdef int intercept_step(self, const Rows* rows, double* step) except -1 nogil


cdef class RowLoss(Loss):
    cdef readonly object facts
    cdef const double* first
    cdef const double* second

    cdef void work_out(self, Batch batch) noexcept nogil
