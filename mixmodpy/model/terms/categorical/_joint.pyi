from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Codes

class JointKernel(Kernel):
    def __init__(
        self,
        patterns: Codes,
        member_patterns: Codes,
        member_cells: Codes,
        n_classes: int,
        smoothing: float,
    ) -> None: ...
