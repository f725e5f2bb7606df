from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Codes, Integers
from mixmodpy.tables.crossings import Crossings

class MultinomialKernel(Kernel):
    def __init__(
        self,
        codes: Codes,
        starts: Integers,
        crossings: Crossings,
        n_classes: int,
        model: str,
        smoothing: float,
    ) -> None: ...
