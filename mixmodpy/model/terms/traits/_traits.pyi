from typing import Any

from mixmodpy.model.terms.traits._integrals import IntegralKernel
from mixmodpy.tables.arrays import Floats

class TraitKernel(IntegralKernel):
    def __init__(
        self, cells: Any, term: Any, nodes: Floats, node_weights: Floats, n_passes: int
    ) -> None: ...
