from skadmm.core.polish cimport Polish


cdef class IterativePolish(Polish):
    pass
