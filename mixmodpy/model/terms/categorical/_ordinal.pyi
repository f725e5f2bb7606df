from mixmodpy.model._kernel import Kernel
from mixmodpy.model.terms._columnwise import ColumnwiseKernel
from mixmodpy.model.terms.columnwise import Layout
from mixmodpy.tables.arrays import Codes, Integers

MOST_LEVELS: int

class OrdinalKernel(ColumnwiseKernel):
    def __init__(
        self,
        levels: Kernel,
        layout: Layout,
        codes: Codes,
        level_starts: Integers,
        cumulative: bool,
        smoothing: float,
    ) -> None: ...
