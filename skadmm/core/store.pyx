"""Memory that grows on demand without the GIL, so that one round reuses the last one's."""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.string cimport memmove


cdef extern from "system.h" nogil:
    void prefer_large_pages(void*, size_t)


# In bytes
cdef size_t CACHE_LINE = 64, LARGE_PAGE = 2**21, HUGE = 2**24
# With room for the allocator's header a huge store maps whole pages, and so moves between them.
cdef size_t HEADER = 256


@cython.final
cdef class Store:
    """Growing keeps the contents, but may move them.

    A table that keeps growing should be `paged`. It then takes whole large pages, whose first
    touch costs a tenth as much.
    """

    def __cinit__(self, bint paged=False):
        self.paged = paged

    def __dealloc__(self):
        PyMem_RawFree(self.allocation)

    cdef void release(self) noexcept nogil:
        PyMem_RawFree(self.allocation)
        self.allocation = self.data = NULL
        self.n_bytes = 0

    cdef void* reserve(self, size_t n_bytes) except NULL nogil:
        return self.data if n_bytes < self.n_bytes else self.reserve_keeping(n_bytes, self.n_bytes)

    cdef void* reserve_keeping(self, size_t n_bytes, size_t kept) except NULL nogil:
        """Only so many bytes of the contents. With none, their pages can serve again."""
        if n_bytes < self.n_bytes:
            return self.data
        cdef size_t offset = self.data - self.allocation
        n_bytes = max(n_bytes + 8, self.n_bytes + self.n_bytes // 8)
        if not kept:
            self.release()
        cdef size_t step = LARGE_PAGE if self.paged and 2 * n_bytes >= LARGE_PAGE else CACHE_LINE
        n_bytes += -n_bytes & step - 1
        # realloc would copy to small pages, but it spares a huge store the second copy.
        cdef bint afresh = step == LARGE_PAGE and kept < HUGE
        cdef size_t whole = n_bytes + step + (step - HEADER) * (step == LARGE_PAGE and not afresh)
        cdef char* grown = <char*> PyMem_RawRealloc(NULL if afresh else self.allocation, whole)
        if grown == NULL:
            with gil:
                raise MemoryError(f"Cannot allocate {n_bytes} bytes.")
        cdef char* data = grown + (-<size_t> grown & step - 1)
        if whole >= 2 * LARGE_PAGE:
            prefer_large_pages(grown, whole)
        if kept and (afresh or data != grown + offset):
            memmove(data, self.data if afresh else grown + offset, kept)
        if afresh:
            PyMem_RawFree(self.allocation)
        self.allocation, self.data, self.n_bytes = grown, data, n_bytes
        return data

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
        cdef double* entries = <double*> self.reserve_keeping(
            new * new * sizeof(double), kept * old * sizeof(double)
        )
        for j in reversed(range(kept)):
            memmove(entries + j * new, entries + j * old, kept * sizeof(double))
        stride[0] = new
        return entries
