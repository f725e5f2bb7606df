from mixmodpy.families._kernel import Kernel
from mixmodpy.tables.arrays import Floats, Integers

class LogitKernel(Kernel):
    def __init__(self, regressors: Floats, counted: Integers, n_classes: int) -> None: ...
