from mixmodpy.blocks.completions import Completions

class Scorer:
    def __init__(self, completions: Completions, n_classes: int) -> None: ...
