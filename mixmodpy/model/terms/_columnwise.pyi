from mixmodpy.model.terms._wrapper import Wrapper
from mixmodpy.tables.arrays import Floats

class ColumnwiseKernel(Wrapper):
    def gains(self, statistics: Floats, theta: Floats) -> Floats: ...
