from skadmm.core.minimize cimport Minimizer, Work
from skadmm.core.prox cimport Model
from skadmm.core.store cimport Store
from skadmm.engine.block cimport Block
from skadmm.engine.levels cimport Leveller
from skadmm.engine.referee cimport Referee
from skadmm.engine.search cimport Searcher


ctypedef struct Round:
    double objective
    double gap
    Work work


cdef class Engine(Searcher):
    cdef object listener
    cdef Block hessians
    cdef Minimizer minimizer
    cdef Leveller leveller
    cdef Store model_store, history, steps
    cdef double trust  # the share of the usual slack that Hessians get
    cdef double forcing  # the share of the usual violation that a model may keep
    cdef double damping  # per unit column
    cdef Py_ssize_t n_logged
    cdef Round* log
    cdef double* step  # the last one to a better point, if it may show separation

    cdef tuple rounds_between(self, Py_ssize_t first, Py_ssize_t end)
    cdef int iterate(self, Referee referee) except -1 nogil
    cdef int run_staged(self, Referee referee) except -1 nogil
    cdef void examine_at(self, double l1) noexcept nogil
    cdef int run_round(self, Referee referee) except -1 nogil
    cdef double* propose(self, Referee referee) except NULL nogil
    cdef double* solve_model(self, double slack, double reduction) except NULL nogil
    cdef bint damps(self, const Model* model, const double* target) noexcept nogil
    cdef void review(self, Referee referee) noexcept nogil
    cdef int record(self, Referee referee) except -1 nogil
    cdef int write_log(self, Work work) except -1 nogil
    cdef double reduction(self, double allowed) noexcept nogil
