from mixmodpy.families._kernel import Kernel
from mixmodpy.families.custom import Steps

class CustomKernel(Kernel):
    def __init__(self, steps: Steps, n_classes: int, n_theta: int, n_statistics: int) -> None: ...
