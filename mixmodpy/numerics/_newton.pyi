from collections.abc import Callable

import numpy as np

def newton(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]],
    start: np.ndarray,
    tolerance: float,
) -> np.ndarray: ...
