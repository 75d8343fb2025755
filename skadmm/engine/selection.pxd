from skadmm.core.store cimport Store
from skadmm.engine.block cimport Point
from skadmm.engine.objective cimport Objective
from skadmm.penalties.base cimport Survey


cdef Py_ssize_t spare(Survey survey) noexcept nogil


cdef class Selector:
    cdef Objective objective
    cdef double n_rows
    cdef bint everything, has_trend
    cdef Py_ssize_t last_moving, last_newcomers
    cdef Py_ssize_t size
    cdef Py_ssize_t* variables
    cdef Store numbers, work, trend
    cdef object arrays
    cdef char* marks

    cdef void open(self) noexcept nogil
    cdef int select(self, const Point* point, Survey survey) except -1 nogil
    cdef Py_ssize_t room(self, Py_ssize_t n_moving) noexcept nogil
    cdef int rank_by_trend(
        self, const Point* point, Survey survey, Py_ssize_t worst
    ) except -1 nogil
    cdef Py_ssize_t take_best(
        self, const double* scores, Py_ssize_t size, Py_ssize_t* out
    ) except -1 nogil
