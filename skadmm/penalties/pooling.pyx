"""The nearest sequence that does not increase, by pooling neighbours that break the order."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers

cnp.import_array()


def pooled(values):
    cdef Py_ssize_t i, end, count = 0, size = len(values)
    result, lengths = new_doubles(size), new_integers(size)
    cdef const double* given = doubles(values, size)
    cdef double* sums = doubles(result, size)
    cdef Py_ssize_t* sizes = integers(lengths, size)
    cdef double mean
    for i in range(size):
        sums[count], sizes[count] = given[i], 1
        while count and sums[count - 1] * sizes[count] <= sums[count] * sizes[count - 1]:
            sums[count - 1] += sums[count]
            sizes[count - 1] += sizes[count]
            count -= 1
        count += 1
    end = size
    while count:  # from the back, so that no pool is overwritten before it is read
        count -= 1
        mean = sums[count] / sizes[count]
        for i in range(end - sizes[count], end):
            sums[i] = mean
        end -= sizes[count]
    return result
