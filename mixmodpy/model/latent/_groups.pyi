from mixmodpy.model.latent._latent import LatentKernel
from mixmodpy.tables.arrays import Codes, Flags

class GroupProportionsKernel(LatentKernel):
    def __init__(self, noise: Flags, groups: Codes, n_groups: int) -> None: ...
