from clustericat._scorer import Scorer

class BlockMoves:
    def __init__(self, scorer: Scorer) -> None: ...
