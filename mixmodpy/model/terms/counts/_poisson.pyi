from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.table import Tallies

class PoissonKernel(Kernel):
    def __init__(self, tallies: Tallies, n_classes: int) -> None: ...
