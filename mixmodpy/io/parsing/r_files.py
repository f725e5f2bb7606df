"""The tables in R's .rda and .rds files, with the values that R shows.

The rdata package parses a file. Only its tables are converted, so no other object is in the way.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.tables.schema import FEW_VALUES

_LATIN1 = 4  # among the flags of a string


class Variable(NamedTuple):
    name: str
    values: Any
    label: str = ""
    value_labels: Mapping[Any, str] = {}


class RTable(NamedTuple):
    variables: list[Variable]
    row_names: list[str] | None = None

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(dict(enumerate(variable.values for variable in self.variables)))
        return frame.set_axis([variable.name for variable in self.variables], axis=1)


class _Object(NamedTuple):
    """A vector as an array, a list as a list of objects, and anything else as None."""

    value: Any
    attributes: dict[str, Any]


def parse(raw: bytes, single: bool = True) -> Any:
    """rdata's tree of a file. ``single`` is for .rds, which holds one object, unnamed."""
    from rdata import parser

    def as_character(state: Any) -> tuple[Any, Any]:
        """R leaves as.character(numbers) undone until it is needed. rdata makes "nan" of NA."""
        numbers, *rest = state.value
        values: Any = np.ma.filled(np.ma.asarray(numbers.value, dtype=float), np.nan)
        shown = replace(numbers, value=np.array([float(f"{x:.15g}") for x in values]))
        info, texts = parser.DEFAULT_ALTREP_MAP[b"deferred_string"](
            replace(state, value=(shown, *rest))
        )
        return info, [replace(t, value=None) if t.value == b"nan" else t for t in texts]

    constructors = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": as_character}
    extension = ".rds" if single else ".rda"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about an extension that does not suit the content
        return parser.parse_data(raw, altrep_constructor_dict=constructors, extension=extension)


def r_tables(raw: bytes, single: bool, encoding: str | None = None) -> dict[str, RTable]:
    """Each object that is a table, by name."""
    tree = parse(raw, single)
    encoding = encoding or tree.extra.encoding or "utf-8"
    nodes = [("table", tree.object)] if single else _pairs(tree.object, encoding)
    tables = {name: _as_table(_read(node, encoding)) for name, node in nodes}
    return {name: table for name, table in tables.items() if table and table.variables}


def shown_values(values: np.ndarray, attributes: Mapping[str, Any]) -> Any:
    """A vector that is no factor, as its class means it. Its declared missing codes are NaN."""
    classes = list(attributes.get("class", ()))
    if "integer64" in classes:  # which keeps its bits in a double
        whole = np.ascontiguousarray(values, np.float64).view(np.int64)
        return np.ma.masked_equal(whole, np.iinfo(np.int64).min)
    if values.dtype.kind == "f":  # R's NA is a signalling NaN, on which arithmetic would warn
        values = np.where(np.isnan(values), np.nan, values)
    if "Date" in classes or "POSIXct" in classes:
        numbers: Any = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
        return pd.to_datetime(numbers, unit="D" if "Date" in classes else "s")
    if "na_values" not in attributes and "na_range" not in attributes:
        return values
    column = pd.Series(values)
    unwanted = column.isin(list(attributes.get("na_values", ())))
    if "na_range" in attributes:
        unwanted |= column.between(*attributes["na_range"])
    return column.mask(unwanted).to_numpy()


def with_value_labels(values: Any, labels: Mapping[Any, str]) -> Any:
    """Labelled codes as levels, unless the labels are only those of a measurement's few codes."""
    codes, found = pd.factorize(pd.Series(values), sort=True)
    names = [labels.get(x, x if isinstance(x, str) else f"{x:.15g}") for x in found]
    if sum(x not in labels for x in found) > FEW_VALUES or len(set(names)) < len(names):
        return values
    return pd.Categorical.from_codes(codes, names)


def _pairs(node: Any, encoding: str) -> Iterator[tuple[str, Any]]:
    while node is not None and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        item, node = node.value
        yield str(_text(symbol.value, encoding)), item


def _text(node: Any, encoding: str) -> str | None:
    if node.value is None:
        return None
    for attempt in ("cp1252",) if node.info.gp & _LATIN1 else ("utf-8", encoding):
        try:
            return node.value.decode(attempt)
        except (UnicodeDecodeError, LookupError):
            continue
    return node.value.decode("latin-1")


def _read(node: Any, encoding: str) -> _Object:
    kind = node.info.type.name
    if kind == "VEC":
        value: Any = [_read(item, encoding) for item in node.value]
    elif kind == "STR":
        value = np.array([_text(item, encoding) for item in node.value], dtype=object)
    elif kind in ("LGL", "INT", "REAL", "CPLX"):
        value = node.value
    else:
        return _Object(None, {})
    return _Object(
        value, {k: _read(item, encoding) for k, item in _pairs(node.attributes, encoding)}
    )


