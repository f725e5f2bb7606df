from mixmodpy.families._columnwise import ColumnwiseKernel
from mixmodpy.families._kernel import Kernel
from mixmodpy.families.columnwise import Layout

class HeldLevelsKernel(ColumnwiseKernel):
    def __init__(self, levels: Kernel, layout: Layout, smoothing: float) -> None: ...
