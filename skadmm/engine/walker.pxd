from skadmm.core.store cimport Store
from skadmm.engine.run cimport Run


cdef class Walker(Run):
    cdef readonly tuple carried  # the rounds so far of the point at `position`, if it is begun
    cdef object arrays, variables
    cdef Store earlier_store, slope_store
    cdef double earlier_l1
    cdef double* gradient_before  # of a quadratic, on the scope of the last prediction
    cdef const double* refined  # a better guess at the last point, on the selector's variables

    cdef int foresee(self, double* out) except -1 nogil
    cdef int predict(self, Py_ssize_t index) except -1 nogil
    cdef bint may_guess(self, Py_ssize_t index) noexcept nogil
    cdef int solve_from_guess(self, Py_ssize_t index) except -1 nogil
    cdef int solve_point(self, Py_ssize_t index, Py_ssize_t done, Py_ssize_t inner) except -1 nogil
    cdef int judge_start(self, Py_ssize_t index, Py_ssize_t done, Py_ssize_t inner) except -1 nogil
