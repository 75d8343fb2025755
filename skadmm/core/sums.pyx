"""The inner product for Python code."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport dot

cnp.import_array()


def inner(a, b):
    """`a @ b` for vectors. NumPy's would wake a second thread pool that fights with SciPy's."""
    cdef Py_ssize_t size = len(a)
    if len(b) != size:
        raise ValueError(f"The vectors have {size} and {len(b)} entries.")
    a = cnp.PyArray_FROM_OTF(a, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    b = cnp.PyArray_FROM_OTF(b, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    return dot(size, doubles(a, size), doubles(b, size))
