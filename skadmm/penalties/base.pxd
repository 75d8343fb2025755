# The variables to look at. All others are zero, and are taken to stay so.
ctypedef struct Scope:
    Py_ssize_t size
    const Py_ssize_t* members  # NULL for all of them


ctypedef struct Strengths:
    double l1
    double l2


cdef inline Py_ssize_t member(Scope scope, Py_ssize_t k) noexcept nogil:
    return k if scope.members == NULL else scope.members[k]


cdef class Survey:
    # By variable: infinite at no kink, the violation for a violator, else minus its slack.
    cdef readonly object scores
    cdef readonly Py_ssize_t n_moving, n_violators
    cdef readonly double free_violation  # of the variables that no penalty holds
    # Scales of the residual that make it dual feasible: the largest, and the L1 term's own.
    cdef readonly double largest_scale, lasso_scale
    cdef object arrays
    cdef Py_ssize_t n_members, n_tied  # separable ones, then any others
    cdef Py_ssize_t* members
    cdef double* slopes
    cdef double* by_variable
    cdef double* spare  # as much as the penalty asks for
    cdef Strengths strengths
    cdef double noise, doubt
    cdef bint balanced
    cdef const double* radii


cdef class BasePenalty:
    cdef readonly Py_ssize_t size, n_movable
    cdef readonly bint bounded  # of those that can move
    cdef readonly bint excludes_zero
    cdef readonly bint separable  # so its `terms` are exact, and a proof may skip single variables
    cdef Py_ssize_t n_unpenalised, n_ridged  # of those that can move: no norm; L2 alone
    cdef double breadth  # how many variables leave a kink together, on average
    cdef Py_ssize_t n_spare  # values that a survey must lend it
    cdef double leverage  # the largest ratio of a column's size to its weight of |w|
    cdef object arrays
    cdef const double* l1
    cdef const double* l2
    cdef const double* lower
    cdef const double* upper
    cdef const double* norms
    cdef double* inverse_norms  # negative for a variable that cannot move

    cdef double measure(self, const double* coef, Scope scope, Scope* support) noexcept nogil
    cdef double value(self, const double* coef, Scope support, Strengths strengths) noexcept nogil
    cdef void extend(
        self, const double* before, const double* last, double ratio, Scope scope, bint kinked,
        double* out,
    ) noexcept nogil
    cdef Py_ssize_t complete(
        self, Py_ssize_t* chosen, Py_ssize_t count, Scope scope, char* marks
    ) noexcept nogil
    cdef bint cover(
        self, const double* coef, Scope scope, Strengths strengths, Strengths* out
    ) noexcept nogil
    cdef void score(
        self, const double* coef, const double* gradient, Scope scope, double l1, double* out
    ) noexcept nogil
    cdef void inspect(
        self, Survey survey, const double* coef, const double* gradient, Scope scope
    ) noexcept nogil
    cdef double conjugate_gap(self, Survey survey, const double* coef, double scale) noexcept nogil
