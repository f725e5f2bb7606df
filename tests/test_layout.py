"""Imports run one way, and importing a package loads nothing heavy."""

import ast
import graphlib
import os
import subprocess
import sys

import pytest
from helpers import ROOT

LAYERS = [
    "tables",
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
PACKAGES = ["mixmodpy", "comodes", "clustericat", "r_compat"]


def imported(path):
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        for node in ast.walk(ast.parse(text)):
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
    assert done.stdout == "set() baseline\n", done.stderr


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count. Those for annotations alone do not."""
    graph = {}
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        tree = ast.parse(path.read_text("utf-8"))
        tree.body = [x for x in tree.body if "TYPE_CHECKING:" not in ast.unparse(x).split("\n")[0]]
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        graph[name] = [x for x in ast.walk(tree) if isinstance(x, ast.ImportFrom)]
    edges = {
        name: {
            module if (module := f"{x.module}.{alias.name}") in graph else x.module
            for x in imports
            for alias in x.names
        }
        for name, imports in graph.items()
    }
    graphlib.TopologicalSorter(edges).prepare()
