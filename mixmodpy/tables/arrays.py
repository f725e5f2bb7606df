"""Array types, and the memory layout that the kernels read."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Codes = NDArray[np.int32]
Flags = NDArray[np.bool_]

STRIP = 32  # as in numerics/simd.h: a kernel may read this far past the last row


def padded(columns: Floats) -> Floats:
    """A copy of ``columns`` (d, n) in which each starts on a cache line and ends in zeros.

    The stride is an odd number of cache lines, so that columns do not evict each other.
    """
    d, n = columns.shape
    stride = (n + STRIP + 15) // 16 * 16 + 8
    memory = np.zeros(d * stride + 8)
    first = -memory.ctypes.data % 64 // 8
    result = memory[first : first + d * stride].reshape(d, stride)
    result[:, :n] = columns
    return result
