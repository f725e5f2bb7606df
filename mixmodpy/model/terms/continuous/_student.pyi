from mixmodpy.model.terms.continuous._gaussian import ContinuousKernel
from mixmodpy.model.terms.continuous._scale_mixture import ScaleMixtureKernel

class StudentKernel(ScaleMixtureKernel):
    def __init__(self, normal: ContinuousKernel) -> None: ...
