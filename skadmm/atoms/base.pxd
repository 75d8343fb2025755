from libc.stdint cimport uint64_t

from skadmm.core.store cimport Store
from skadmm.penalties.base cimport Scope


ctypedef struct Atom:
    Py_ssize_t first  # two places, whose meaning is the subclass's
    Py_ssize_t end
    double sign
    double cost  # its norm. One that costs nothing is free, and may take either sign.
    double size  # how much of it the levels have
    double least  # the size that it may fall to
    uint64_t key  # the same for the same direction


cdef class Atoms:
    cdef Py_ssize_t n_members, n_places, count, n_present
    cdef double leverage  # at least the terms of any atom's margin, over its cost
    cdef double blur  # the rounding of the norm, as a share of the weighted coefficients
    cdef Scope used  # the places that the atoms touch
    cdef object arrays
    cdef Store store
    cdef Atom* atoms
    cdef const Py_ssize_t* variables  # by place
    cdef const double* weights
    cdef Py_ssize_t* places  # room for `used`
    cdef double* levels
    cdef double* pulls
    cdef double* work

    cdef int adopt(self, const double* coef) except -1 nogil
    cdef double survey(self, const double* gradient, double l1) except -1 nogil
    cdef int add(self, Atom atom) except -1 nogil
    cdef int offer(self, Atom atom) except -1 nogil
    cdef void combine(self, const double* sizes, double* levels) noexcept nogil
    cdef void correlate(self, const double* pulls, double* out) noexcept nogil
    cdef void to_coef(self, const double* levels, double* coef) noexcept nogil
    cdef void to_pulls(self, const double* gradient, Scope scope, double* pulls) noexcept nogil
    cdef double norm(self, const double* sizes, const double* levels) noexcept nogil
    cdef double examine(self, double l1) except -1 nogil
    cdef void spread(self, const double* sizes, double* levels) noexcept nogil
    cdef void gather(self, const double* pulls, double* out) noexcept nogil
