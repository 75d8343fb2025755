from libc.stdint cimport uint64_t

from skadmm.core.store cimport Store
from skadmm.penalties.base cimport Scope


ctypedef struct Atom:
    Py_ssize_t first  # two places, whose meaning is the subclass's
    Py_ssize_t end
    double sign
    double cost  # its norm
    double size  # how much of it the levels have
    double least  # the size that it may fall to. With no limit it is free, and costs nothing.
    uint64_t key  # the same for the same direction


ctypedef struct Ranked:
    double size
    double pull  # breaks ties
    double sign
    Py_ssize_t place


cdef void sort_ranked(Ranked* ranking, Py_ssize_t count) noexcept nogil


cdef inline uint64_t scrambled(uint64_t number) noexcept nogil:
    """Sums of these tell sets apart. A clash could only slow a round, as no proof uses them."""
    for _ in range(2):
        number = (number + 1) * 0x9E3779B97F4A7C15ULL
        number ^= number >> 29
    return number


cdef class Atoms:
    cdef Py_ssize_t n_members, n_places, count
    cdef bint forgives  # pulls within the `noise`, so that it can do without any strength
    cdef double cheapest  # zero if an atom that is not free may cost nothing
    cdef double noise  # in the slope of a unit column
    cdef double leverage  # at least the terms of any atom's margin, over its cost
    cdef double blur  # the rounding of the norm, as a share of the weighted coefficients
    cdef Scope used  # the places that the atoms touch
    cdef object arrays
    cdef Store store
    cdef Atom* atoms
    cdef const Py_ssize_t* variables  # by place
    cdef const double* weights
    cdef Py_ssize_t* places  # room for `used`
    cdef double* terms  # the size of the column of each
    cdef double* levels
    cdef double* pulls
    cdef double* work

    cdef double largest_terms(self) noexcept nogil
    cdef int adopt(self, const double* coef) except -1 nogil
    cdef double survey(self, const double* gradient, double l1, double noise) except -1 nogil
    cdef int add(self, Atom atom) except -1 nogil
    cdef int offer(self, Atom atom) except -1 nogil
    cdef int combine(self, const double* sizes, double* levels) except -1 nogil
    cdef int arrive(self, const double* sizes, double* levels) except -1 nogil
    cdef void correlate(self, const double* pulls, double* out) noexcept nogil
    cdef void to_coef(self, const double* levels, double* coef) noexcept nogil
    cdef void to_pulls(self, const double* gradient, Scope scope, double* pulls) noexcept nogil
    cdef double norm(self, const double* sizes, const double* levels) noexcept nogil
    cdef double rounding(self, const double* coef) noexcept nogil
    cdef void add_terms(self, const double* terms, double* out) noexcept nogil
    cdef double examine(self, double l1) except -1 nogil
    cdef int spread(self, const double* sizes, double* levels) except -1 nogil
    cdef void gather(self, const double* pulls, double* out) noexcept nogil


cdef class Transfers(Atoms):
    pass
