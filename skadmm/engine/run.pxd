from skadmm.core.store cimport Store
from skadmm.engine.block cimport Point
from skadmm.engine.referee cimport Referee
from skadmm.engine.rounds cimport Engine
from skadmm.penalties.base cimport Scope


ctypedef struct Stop:
    double loss
    double bend
    double objective
    double gap
    Py_ssize_t n_logged
    bint converged
    double doubt  # of its slopes, per unit column, or infinite unless the candidates prove it


cdef class Run(Engine):
    cdef readonly Py_ssize_t position  # of the first point that is not finished
    cdef Referee referee
    cdef Store coef_store, gradient_store, stop_store, key_store, spare_store
    cdef const double* plan_rows
    cdef double* before  # the coefficients of the point before the current one
    cdef Py_ssize_t n_points, n_run, n_proved
    cdef Py_ssize_t spacing  # of key points
    cdef Scope candidates
    cdef Scope suspects, outsiders  # the suspects that are no candidates
    cdef Py_ssize_t* listed  # room for both
    cdef Stop* stops
    cdef double* coef_rows  # those of `before`, then of each point, on the candidates
    cdef double* gradient_rows

    cdef int open_run(self, Py_ssize_t count) except -1
    cdef int verify(self, const double* slopes) except -1 nogil
    cdef bint is_key(self, Py_ssize_t k) noexcept nogil
    cdef double* key_gradients(self, const double* slopes) except NULL nogil
    cdef void find_suspects(
        self, const double* slopes, const double* keys, double* reach
    ) noexcept nogil
    cdef bint outsiders_rest(self, Py_ssize_t k, const Point* point) noexcept nogil
    cdef double bow(self, const double* slopes, Py_ssize_t k) noexcept nogil
    cdef double l1_at(self, Py_ssize_t k) noexcept nogil
    cdef void turn_to(self, Py_ssize_t index) noexcept nogil
    cdef int note(self, Py_ssize_t k, Py_ssize_t count) except -1 nogil
    cdef void recall(self, Py_ssize_t k, Point* point) noexcept nogil
    cdef void prove_on_candidates(self, Py_ssize_t k) noexcept nogil
    cdef bint prove(self, Py_ssize_t k, const Point* point) noexcept nogil


cdef void compact(const double* whole, Scope scope, double* out) noexcept nogil
