from mixmodpy.engine._loop import Loop
from mixmodpy.engine._sweep import Sweeper
from mixmodpy.model._kernel import Status
from mixmodpy.tables.arrays import Floats

class Competition(Loop):
    beta: float
    def __init__(
        self, sweeper: Sweeper, ridge: Floats, n: float, eta: float, beta: float
    ) -> None: ...
    def compete(
        self, theta: Floats, first: int, trace: Floats, tol: float
    ) -> tuple[Status, int]: ...

class TracedLoop(Loop):
    def __init__(self, sweeper: Sweeper, scales: Floats | None, trace: Floats) -> None: ...
