"""Model-based clustering of categorical, continuous and mixed data.

The names exported here are the public interface, with those of ``mixmodpy.criteria`` and
``mixmodpy.laws``.
The names are listed in ``_public``, and imported at the first use of any, so that the command's
``--help`` need not wait for pandas and scikit-learn.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from mixmodpy._public import *  # noqa: F403
else:

    def _load() -> None:
        public = _import_module("mixmodpy._public")
        globals().update({name: getattr(public, name) for name in (*public.__all__, "__all__")})

    def __getattr__(name: str) -> Any:
        if name == "__all__" or not name.startswith("_"):
            _load()
        if name not in globals():
            raise AttributeError(f"module 'mixmodpy' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        _load()
        return sorted(globals())