def _attribute(item: _Object, name: str, default: Any = None) -> Any:
    value = item.attributes[name].value if name in item.attributes else None
    return default if value is None else value


def _as_table(item: _Object) -> RTable | None:
    """A data frame, a matrix, or a list of data frames and vectors that are equally long."""
    if isinstance(item.value, np.ndarray):
        return _matrix(item) if len(_attribute(item, "dim", ())) == 2 else None
    if item.value is None or (names := _attribute(item, "names")) is None:
        return None
    pairs = list(zip(map(str, names), item.value, strict=True))
    if "data.frame" in list(_attribute(item, "class", ())):
        rows = _attribute(item, "row.names", np.zeros(0))
        n_rows = abs(int(rows[1])) if np.ma.is_masked(rows) else len(rows)  # as (NA, -n)
        variables = [one for name, part in pairs for one in _variables(name, part, n_rows)]
        return RTable(variables, rows.tolist() if rows.dtype == object else None)
    parts = [_as_table(part) or _vector(name, part) for name, part in pairs]
    variables = [variable for part in parts if part for variable in part.variables]
    alike = all(parts) and len({len(variable.values) for variable in variables}) == 1
    return RTable(variables) if alike else None


def _vector(name: str, item: _Object) -> RTable | None:
    flat = isinstance(item.value, np.ndarray) and len(_attribute(item, "dim", ())) < 2
    return RTable([_variable(name, item)]) if flat else None


def _matrix(item: _Object) -> RTable:
    n_rows, n_columns = _attribute(item, "dim")
    rows, names = (part.value for part in _attribute(item, "dimnames", [_Object(None, {})] * 2))
    if names is None:
        names = [f"V{j + 1}" if rows is None else j for j in range(n_columns)]
    variables = [
        _variable(str(name), item._replace(value=item.value[j * n_rows : (j + 1) * n_rows]))
        for j, name in enumerate(names)
    ]
    return RTable(variables, None if rows is None else rows.tolist())


def _variables(name: str, item: _Object, n_rows: int) -> list[Variable]:
    """A column of a data frame, which may itself be a matrix, a data frame or a list."""
    table = _vector(name, item) or _as_table(item)
    if table and all(len(variable.values) == n_rows for variable in table.variables):
        if len(table.variables) == 1:
            return [table.variables[0]._replace(name=name)]
        if "POSIXlt" not in list(_attribute(item, "class", ())):
            return [one._replace(name=f"{name}.{one.name}") for one in table.variables]
    cells = [part.value for part in item.value] if isinstance(item.value, list) else []
    if len(cells) != n_rows or not all(isinstance(cell, np.ndarray | None) for cell in cells):
        cells = [None] * n_rows  # which is then reported as empty
    texts = [None if cell is None else ", ".join(map(str, cell.tolist())) for cell in cells]
    return [Variable(name, np.array(texts, dtype=object))]


def _variable(name: str, item: _Object) -> Variable:
    attributes = {key: part.value for key, part in item.attributes.items()}
    label = next((text for text in _attribute(item, "label", ()) if isinstance(text, str)), "")
    if "factor" in list(attributes.get("class", ())):
        return Variable(name, _factor(item.value, attributes), label)
    values = shown_values(item.value, attributes)
    if values.dtype.kind == "i":
        gaps = np.ma.is_masked(values)
        values = np.ma.filled(values.astype(float), np.nan) if gaps else np.asarray(values, "int64")
    elif values.dtype.kind == "b":
        values = pd.arrays.BooleanArray(np.ma.filled(values, False), np.ma.getmaskarray(values))
    codes = item.attributes.get("labels", _Object(None, {}))
    if not isinstance(codes.value, np.ndarray):
        return Variable(name, values, label)
    labels = zip(codes.value.tolist(), _attribute(codes, "names", ()), strict=False)
    return Variable(name, values, label, {code: str(text) for code, text in labels})


def _factor(codes: np.ndarray, attributes: Mapping[str, Any]) -> pd.Categorical:
    """A level that is NA, as addNA makes it, stays a level."""
    levels = attributes["levels"].tolist()
    absent = "<NA>" if "NA" in levels else "NA"
    merged, names = pd.factorize(
        np.array([absent if x is None else str(x) for x in levels], object)
    )
    positions = np.append(-1, merged)[np.ma.filled(codes, 0)]
    ordered = "ordered" in list(attributes["class"])
    return pd.Categorical.from_codes(positions, names.tolist(), ordered=ordered)
