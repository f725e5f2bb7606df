from mixmodpy.model.terms.continuous._gaussian import ContinuousKernel
from mixmodpy.model.terms.continuous._scale_mixture import ScaleMixtureKernel
from mixmodpy.tables.arrays import Floats

class LaplaceKernel(ScaleMixtureKernel):
    def __init__(
        self, normal: ContinuousKernel, weights: Floats, nearest: float, blunting: float
    ) -> None: ...
