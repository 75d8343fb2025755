from skadmm.core.store cimport Store
from skadmm.engine.block cimport Point
from skadmm.engine.objective cimport Objective
from skadmm.penalties.base cimport Survey


cdef Py_ssize_t spare(Survey survey) noexcept nogil


cdef class Selector:
    cdef Objective objective
    cdef double n_rows
    cdef double stage  # the last L1 strength: infinite before the first, and 0 once they end
    cdef double trend_l1  # the strength that the trend is scaled to, or 0 if there is none
    cdef bint everything
    cdef Py_ssize_t last_moving, last_newcomers
    cdef Py_ssize_t size
    cdef Py_ssize_t* variables
    cdef Store numbers, work, trend
    cdef object arrays
    cdef char* marks

    cdef void open(self) noexcept nogil
    cdef int select(self, const Point* point, Survey survey) except -1 nogil
    cdef bint fills_rows(self, Py_ssize_t count) noexcept nogil
    cdef bint plan_stage(self, Survey survey) noexcept nogil
    cdef bint keeps_stage(self, Survey survey, double l1) noexcept nogil
    cdef void lower_stage(self, double most, double l1) noexcept nogil
    cdef Py_ssize_t room(self, Py_ssize_t n_moving) noexcept nogil
    cdef int rank_by_trend(
        self, const Point* point, Survey survey, Py_ssize_t worst
    ) except -1 nogil
    cdef Py_ssize_t take_best(
        self, const double* scores, Py_ssize_t size, Py_ssize_t* out
    ) except -1 nogil
