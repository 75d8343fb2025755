from libc.stdint cimport int32_t, int64_t

ctypedef Py_ssize_t count

cdef enum:
    CACHED_BUNDLES = 8000  # that stay in the second-level cache


cdef extern from "sparse_bundles.h" nogil:
    enum:
        BUNDLE
        BUNDLES_AHEAD
    void collect_f32_i32(const float*, const int32_t*, count, count, const double*, double*)
    void collect_f32_i64(const float*, const int64_t*, count, count, const double*, double*)
    void collect_f64_i32(const double*, const int32_t*, count, count, const double*, double*)
    void collect_f64_i64(const double*, const int64_t*, count, count, const double*, double*)
    void spread_f32_i32(const float*, const int32_t*, count, count, const double*, double*)
    void spread_f32_i64(const float*, const int64_t*, count, count, const double*, double*)
    void spread_f64_i32(const double*, const int32_t*, count, count, const double*, double*)
    void spread_f64_i64(const double*, const int64_t*, count, count, const double*, double*)


cdef inline count early_entries(count n_left, count n_bundles) noexcept nogil:
    """Of so many that can be read, those that should fetch from a table of this size."""
    return n_left - BUNDLES_AHEAD if n_bundles > CACHED_BUNDLES else 0
