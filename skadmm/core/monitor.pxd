from skadmm.core.loop cimport Loop
from skadmm.core.polish cimport Polish
from skadmm.core.quadratic cimport Quadratic
from skadmm.core.store cimport Store


cdef class Monitor:
    cdef double accuracy, first_violation, decrease
    cdef double ceiling  # a model that falls by more is too wrong to be worth solving
    cdef bint solved, smooth
    cdef bint has_product  # `gradient` is H @ `trial`, as `correlation` left them
    cdef int size
    cdef Py_ssize_t iterations, polish_due
    cdef double floor, amplification, polish_accuracy
    cdef Quadratic quadratic
    cdef Store store
    cdef double* best
    cdef double* best_gradient
    cdef double* trial
    cdef double* gradient

    cdef int open(self, double reduction) except -1 nogil
    cdef double correlation(self, const double* p) except? -1 nogil
    cdef void plan_polish(self, Py_ssize_t wait, double reduction) noexcept nogil
    cdef int polish_first(self, Polish polish, Py_ssize_t budget) except -1 nogil
    cdef int run(
        self, Loop loop, Polish polish, Py_ssize_t max_iterations, double max_products
    ) except -1 nogil
    cdef bint is_check_due(self, Loop loop) noexcept nogil
    cdef bint is_polish_due(self, Loop loop) noexcept nogil
    cdef int take(self, Loop loop) except -1 nogil
    cdef double judge_for(self, Loop loop) noexcept nogil
    cdef double judge(self) noexcept nogil
