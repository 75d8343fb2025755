"""Places for the members of a changing set, such that those who stay seldom move."""

cimport numpy as cnp
from libc.string cimport memset

from skadmm.core.buffers cimport integers, new_integers

cnp.import_array()


cdef class Slots:
    """Some of the numbers under `width`, each in a place."""

    cdef readonly object members
    cdef readonly object places  # by number: its place, or -1
    cdef readonly Py_ssize_t size

    def __init__(self, Py_ssize_t width):
        self.members, self.places = new_integers(0), new_integers(width)
        memset(integers(self.places, 0), -1, width * sizeof(Py_ssize_t))

    def arrange(self, wanted):
        """`wanted`, in the order that moves fewest: the last fill gaps, and newcomers follow."""
        cdef Py_ssize_t k, end, kept = 0, count = len(wanted)
        result, staying = new_integers(count), new_integers(self.size + 1)
        cdef const Py_ssize_t* numbers = integers(wanted, count)
        cdef const Py_ssize_t* places = integers(self.places, 0)
        cdef Py_ssize_t* stays = integers(staying, 0) + 1  # place -1 takes the newcomers
        cdef Py_ssize_t* out = integers(result, 0)
        for k in range(self.size):
            stays[k] = -1
        for k in range(count):
            stays[places[numbers[k]]] = numbers[k]
            kept += places[numbers[k]] >= 0
        end = self.size
        for k in range(kept):
            out[k] = stays[k]
            while out[k] < 0:
                end -= 1
                out[k] = stays[end]
        for k in range(count):
            if places[numbers[k]] < 0:
                out[kept] = numbers[k]
                kept += 1
        return result

    def adopt(self, members):
        """Hold these from now on. Return the place that each comes from, or -1 if it is new.

        One that would move to a later place counts as new, so that moves can be made in order.
        """
        cdef Py_ssize_t k, count = len(members)
        result = new_integers(count)
        cdef const Py_ssize_t* old = integers(self.members, self.size)
        cdef const Py_ssize_t* new = integers(members, count)
        cdef Py_ssize_t* places = integers(self.places, 0)
        cdef Py_ssize_t* sources = integers(result, 0)
        for k in range(count):
            sources[k] = places[new[k]] if places[new[k]] >= k else -1
        for k in range(self.size):
            places[old[k]] = -1
        for k in range(count):
            places[new[k]] = k
        self.members, self.size = members, count
        return result

    def count_missing(self, wanted):
        cdef Py_ssize_t k, missing = 0, count = len(wanted)
        cdef const Py_ssize_t* numbers = integers(wanted, count)
        cdef const Py_ssize_t* places = integers(self.places, 0)
        for k in range(count):
            missing += places[numbers[k]] < 0
        return missing
