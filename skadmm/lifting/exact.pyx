"""ADMM's steps where the system has a factor and the slopes are boxes, with no call to Python."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles
from skadmm.core.dense_factor cimport Factor
from skadmm.core.loop cimport Procedure, Prox
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear, clip
from skadmm.data.linear_map cimport PLAIN, LinearMap

cnp.import_array()


cdef class ExactPairs(Procedure):
    """One pair with y = 0, where x is `root` times w and each map's values less their `shifts`.

    The system's right side is `fixed`, plus what z and p add.
    """

    cdef Factor factor
    cdef object arrays
    cdef Store places
    cdef void** maps
    cdef Py_ssize_t n_maps
    cdef const double* root
    cdef const double* shifts
    cdef const double* fixed

    def __init__(self, Factor system not None, list maps, root, shifts, fixed):
        cdef LinearMap one
        cdef Py_ssize_t size = system.size
        self.factor, self.arrays, self.places = system, (tuple(maps), root, shifts, fixed), Store()
        self.maps = <void**> self.places.reserve(len(maps) * sizeof(void*))
        for one in maps:
            if one is None or one.width != system.size:
                raise ValueError("The maps and the factor do not match.")
            self.maps[self.n_maps], size = <void*> one, size + one.height
            self.n_maps += 1
        self.root, self.shifts = doubles(root, size), doubles(shifts, size)
        self.fixed = doubles(fixed, system.size)
        Procedure.__init__(self, root[:size])

    cdef int begin(
        self, double inertia, const double* p, const double* z, double c
    ) except -1 nogil:
        cdef Py_ssize_t j, width = self.factor.size
        for j in range(self.size):
            self.x[j] = self.root[j] * (z[j] - p[j])
        for j in range(width):
            self.x[j] += self.fixed[j]
        self.apply_maps(True)
        self.factor.undo(self.x)
        clear(self.size - width, self.x + width)
        self.apply_maps(False)
        for j in range(self.size):
            self.x[j] = self.root[j] * (self.x[j] - self.shifts[j])
        return 0

    cdef int apply_maps(self, bint back) except -1 nogil:
        cdef Py_ssize_t k
        cdef double* rows = self.x + self.factor.size
        for k in range(self.n_maps):
            if back:
                (<LinearMap> self.maps[k]).add(PLAIN, True, rows, self.x)
            else:
                (<LinearMap> self.maps[k]).add(PLAIN, False, self.x, rows)
            rows += (<LinearMap> self.maps[k]).height
        return 0

    cdef int advance(self) except -1 nogil:
        return 1


cdef class BoxProx(Prox):
    """For a step of 1: a point less its projection on the box."""

    cdef object arrays
    cdef const double* below
    cdef const double* above

    def __init__(self, below, above):
        self.arrays, self.size = (below, above), len(below)
        self.below, self.above = doubles(below, self.size), doubles(above, self.size)

    cdef int apply(self, double* point, double step) except -1 nogil:
        cdef int j
        for j in range(self.size):
            point[j] -= clip(point[j], self.below[j], self.above[j])
        return 0
