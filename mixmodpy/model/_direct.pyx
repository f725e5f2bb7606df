"""A kernel applied directly to its rows, outside the loop."""

import numpy as np

from libc.string cimport memcpy

from mixmodpy.model._kernel cimport OK, Kernel
from mixmodpy.numerics.simd cimport CHUNK, round_up


def prepared(Kernel kernel, const double[::1] parameters):
    """A theta that starts with these parameters, with all that the kernel derives from them."""
    cdef double[::1] theta = np.zeros(kernel.n_theta + 1), scratch = np.zeros(kernel.n_scratch + 1)
    if parameters.shape[0] > kernel.n_theta:
        raise ValueError("The parameters do not belong to this kernel.")
    theta[:parameters.shape[0]] = parameters
    if kernel.prepare(&theta[0], &scratch[0]) != OK:
        raise ValueError("The parameters are degenerate.")
    return theta.base


def class_log_densities(Kernel kernel, parameters, Py_ssize_t n_rows):
    """The log-density (n, K) of each of the kernel's rows in each class."""
    cdef double[::1] theta = prepared(kernel, parameters), scratch = np.zeros(kernel.n_scratch + 1)
    cdef double[:, ::1] chunk = np.empty((round_up(kernel.n_classes, 4), CHUNK))
    cdef double[:, ::1] result = np.empty((kernel.n_classes, n_rows))
    cdef Py_ssize_t start = 0, k, size
    with nogil:
        kernel.begin(&theta[0], &scratch[0])
        while start < n_rows:
            size = min(n_rows - start, <Py_ssize_t> CHUNK)
            chunk[:, :] = 0
            kernel.add_log_density(&theta[0], start, size, &chunk[0, 0], &scratch[0])
            for k in range(kernel.n_classes):
                memcpy(&result[k, start], &chunk[k, 0], size * sizeof(double))
            start += CHUNK
    return result.base.T


def class_statistics(Kernel kernel, parameters, const double[:, :] weights):
    """The kernel's statistics, when its rows have these weights (n, K) in the classes."""
    cdef double[::1] theta = prepared(kernel, parameters), scratch = np.zeros(kernel.n_scratch + 1)
    cdef double[::1] statistics = np.zeros(kernel.n_statistics + 1)
    cdef double[:, ::1] chunk = np.zeros((round_up(kernel.n_classes, 4), CHUNK))
    cdef Py_ssize_t start = 0, k, i, size
    if weights.shape[1] != kernel.n_classes:
        raise ValueError("The weights must have a column for each class.")
    with nogil:
        kernel.begin(&theta[0], &scratch[0])
        while start < weights.shape[0]:
            size = min(weights.shape[0] - start, <Py_ssize_t> CHUNK)
            kernel.add_log_density(&theta[0], start, size, &chunk[0, 0], &scratch[0])
            chunk[:, :] = 0
            for k in range(kernel.n_classes):
                for i in range(size):
                    chunk[k, i] = weights[start + i, k]
            kernel.accumulate(&theta[0], start, size, &chunk[0, 0], &statistics[0], &scratch[0])
            start += CHUNK
        kernel.finish(&statistics[0], &scratch[0])
    return statistics.base[:kernel.n_statistics]
