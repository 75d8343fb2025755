from skadmm.core.team cimport Part
from skadmm.core.team_products cimport Dots


cdef bint mostly_repeats(const Dots* dots) noexcept nogil
cdef void add_dots_of_repeats(void* dots, Part part) noexcept nogil
