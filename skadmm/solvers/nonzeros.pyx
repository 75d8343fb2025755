"""Picks the coefficients in use out of a run's tables."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, integers, new_integers, new_table, new_zeros
from skadmm.core.vectors cimport find_nonzero

cnp.import_array()


def nonzeros(design, candidates, coef_table, gradient_table):
    """The fields of a `Stretch` from `outputs` to `levels`. `candidates` may be None for all."""
    cdef Py_ssize_t count = len(coef_table), size = coef_table.shape[1]
    cdef Py_ssize_t width = len(design.norms), n_outputs = len(design.prior)
    cdef Py_ssize_t i, j, k, n_used
    cdef bint free_intercept = design.free_intercept
    seen, places = new_zeros(size), new_integers(size + 1)
    intercept_table, level_table = new_table(count, n_outputs), new_table(count, n_outputs)
    cdef const Py_ssize_t* variables = NULL if candidates is None else integers(candidates, size)
    cdef const double* coefs = doubles(coef_table, count * size)
    cdef const double* gradients = doubles(gradient_table, count * size)
    cdef const double* means = doubles(design.means, width - 1)
    cdef const double* prior = doubles(design.prior, n_outputs)
    cdef double* marks = doubles(seen, 0)
    cdef double* intercepts = doubles(intercept_table, 0)
    cdef double* levels = doubles(level_table, 0)
    cdef Py_ssize_t* used = integers(places, 0)
    for k in range(count):
        for i in range(find_nonzero(size, coefs + k * size, used)):
            marks[used[i]] = 1
        for i in range(n_outputs):
            intercepts[k * n_outputs + i], levels[k * n_outputs + i] = prior[i], 0
    for i in range(n_outputs if free_intercept else 0):
        j = (i + 1) * width - 1
        j = j if candidates is None else candidates.searchsorted(j)  # it is always among them
        marks[j] = 0
        for k in range(count):
            intercepts[k * n_outputs + i] = coefs[k * size + j]
            levels[k * n_outputs + i] = gradients[k * size + j]
    n_used = find_nonzero(size, marks, used)
    output_list, feature_list = new_integers(n_used), new_integers(n_used)
    value_table, slope_table = new_table(count, n_used), new_table(count, n_used)
    cdef Py_ssize_t* outputs = integers(output_list, 0)
    cdef Py_ssize_t* features = integers(feature_list, 0)
    cdef double* values = doubles(value_table, 0)
    cdef double* slopes = doubles(slope_table, 0)
    # The terms may be far larger than their sum, and long double is only double on some platforms.
    cdef double term, before, taken, shift, lost
    for i in range(n_used):
        j = variables[used[i]] if variables else used[i]
        outputs[i], features[i] = j // width, j % width
    for k in range(count):
        shift = lost = 0
        for i in range(n_used):
            j = k * size + used[i]
            values[k * n_used + i], slopes[k * n_used + i] = coefs[j], gradients[j]
            term, before = coefs[j] * means[features[i]], shift
            shift += term
            taken = shift - before
            lost += (before - (shift - taken)) + (term - taken)
            if i + 1 == n_used or outputs[i + 1] != outputs[i]:
                intercepts[k * n_outputs + outputs[i]] -= shift
                intercepts[k * n_outputs + outputs[i]] -= lost
                shift = lost = 0
    return output_list, feature_list, value_table, slope_table, intercept_table, level_table
