from libc.stdint cimport int32_t


cdef extern from "clustericat/crossings.h" nogil:
    const int OTHER, INCOMPLETE
    void follow_leader(int32_t* crossings, const int32_t* leader, int size)
    void follow_column(int32_t* crossings, const int32_t* answers, const int32_t* levels,
                       int n_crossings, int size)
    void add_by_crossing(double* out, const double* values, const int32_t* crossings, int size)
    void sum_by_crossing(double* sums, const double* weights, const int32_t* crossings,
                         int n_crossings, int size)
    int list_incomplete(int32_t* rows, const int32_t* crossings, int size)
