from mixmodpy.model.latent._latent import LatentKernel

class SharedClassKernel(LatentKernel):
    def __init__(self, inner: LatentKernel) -> None: ...
