"""R's way of calling: an argument may be named by the start of its name."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from sklearn.exceptions import ConvergenceWarning

from mixmodpy.notes import listing, warn

P = ParamSpec("P")
T = TypeVar("T")
# What R calls the first argument of its generic functions.
FIRST_ARGUMENTS = ("object", "height")


def partial_names(function: Callable[P, T]) -> Callable[P, T]:
    """Let a function take any unambiguous start of an argument's name. Its signature stays."""
    formals = inspect.signature(function).parameters.values()
    names = [p.name for p in formals if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    passes_on = any(p.kind == p.VAR_KEYWORD for p in formals)
    title = function.__qualname__.removesuffix(".__init__")

    def complete(given: str, keywords: dict[str, Any]) -> str:
        found = [name for name in names if name.startswith(given) and name not in keywords]
        if given in names or (passes_on and given not in FIRST_ARGUMENTS):
            return given
        if len(found) > 1:
            raise TypeError(f"In {title}(), {given}= could stand for {listing(found)}.")
        if not found and given not in FIRST_ARGUMENTS:
            known = listing([name for name in names if name != "self"], 30)
            raise TypeError(
                f"{title}() got an unexpected keyword argument {given!r}. It takes {known}."
            )
        return found[0] if found else names[0]

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> T:
        completed = {}
        for given, value in keywords.items():
            if (name := complete(given, keywords)) in completed:
                raise TypeError(f"{title}() got multiple values for argument {name!r}.")
            completed[name] = value
        return function(*args, **completed)

    return call


def warn_if_capped(estimator: Any, remedy: str = "") -> None:
    if not estimator.converged_ and getattr(estimator, "tol", 1) != 0:
        cap = f"the iteration cap ({estimator.n_iter_} iterations)"
        message = f"The fit stopped at {cap}, before it met the tolerance. {remedy}"
        warn(message.strip(), ConvergenceWarning)
    if flaw := estimator.fitted.fit.flaw:
        warn(f"This fit is spurious, and its criteria flatter it. {flaw} Try fewer classes.")
