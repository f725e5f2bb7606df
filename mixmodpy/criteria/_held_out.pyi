from mixmodpy.engine._threads import Stop
from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Codes, Floats, Integers

class HeldOut:
    def __init__(
        self, kernel: Kernel, theta: Floats, totals: Floats, labels: Codes, removed: Floats
    ) -> None: ...
    def run(self, starts: Integers, scores: Floats, stop: Stop) -> None: ...
