from mixmodpy.model.latent._latent import LatentKernel
from mixmodpy.tables.arrays import Flags, Floats

class ProportionsKernel(LatentKernel):
    def __init__(self, noise: Flags, fixed: Floats | None = None) -> None: ...
