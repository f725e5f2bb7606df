from collections.abc import Sequence

from comodes.cells import Cells
from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Codes, Integers

class ModesKernel(Kernel):
    def __init__(
        self,
        columns: Sequence[Integers],
        cells: Sequence[Cells],
        row_cells: Codes,
        n_modes: Integers,
        most_modes: int,
        smoothing: float,
    ) -> None: ...

def match(answers: Codes, crossings: Codes) -> tuple[Integers, Integers]: ...
