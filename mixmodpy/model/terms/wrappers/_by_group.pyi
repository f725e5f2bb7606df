from collections.abc import Sequence

from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Codes

class ByGroupKernel(Kernel):
    def __init__(self, kernels: Sequence[Kernel], groups: Codes, n_parameters: int) -> None: ...
