from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Floats, Integers

class NoiseKernel(Kernel):
    def __init__(self, inner: Kernel, places: Integers, uniform: Floats) -> None: ...
