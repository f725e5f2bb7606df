from mixmodpy.engine._threads import Stop
from mixmodpy.tables.arrays import Codes, Floats, Integers

class Partition:
    labels: Codes
    def __init__(
        self,
        values: Floats,
        weights: Floats,
        n_gaussian: int,
        n_counts: int,
        n_levels: Integers,
        labels: Integers,
        n_classes: int,
    ) -> None: ...
    def evidences(self) -> tuple[float, Floats, Floats]: ...
    def improve(self, rows: Integers, columns: Integers, stop: Stop) -> int: ...
