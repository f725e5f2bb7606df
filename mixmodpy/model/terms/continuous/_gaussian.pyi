from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Numbers

class ContinuousKernel(Kernel):
    def __init__(
        self,
        numbers: Numbers,
        floors: Floats,
        n_classes: int,
        structure: str,
        prior: Floats | None = None,
        rounding: Floats | None = None,
    ) -> None: ...

class IndependentKernel(ContinuousKernel): ...
