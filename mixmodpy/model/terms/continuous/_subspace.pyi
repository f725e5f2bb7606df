from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Numbers

class SubspaceKernel(Kernel):
    def __init__(
        self,
        numbers: Numbers,
        floors: Floats,
        dimensions: Integers,
        a_by_class: bool,
        a_by_axis: bool,
        b_by_class: bool,
    ) -> None: ...
