from enum import IntEnum

from mixmodpy.engine._sweep import Sweeper
from mixmodpy.engine.stages import Stage
from mixmodpy.model._kernel import Kernel, Status
from mixmodpy.tables.arrays import Floats, Integers

_Outcome = tuple[Status, int, bool, float, float, float]

class Rule(IntEnum):
    ABSOLUTE = 0
    RELATIVE = 1
    PROGRESS = 2
    PROJECTED = 3

class Loop:
    sweeper: Sweeper
    def __init__(self, sweeper: Sweeper, scales: Floats | None = None) -> None: ...
    def run(self, thetas: Floats, stage: Stage, seed: int) -> list[list[float]]: ...
    def advance(self, theta: Floats, stage: Stage, max_iter: int, seed: int = 0) -> _Outcome: ...
    def start(
        self, theta: Floats, probabilities: Floats, n_steps: int, stage: Stage, max_iter: int
    ) -> _Outcome: ...

def scatter(
    kernel: Kernel, theta: Floats, cumulative: Floats, anchors: Integers, seed: int
) -> Floats: ...
