cdef class Network:
    cdef Py_ssize_t size
    cdef object arrays
    cdef const Py_ssize_t* heads  # by arc. Arcs a and a ^ 1 are each other's reverse.
    cdef Py_ssize_t* arcs  # by their tails
    cdef Py_ssize_t* starts
    cdef Py_ssize_t* labels  # at most the steps to a node in want. `size` means no way.
    cdef Py_ssize_t* queue
    cdef double* room  # by arc
    cdef double* excess  # by node. A negative one is a want.

    cdef double cut(self) noexcept nogil
    cdef Py_ssize_t measure(self) noexcept nogil
    cdef void push(self, Py_ssize_t count) noexcept nogil
