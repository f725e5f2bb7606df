from collections.abc import Iterable
from enum import IntEnum

from mixmodpy.tables.arrays import Floats

class Status(IntEnum):
    OK = 0
    EMPTY_CLASS = 1
    SINGULAR = 2
    NOT_FINITE = 3
    INTERRUPTED = 4

def instruction_set() -> str: ...

class Kernel:
    noise: float
    n_classes: int
    n_theta: int
    n_statistics: int
    n_scratch: int
    def hurry(self) -> None: ...
    def is_wide(self, theta: Floats, limits: Floats) -> bool: ...

class Product(Kernel):
    kernels: tuple[Kernel, ...]
    offsets: list[int]
    def __init__(self, kernels: Iterable[Kernel]) -> None: ...
