"""Imports run one way, and importing a package loads nothing heavy."""

import ast
import graphlib
import os
import re
import subprocess
import sys
from functools import cache

import pytest
from helpers import ROOT

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes
from mixmodpy import instruction_set
from mixmodpy.estimators.core import HOOKS

LAYERS = [
    "numerics",
    "tables",
    "io",
    "families",
    "engine",
    "criteria",
    "inference",
    "report",
    "saving",
    "estimators",
    "rmixmod",
    "cli",
]
HINTS = "TYPE_CHECKING"
PACKAGES = ["mixmodpy", "comodes", "clustericat", "r_compat"]


@cache
def parsed(path):
    return ast.parse(path.read_text("utf-8"))


@cache
def nodes(path):
    return list(ast.walk(parsed(path)))


def imported(path):
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        for node in nodes(path):
            if isinstance(node, ast.ImportFrom):
                yield "." * node.level + (node.module or "")
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
    else:
        starts = ("from ", "import ", "cimport ")
        yield from (line.split()[1] for line in text.splitlines() if line.startswith(starts))


def sources(folder):
    return [path for kind in ("py", "pyx", "pxd") for path in (ROOT / folder).rglob(f"*.{kind}")]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_uses_only_those_before_it(layer):
    allowed = tuple(f"mixmodpy.{name}" for name in LAYERS[: LAYERS.index(layer) + 1])
    assert sources(f"mixmodpy/{layer}")
    for path in sources(f"mixmodpy/{layer}"):
        ours = [name for name in imported(path) if name.split(".")[0] in ("", *PACKAGES)]
        assert [name for name in ours if not name.startswith(allowed)] == [], path


@pytest.mark.parametrize("package", PACKAGES[:3])
def test_only_r_compat_knows_r_and_the_other_packages(package):
    others = {"rpy2", *PACKAGES} - {"mixmodpy", package}
    for path in sources(package):
        assert not others & {name.split(".")[0] for name in imported(path)}, path


def test_importing_loads_neither_pyplot_nor_r_nor_dask():
    code = (
        f"import sys, {', '.join(PACKAGES)}\n"
        "print({'matplotlib.pyplot', 'rpy2', 'dask'} & set(sys.modules), end=' ')\n"
        "print(mixmodpy.instruction_set())"
    )
    environment = os.environ | {"MIXMODPY_SIMD": "baseline"}
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=environment
    )
    expected = "scalar" if instruction_set() == "scalar" else "baseline"
    assert done.stdout == f"set() {expected}\n", done.stderr


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count. Those for annotations alone do not."""
    graph = {}
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        hints = (x for x in parsed(path).body if getattr(getattr(x, "test", x), "id", "") == HINTS)
        left_out = {node for block in hints for node in ast.walk(block)}
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        graph[name] = [
            x for x in nodes(path) if isinstance(x, ast.ImportFrom) and x not in left_out
        ]
    edges = {
        name: {
            module if (module := f"{x.module}.{alias.name}") in graph else x.module
            for x in imports
            for alias in x.names
        }
        for name, imports in graph.items()
    }
    graphlib.TopologicalSorter(edges).prepare()


def underscored(folder):
    """The private names that a folder's classes define, and its uses of private attributes."""
    defined, used = set(), []
    for path in (ROOT / folder).rglob("*.py"):
        for node in nodes(path):
            if isinstance(node, ast.ClassDef):
                for member in node.body:
                    targets = getattr(member, "targets", [getattr(member, "target", member)])
                    defined |= {getattr(x, "id", getattr(x, "name", "")) for x in targets}
            elif isinstance(node, ast.Attribute) and re.fullmatch(r"_[a-z]\w*", node.attr):
                if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
                    defined.add(node.attr)
                elif node.attr not in ("_replace", "_asdict", "_fields"):
                    used.append((path.name, ast.unparse(node.value), node.attr))
    return {name for name in defined if re.fullmatch(r"_[a-z]\w*", name)}, used


@pytest.mark.parametrize("folder", [*PACKAGES[1:], "mixmodpy/criteria", "mixmodpy/io"])
def test_estimators_are_reached_through_their_core(folder):
    theirs, (own, used) = underscored("mixmodpy/estimators")[0], underscored(folder)
    allowed = {"self": own, "super()": own | set(HOOKS)}
    assert [use for use in used if use[2] not in allowed.get(use[1], own - theirs)] == []


@pytest.mark.parametrize("estimator", [ConditionalModes, ConditionalCorrelation])
def test_other_packages_override_only_the_hooks(estimator):
    inherited = set(dir(estimator.__base__)) - {"_abc_impl"}
    assert {x for x in inherited & set(vars(estimator)) if re.match(r"_[a-z]", x)} <= set(HOOKS)
