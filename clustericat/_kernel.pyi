from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Codes, Integers

class BlockKernel(Kernel):
    def __init__(
        self, multinomial: Kernel, codes: Codes, starts: Integers, leaders: Codes, maps: Codes
    ) -> None: ...
