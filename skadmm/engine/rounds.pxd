from skadmm.core.minimize cimport Minimizer, Work
from skadmm.core.store cimport Store
from skadmm.engine.block cimport N_PLACES, Block, Point
from skadmm.engine.objective cimport Assessment, Objective
from skadmm.engine.referee cimport Referee, Verdict
from skadmm.engine.selection cimport Selector
from skadmm.penalties.base cimport Scope


ctypedef struct Round:
    double objective
    double gap
    Work work


cdef class Engine:
    cdef object exported, listener
    cdef Block block, hessians
    cdef Objective objective
    cdef Assessment seems  # of the current point
    cdef Selector selector
    cdef Minimizer minimizer
    cdef list vectors
    cdef Store model_store, history, steps
    cdef Py_ssize_t size, n_logged
    cdef Point[N_PLACES] points
    cdef Point* current
    cdef Point* best
    cdef Round* log
    cdef double* step  # the last one to a better point, if it may show separation

    cdef int take(self, point) except -1
    cdef object export(self)
    cdef tuple rounds_between(self, Py_ssize_t first, Py_ssize_t end)
    cdef int iterate(self, Referee referee) except -1 nogil
    cdef int run_staged(self, Referee referee) except -1 nogil
    cdef void examine_at(self, double l1) noexcept nogil
    cdef int run_round(self, Referee referee) except -1 nogil
    cdef double* propose(self, Referee referee) except NULL nogil
    cdef double* solve_model(self, double slack, double reduction) except NULL nogil
    cdef int record(self, Referee referee) except -1 nogil
    cdef int write_log(self, Work work) except -1 nogil
    cdef double reduction(self, double allowed) noexcept nogil
    cdef int search(
        self, Scope variables, const double* target, double promised, bint guarded
    ) except -1 nogil
    cdef int furnish(self, Point* point) except -1
    cdef Point* spare_point(self, const Point* taken) except NULL nogil
    cdef Point* moved(self, Scope variables, const double* target, double length) except NULL nogil
    cdef double probe(self, Point* point) except? -1 nogil
    cdef int stretch(self, Point* point) except -1 nogil
    cdef int accept(self, Point* point, bint settle) except -1 nogil
