"""Reductions for Python code. On a small array, NumPy's take longer to start than to run."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport dot

cnp.import_array()


cdef extern from "numpy/arrayobject.h":
    Py_ssize_t PyArray_CountNonzero(cnp.ndarray) except -1


def inner(a, b):
    """`a @ b` for vectors. NumPy's would wake a second thread pool that fights with SciPy's."""
    cdef Py_ssize_t size = len(a)
    if len(b) != size:
        raise ValueError(f"The vectors have {size} and {len(b)} entries.")
    a = cnp.PyArray_FROM_OTF(a, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    b = cnp.PyArray_FROM_OTF(b, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    return dot(size, doubles(a, size), doubles(b, size))


def some(cnp.ndarray values not None):
    return PyArray_CountNonzero(values) > 0


def every(cnp.ndarray values not None):
    return PyArray_CountNonzero(values) == cnp.PyArray_SIZE(values)
