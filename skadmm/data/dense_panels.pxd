from skadmm.core.store cimport Store
from skadmm.core.team cimport Part
from skadmm.data.dense_kernels cimport DenseLines
from skadmm.engine.columns cimport Operator, Outputs


cdef class DensePanels(Operator):
    cdef DenseLines source
    cdef object arrays
    cdef const double* norms
    cdef Store store, numbers, spare
    cdef float* values
    cdef double* scales  # by position in the picks
    cdef double* lines  # as long as a row of each output, together
    cdef Py_ssize_t length
    cdef double cost
    cdef void* picks  # the `Outputs` of a job
    cdef const double* given  # and its vectors
    cdef Py_ssize_t* edges  # of each output's run of `rows`
    cdef Py_ssize_t* rows

    cdef int pack(self, Outputs picks, const double* weights) except -1 nogil
    cdef void work(self, int kind, Part part) noexcept nogil
