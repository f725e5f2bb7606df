from libc.stdint cimport int32_t


cdef extern from "mixmodpy/numerics/simd.h" nogil:
    enum: CHUNK
    enum: STRIP
    int instructions()
    int whole_strips(int size)
    void take_logs(double* x, Py_ssize_t size)
    void add_constant(double* y, double a, int size)
    void add_scaled(double* y, double a, const double* x, int size)
    void add_dot(double* total, const double* x, const double* y, int size)
    void add_sum(double* total, const double* x, int size)

cdef extern from "mixmodpy/numerics/gaussian.h" nogil:
    void subtract_mean(double* tile, const double* x, Py_ssize_t stride, const double* mean,
                       int d, int size)
    void add_distances(double* out, double factor, const double* tile, const double* root,
                       int d, int size)
    void whiten(double* tile, const double* root, int d, int size)
    void add_row_moments(double* first, double* second, const double* rows,
                         const double* weighted, int p, int size)
    void add_moments(double* first, double* second, const double* tile, const double* w,
                     int d, int p, int size)
    void add_squares(double* out, const double* x, Py_ssize_t stride, const double* mean,
                     const double* factor, int d, int size)
    void fetch_next(const double* x)
    void add_column_moments(double* first, double* second, const double* x, Py_ssize_t stride,
                            const double* mean, const double* w, int d, int size)

cdef extern from "mixmodpy/numerics/lookup.h" nogil:
    void gather_cells(double* out, const double* table, const int32_t* cells, int n_groups,
                      int width, int size)
    void scatter_cells(double* table, const double* weights, const int32_t* cells, int n_groups,
                       int width, int size)
    void add_cells(double* to, const int32_t* to_index, const double* source,
                   const int32_t* source_index, Py_ssize_t n_entries, int width)


cdef inline Py_ssize_t round_up(Py_ssize_t size, Py_ssize_t step) noexcept nogil:
    return (size + step - 1) // step * step
