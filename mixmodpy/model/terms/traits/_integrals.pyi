from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Floats

class IntegralKernel(Kernel):
    def by_row(
        self, parameters: Floats, n_rows: int, with_slopes: bool
    ) -> tuple[Floats, Floats]: ...
