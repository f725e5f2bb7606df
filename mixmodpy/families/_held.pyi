from mixmodpy.families._gaussian import ContinuousKernel
from mixmodpy.families._kernel import Kernel
from mixmodpy.tables.arrays import Floats, Integers

class HeldProportionsKernel(Kernel):
    def __init__(self, inner: Kernel, fixed: Floats) -> None: ...

class HeldMeansKernel(Kernel):
    def __init__(self, normal: ContinuousKernel, owners: Integers, fixed: Floats) -> None: ...
