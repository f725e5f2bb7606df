from mixmodpy.families._kernel import Kernel
from mixmodpy.tables.arrays import Floats, Integers

class NoiseKernel(Kernel):
    def __init__(self, inner: Kernel, places: Integers, uniform: Floats) -> None: ...

class SparingKernel(Kernel):
    def __init__(self, inner: Kernel, noise: Integers) -> None: ...
