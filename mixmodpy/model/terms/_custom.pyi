from mixmodpy.model._kernel import Kernel
from mixmodpy.model.terms.custom import Steps

class CustomKernel(Kernel):
    def __init__(self, steps: Steps, n_classes: int, n_theta: int, n_statistics: int) -> None: ...
