"""Checked pointers into NumPy arrays. A typed memoryview takes longer to open than a small
kernel takes to run. Whoever keeps a pointer must keep its array.
"""

cimport numpy as cnp
from libc.string cimport memcpy


cdef inline void* checked(cnp.ndarray array, int kind, Py_ssize_t size) except NULL:
    if array is None or not (
        cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind)
        and cnp.PyArray_IS_C_CONTIGUOUS(array)
    ):
        raise TypeError("An array is not contiguous, or has the wrong type.")
    if cnp.PyArray_SIZE(array) < size:
        raise ValueError(f"Expected {size} values, got {cnp.PyArray_SIZE(array)}.")
    return cnp.PyArray_DATA(array)


cdef inline double* doubles(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <double*> checked(array, cnp.NPY_DOUBLE, size)


cdef inline Py_ssize_t* integers(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <Py_ssize_t*> checked(array, cnp.NPY_INTP, size)


cdef inline cnp.ndarray new_doubles(cnp.npy_intp size):
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray new_integers(cnp.npy_intp size):
    return cnp.PyArray_EMPTY(1, &size, cnp.NPY_INTP, 0)


cdef inline cnp.ndarray new_zeros(cnp.npy_intp size):
    return cnp.PyArray_ZEROS(1, &size, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray new_table(cnp.npy_intp height, cnp.npy_intp width):
    cdef cnp.npy_intp[2] shape = [height, width]
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray copy_of(const double* source, Py_ssize_t size):
    cdef cnp.ndarray array = new_doubles(size)
    memcpy(cnp.PyArray_DATA(array), source, size * sizeof(double))
    return array


cdef inline cnp.ndarray seen_as_table(
    const double* values, cnp.npy_intp height, cnp.npy_intp width
):
    """No copy, and so only for a call that does not keep it."""
    cdef cnp.npy_intp[2] shape = [height, width]
    return cnp.PyArray_SimpleNewFromData(2, shape, cnp.NPY_DOUBLE, <void*> values)


cdef inline cnp.ndarray seen_as_list(const Py_ssize_t* values, cnp.npy_intp size):
    return cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_INTP, <void*> values)
