import numpy as np
from numpy.typing import NDArray

from mixmodpy.engine._threads import Stop
from mixmodpy.tables.arrays import Codes, Floats

def kmeans(points: Floats, weights: Floats, n_classes: int, seed: int, stop: Stop) -> Codes: ...
def cuts(
    columns: Floats, axes: Floats, weights: Floats, labels: Codes, n_classes: int, stop: Stop
) -> tuple[Floats, NDArray[np.bool_]]: ...
def removals(probabilities: Floats, weights: Floats) -> tuple[Codes, Floats, Floats]: ...
