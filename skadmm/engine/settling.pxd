from skadmm.core.store cimport Store
from skadmm.engine.block cimport Point
from skadmm.engine.columns cimport Columns
from skadmm.losses.loss cimport Loss, Rows
from skadmm.penalties.base cimport BasePenalty, Scope


cdef class Settler:
    cdef Columns columns
    cdef Loss loss
    cdef Store store
    cdef object table
    cdef const double* lines  # the free variables' columns

    cdef int intercepts(self, Point* point, Rows* rows) except -1 nogil
    cdef int features(
        self, Point* point, Rows* rows, Scope free, BasePenalty bounds
    ) except -1 nogil
    cdef int factor(
        self, const Point* point, const Rows* rows, Scope free, BasePenalty bounds, double* out
    ) noexcept nogil
    cdef int move(self, Rows* rows, int count, const double* step) except -1 nogil
