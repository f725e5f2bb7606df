from collections.abc import Callable

from mixmodpy.engine._threads import Stop, Team
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

def count_segments(n_rows: int, kernel: Kernel) -> int: ...

class Sweeper:
    kernel: Kernel
    stop: Stop
    total_weight: float
    def gather(
        self,
        theta: Floats,
        algorithm: Algorithm = ...,
        power: float = 1,
        seed: int = 0,
        accumulate: bool = True,
    ) -> Floats: ...

class CallbackSweeper(Sweeper):
    error: BaseException | None
    def __init__(
        self, kernel: Kernel, total_weight: float, stop: Stop, callback: Callable[..., Floats]
    ) -> None: ...

class TableSweeper(Sweeper):
    def __init__(self, kernel: Kernel, table: Table, team: Team, stop: Stop) -> None: ...
    def classify(
        self, theta: Floats, with_probabilities: bool
    ) -> tuple[Integers, Floats, Floats, Floats]: ...
