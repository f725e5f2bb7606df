from mixmodpy.families._columnwise import ColumnwiseKernel
from mixmodpy.families.columnwise import Layout
from mixmodpy.families.tally import Tally

class CountsKernel(ColumnwiseKernel):
    def __init__(
        self, tally: Tally, layout: Layout, n_classes: int, inflated: bool, dispersed: bool
    ) -> None: ...
