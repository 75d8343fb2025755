cimport cython
from cpython.pythread cimport PyThread_type_lock


cdef enum:
    MOST_PARTS = 8


# A part of a job, and where its sums go.
ctypedef struct Part:
    Py_ssize_t index
    Py_ssize_t count  # of all parts
    double* out


# It may run on a helper, which knows nothing of Python.
ctypedef void (*Job)(void* task, Part part) noexcept nogil


ctypedef struct Plan:
    Job job
    void* task
    Py_ssize_t n_parts
    Py_ssize_t n_threads
    Py_ssize_t n_sums
    double* out  # of the first part
    double* rest  # of the second
    Py_ssize_t stride  # to those of the others


ctypedef struct Helper:
    PyThread_type_lock waiting  # whoever takes this does the helper's parts
    PyThread_type_lock done
    const Plan* plan  # or NULL, to end
    Py_ssize_t number
    unsigned long thread
    long process  # a forked one lacks the thread
    int avoided_core


@cython.final
cdef class Team:
    cdef Py_ssize_t most_parts, most_helpers
    cdef readonly Py_ssize_t n_helpers
    cdef double least_part, spent
    cdef Helper* helpers[MOST_PARTS]

    cdef Py_ssize_t parts_for(self, double cost, double n_sums=*) except -1 nogil
    cdef int run(
        self, Job job, void* task, Py_ssize_t n_parts, double* out=*, Py_ssize_t n_sums=*
    ) except -1 nogil
    cdef int share(
        self, Job job, void* task, double cost, double* out=*, Py_ssize_t n_sums=*
    ) except -1 nogil
    cdef int hire(self, Py_ssize_t count) except -1


cdef inline Py_ssize_t edge(Py_ssize_t size, Part part, Py_ssize_t end) noexcept nogil:
    """Where a part of so many things begins, or its `end`. Parts share no cache line."""
    end += part.index
    return size if end == part.count else size * end // part.count & ~7
