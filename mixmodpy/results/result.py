"""What every result of inference shares."""

from __future__ import annotations

from mixmodpy.results.summary import Summary


class Result:
    """An outcome that prints, and shows in a notebook, as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
