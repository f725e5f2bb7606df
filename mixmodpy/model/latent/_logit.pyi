from mixmodpy.model.latent._latent import LatentKernel
from mixmodpy.tables.arrays import Flags, Floats, Integers

class LogitKernel(LatentKernel):
    def __init__(self, noise: Flags, regressors: Floats, counted: Integers) -> None: ...
