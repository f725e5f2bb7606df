from mixmodpy.model.terms._columnwise import ColumnwiseKernel
from mixmodpy.model.terms.columnwise import Layout
from mixmodpy.tables.arrays import Floats

class NormalKernel(ColumnwiseKernel):
    def __init__(
        self,
        x: Floats,
        sides: Floats,
        bounds: Floats,
        floors: Floats,
        layout: Layout,
        n_classes: int,
    ) -> None: ...
