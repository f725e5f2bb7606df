from mixmodpy.model._kernel import Kernel
from mixmodpy.model.terms._columnwise import ColumnwiseKernel
from mixmodpy.model.terms.columnwise import Layout

class HeldLevelsKernel(ColumnwiseKernel):
    def __init__(self, levels: Kernel, layout: Layout, smoothing: float) -> None: ...
