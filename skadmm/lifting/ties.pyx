"""The classes of variables that are tied in size."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers

cnp.import_array()


def classes(Py_ssize_t size, first_ends, second_ends, tie_signs):
    """Each variable's class and sign, where a tie says that w[first] = sign * w[second].

    The signs are zero in a class whose ties contradict each other.
    """
    cdef Py_ssize_t a, b, j, k, count = 0, n_ties = len(tie_signs)
    cdef const Py_ssize_t* first = integers(first_ends, n_ties)
    cdef const Py_ssize_t* second = integers(second_ends, n_ties)
    cdef const double* ties = doubles(tie_signs, n_ties)
    labels, sign_list = new_integers(size), new_doubles(size)
    cdef Py_ssize_t* parents = integers(labels, 0)
    cdef double* signs = doubles(sign_list, 0)  # against the parent's
    cdef double sign
    for j in range(size):
        parents[j], signs[j] = j, 1
    for k in range(n_ties):
        sign = ties[k]
        a = root_of(first[k], parents, signs, &sign)
        b = root_of(second[k], parents, signs, &sign)
        a, b = min(a, b), max(a, b)
        signs[a] *= signs[b] * (a != b or sign > 0)
        if a != b:
            parents[b], signs[b] = a, sign
    for j in range(size):  # a parent comes first, and so has its label already
        if parents[j] == j:
            parents[j], count = count, count + 1
        else:
            parents[j], signs[j] = parents[parents[j]], signs[j] * signs[parents[j]]
    return labels, sign_list


cdef Py_ssize_t root_of(Py_ssize_t j, Py_ssize_t* parents, double* signs, double* sign) noexcept:
    """Multiplies `sign` by that of j against its root, and halves the way there."""
    cdef Py_ssize_t parent
    while (parent := parents[j]) != j:
        if parents[parent] != parent:
            parents[j], signs[j] = parents[parent], signs[j] * signs[parent]
        sign[0] *= signs[j]
        j = parents[j]
    return j
