from skadmm.core.team cimport Team


cdef extern from "products.h" nogil:
    void substitute_forward(const double*, Py_ssize_t, Py_ssize_t, double*)
    void substitute_backward(const double*, Py_ssize_t, Py_ssize_t, double*)


cdef int factor(
    Team team, double* lower, int stride, int size, int below, bint stepped
) except -1 nogil
cdef int panel_width(int size) noexcept nogil
cdef int eliminate(
    Team team, double* lower, int stride, int done, int width, int top, int end
) except -1 nogil
