from mixmodpy.model._kernel import Kernel
from mixmodpy.model.terms.continuous._gaussian import ContinuousKernel
from mixmodpy.tables.arrays import Floats, Integers

class HeldMeansKernel(Kernel):
    def __init__(self, normal: ContinuousKernel, owners: Integers, fixed: Floats) -> None: ...
