from skadmm.core.loop cimport Loop
from skadmm.core.prox cimport ModelProx


cdef double smooth_c() noexcept nogil
cdef double balanced_c(
    ModelProx prox, const double* z, const double* p, const double* gradient, double* spare
) noexcept nogil
cpdef double rebalanced_c(Loop loop) noexcept nogil
