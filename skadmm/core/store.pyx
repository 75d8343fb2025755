"""Memory that grows on demand without the GIL, so that one round reuses the last one's."""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.string cimport memmove


cdef extern from "system.h" nogil:
    void prefer_large_pages(void*, size_t)


cdef size_t LARGE = 2**22  # bytes, as in NumPy


@cython.final
cdef class Store:
    """Growing keeps the contents, but may move them."""

    def __dealloc__(self):
        PyMem_RawFree(self.allocation)

    cdef void release(self) noexcept nogil:
        PyMem_RawFree(self.allocation)
        self.allocation = self.data = NULL
        self.n_bytes = 0

    cdef void* reserve(self, size_t n_bytes) except NULL nogil:
        cdef char* grown
        cdef size_t offset = self.data - self.allocation, kept = self.n_bytes
        if n_bytes >= self.n_bytes:
            n_bytes = max(n_bytes + 8, self.n_bytes + self.n_bytes // 8)
            grown = <char*> PyMem_RawRealloc(self.allocation, n_bytes + 64)
            if grown == NULL:
                with gil:
                    raise MemoryError(f"Cannot allocate {n_bytes} bytes.")
            if n_bytes >= LARGE:
                prefer_large_pages(grown, n_bytes + 64)
            self.allocation, self.data = grown, grown + (-<size_t> grown & 63)
            self.n_bytes = n_bytes
            if self.data != grown + offset:
                memmove(self.data, grown + offset, kept)
        return self.data

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*> self.reserve(count * sizeof(double))

    cdef Py_ssize_t* integers(self, Py_ssize_t count) except NULL nogil:
        return <Py_ssize_t*> self.reserve(count * sizeof(Py_ssize_t))

    cdef double* square(self, int size, int kept, int* stride) except NULL nogil:
        """A matrix of at least `size`, with the `kept` corner of the last. Updates its stride."""
        cdef Py_ssize_t j, old = stride[0], new = size + (size // 8 if old else 0)
        if size <= old:
            return <double*> self.data
        new = new + (-new & 7) | 8  # whole cache lines, and seldom a power of two
        cdef double* entries = self.doubles(new * new)
        for j in reversed(range(kept)):
            memmove(entries + j * new, entries + j * old, kept * sizeof(double))
        stride[0] = new
        return entries
