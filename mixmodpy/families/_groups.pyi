from collections.abc import Sequence

from mixmodpy.families._kernel import Kernel
from mixmodpy.tables.arrays import Codes

class GroupProportionsKernel(Kernel):
    def __init__(self, groups: Codes, n_groups: int, n_classes: int) -> None: ...

class ByGroupKernel(Kernel):
    def __init__(self, kernels: Sequence[Kernel], groups: Codes, n_parameters: int) -> None: ...
