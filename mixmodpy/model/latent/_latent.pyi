from enum import IntEnum

from mixmodpy.model._kernel import Kernel

class Algorithm(IntEnum):
    EM = 0
    CEM = 1
    SEM = 2

class LatentKernel(Kernel):
    over_units: bool
