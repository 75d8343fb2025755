from skadmm.engine.block cimport N_PLACES, Block, Point
from skadmm.engine.objective cimport Assessment, Objective
from skadmm.engine.selection cimport Selector
from skadmm.penalties.base cimport Scope


cdef class Searcher:
    cdef object exported
    cdef Block block
    cdef Objective objective
    cdef Assessment seems  # of the current point
    cdef Selector selector
    cdef list vectors
    cdef Py_ssize_t size
    cdef Point[N_PLACES] points
    cdef Point* current
    cdef Point* best
    cdef double length  # the share of the last step that was taken, or 2 if it was doubled

    cdef int take(self, point) except -1
    cdef object export(self)
    cdef int search(
        self, Scope variables, const double* target, double promised, bint guarded
    ) except -1 nogil
    cdef int furnish(self, Point* point) except -1
    cdef Point* spare_point(self, const Point* taken) except NULL nogil
    cdef Point* moved(self, Scope variables, const double* target, double length) except NULL nogil
    cdef double probe(self, Point* point) except? -1 nogil
    cdef int stretch(self, Point* point) except -1 nogil
    cdef int accept(self, Point* point, bint settle) except -1 nogil
