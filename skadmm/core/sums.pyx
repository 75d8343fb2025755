"""Reductions for Python code. On a small array, NumPy's take longer to start than to run."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.team cimport Team
from skadmm.core.team_products cimport multiply_symmetric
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


def symmetric_times(matrix, vector):
    """`matrix @ vector`. BLAS's threads would go on spinning while a team works."""
    cdef Py_ssize_t size = len(matrix)
    cdef Team team = Team(False)
    vector = cnp.PyArray_FROM_OTF(vector, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    result = new_doubles(size)
    cdef const double* entries = doubles(matrix, size * size)
    cdef const double* given = doubles(vector, size)
    cdef double* out = doubles(result, 0)
    with nogil:
        multiply_symmetric(team, entries, size, size, given, out)
    return result


def some(cnp.ndarray values not None):
    return PyArray_CountNonzero(values) > 0


def every(cnp.ndarray values not None):
    return PyArray_CountNonzero(values) == cnp.PyArray_SIZE(values)
