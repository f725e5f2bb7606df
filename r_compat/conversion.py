"""Results to and from R: as rpy2 objects, and as RDS files."""

from __future__ import annotations

import gzip
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.writing import write_whole
from r_compat.bridge.process import session
from r_compat.bridge.serialisation import dumps, loads
from r_compat.objects.doors import from_object, to_object


def write_rds(result: Any, path: str | os.PathLike[str]) -> None:
    """Save a result as the S4 object of its R package, for ``readRDS``. R is not needed.

    The file holds the training rows too, so that ``read_rds`` can restore their labels.

    Parameters
    ----------
    result
        A result of R's calls, a fitted estimator whose model an R package has, or a DataFrame.
    path : str or path

    Examples
    --------
    >>> from mixmodpy import data, mixmodCluster
    >>> from r_compat import read_rds, write_rds
    >>> write_rds(mixmodCluster(data("faithful"), 2, seed=1), "fit.rds")
    >>> read_rds("fit.rds").bestResult.model
    'Gaussian_pk_Lk_C'
    """
    content = gzip.compress(dumps(_outward(result)), compresslevel=6, mtime=0)
    write_whole({Path(os.path.realpath(Path(path).expanduser())): content})


def read_rds(path: str | os.PathLike[str], data: Any = None) -> Any:
    """Open a result of Rmixmod, CoModes or Clustericat, or a data frame. R is not needed.

    Nothing in the file is run.

    Parameters
    ----------
    path : str or path
        A file from R's ``saveRDS``, or from ``write_rds``.
    data : DataFrame, optional
        The rows that were fitted. Rmixmod saves them without the names of their levels, and
        Clustericat not at all.
    """
    content = Path(path).expanduser().read_bytes()
    try:
        stored = loads(content)
    except Exception as error:  # the parser trips in many ways over what is not its format
        raise ValueError(
            f"{path} is damaged, or is not an RDS file. Save the result in R with saveRDS()."
        ) from error
    return _inward(stored, data)


def to_r(result: Any) -> Any:
    """A result as the S4 object of its R package, for your own rpy2 session.

    It takes what ``write_rds`` takes. An rpy2 object lives in the R that rpy2 embeds, so this
    function, unlike the rest of the package, loads R into the calling process.
    """
    content = dumps(_outward(result))
    if "rpy2.robjects" not in sys.modules:
        session.process()  # fails with advice, where importing rpy2 would fail without
    from rpy2 import rinterface, robjects

    base = rinterface.baseenv
    words = np.frombuffer(content + bytes(-len(content) % 4), np.int32)
    packed = rinterface.IntSexpVector.from_memoryview(words.data)
    stored = base["unserialize"](base["writeBin"](packed, base["raw"]()))
    # rpy2's own conversion would ask R for the class, and fail where its package is missing.
    return (robjects.DataFrame if isinstance(result, pd.DataFrame) else robjects.RS4)(stored)


def from_r(value: Any, data: Any = None) -> Any:
    """An rpy2 object of Rmixmod, CoModes or Clustericat, or a data frame, in Python's classes.

    ``data`` is as in ``read_rds``.
    """
    if not hasattr(value, "__sexp__"):
        raise TypeError(
            f"from_r takes an rpy2 object, not {type(value).__name__}. For a file, use read_rds."
        )
    from rpy2 import rinterface

    base = rinterface.baseenv
    content = base["serialize"](value, rinterface.NULL, version=2)
    padded = base["c"](content, base["raw"](3))
    words = base["readBin"](padded, "integer", len(padded) // 4)
    return _inward(loads(words.memoryview().tobytes()[: len(content)]), data)


def _outward(result: Any) -> Any:
    return result if isinstance(result, pd.DataFrame) else to_object(result)


def _inward(stored: Any, data: Any) -> Any:
    return stored if isinstance(stored, pd.DataFrame) else from_object(stored, data)
