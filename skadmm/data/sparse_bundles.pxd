from libc.stdint cimport int32_t, int64_t


cdef extern from "sparse_bundles.h" nogil:
    enum:
        BUNDLE
        AHEAD "ENTRIES_AHEAD"
    void collect_f32_i32(const float*, const int32_t*, Py_ssize_t, const double*, double*)
    void collect_f32_i64(const float*, const int64_t*, Py_ssize_t, const double*, double*)
    void collect_f64_i32(const double*, const int32_t*, Py_ssize_t, const double*, double*)
    void collect_f64_i64(const double*, const int64_t*, Py_ssize_t, const double*, double*)
    void spread_f32_i32(const float*, const int32_t*, Py_ssize_t, const double*, double*)
    void spread_f32_i64(const float*, const int64_t*, Py_ssize_t, const double*, double*)
    void spread_f64_i32(const double*, const int32_t*, Py_ssize_t, const double*, double*)
    void spread_f64_i64(const double*, const int64_t*, Py_ssize_t, const double*, double*)
