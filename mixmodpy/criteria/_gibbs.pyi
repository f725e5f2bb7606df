import numpy as np
from numpy.typing import NDArray

from mixmodpy.engine._sweep import TableSweeper
from mixmodpy.engine._threads import Stop, Team
from mixmodpy.model._kernel import Product
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

class GibbsSweeper(TableSweeper):
    def __init__(self, kernel: Product, table: Table, team: Team, stop: Stop) -> None: ...
    def run_chain(
        self, theta: Floats, burn_in: int, thin: int, n_draws: int, means: bool, seed: int
    ) -> tuple[Floats, Floats]: ...
    def draw_partitions(
        self, thetas: Floats, picks: Integers, seeds: NDArray[np.uint64]
    ) -> Floats: ...
