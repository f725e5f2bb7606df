from mixmodpy.model.terms._columnwise import ColumnwiseKernel
from mixmodpy.model.terms.columnwise import Layout
from mixmodpy.model.terms.counts.tally import Tally

class CountsKernel(ColumnwiseKernel):
    def __init__(
        self, tally: Tally, layout: Layout, n_classes: int, inflated: bool, dispersed: bool
    ) -> None: ...
