from skadmm.core.curvature cimport CallbackCurvature, Curvature
from skadmm.core.iterative_polish cimport IterativePolish
from skadmm.core.loop cimport Loop
from skadmm.core.monitor cimport Monitor
from skadmm.core.polish cimport FactoredPolish, Polish
from skadmm.core.procedures cimport ConjugateGradients, ExactSolve
from skadmm.core.prox cimport Model, ModelProx
from skadmm.core.quadratic cimport Quadratic
from skadmm.core.store cimport Store


# As `Work` in model.py
ctypedef struct Work:
    int size
    Py_ssize_t n_iterations
    Py_ssize_t n_inner
    double c
    double decrease
    bint defeated


cdef object reported(Work work)


cdef class Minimizer:
    cdef Quadratic quadratic
    cdef CallbackCurvature callback
    cdef Monitor monitor
    cdef ConjugateGradients gradients
    cdef ExactSolve exact
    cdef Loop inexact_loop, exact_loop
    cdef IterativePolish iterative_polish
    cdef FactoredPolish factored_polish
    cdef Polish column_polish, gram_polish  # those two, or the one for a curved face
    cdef Store store
    # The settings. `pairs` holds the user's inertia and rho, then those for a solve that drags.
    cdef double sigma, given_c
    cdef double[2][2] pairs
    cdef bint may_polish
    cdef bint polishes  # as the prox has a face
    # What earlier solves showed
    cdef double expected_products, pace, spent, correlation, measured_size
    cdef bint warm
    # The present solve
    cdef Work work
    cdef double products, best_c
    cdef Py_ssize_t max_iterations, stage_end
    cdef bint finite, dragging, mild
    cdef double* x
    cdef double* z
    cdef double* p

    cdef int attach(self, Curvature curvature, ModelProx prox) except -1
    cdef int solve(
        self, const Model* model, double reduction, Py_ssize_t n_violators, double* out
    ) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef bint suits_gram(self, const Model* model, Py_ssize_t n_violators) noexcept nogil
    cdef bint has_factor(self, const Model* model) noexcept nogil
    cdef bint suits_root(self, const Model* model) noexcept nogil
    cdef int open(self, const Model* model, bint by_gram, double reduction) except -1 nogil
    cdef int by_columns(self, bint near) except -1 nogil
    cdef int without_factor(self, bint near, Py_ssize_t n_violators) except -1 nogil
    cdef int open_products(self, bint near) except -1 nogil
    cdef int by_gram(self, bint near, bint inherits, Py_ssize_t n_violators) except -1 nogil
    cdef int renew_inverse(self) except -1 nogil
    cdef int start_at_best(self) except -1 nogil
    cdef bint unfinished(self) noexcept nogil
    cdef int run(self, Polish polish, double budget, bint factor) except -1 nogil
    cdef int open_gradients(self) except -1 nogil
    cdef int run_stages(self, Loop loop, Polish polish, double budget, bint factor) except -1 nogil
