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

from mixmodpy import instruction_set
from mixmodpy.model.family import Family
from mixmodpy.model.terms.wrappers.wrapper import Wrapper

LAYERS = [
    "numerics",
    "notes",
    "tables",
    "frames",
    "io",
    "model",
    "engine",
    "search",
    "blocks",
    "criteria",
    "choosing",
    "fitted",
    "inference",
    "plots",
    "results",
    "report",
    "saving",
    "estimators",
    "rmixmod",
    "cli",
]
MOST_MODULES = 20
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
    found = [path for kind in ("py", "pyx", "pxd") for path in (ROOT / folder).rglob(f"*.{kind}")]
    return found or [ROOT / f"{folder}.py"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_uses_only_those_before_it(layer):
    allowed = tuple(f"mixmodpy.{name}" for name in LAYERS[: LAYERS.index(layer) + 1])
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
    """Imports inside functions count, and so do those for annotations alone."""
    graph = {}
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        graph[name] = [x for x in nodes(path) if isinstance(x, ast.ImportFrom)]
    edges = {
        name: {
            module if (module := f"{x.module}.{alias.name}") in graph else x.module
            for x in imports
            for alias in x.names
        }
        for name, imports in graph.items()
    }
    graphlib.TopologicalSorter(edges).prepare()


def test_every_folder_is_a_layer_and_holds_few_modules():
    folders = [
        path.parent for package in PACKAGES for path in (ROOT / package).rglob("__init__.py")
    ]
    assert {x.name for x in folders if x.parent.name == "mixmodpy"} == set(LAYERS) - {"notes"}
    for folder in folders:
        modules = {path.stem for kind in ("py", "pyx") for path in folder.glob(f"*.{kind}")}
        assert len(modules - {"__init__"}) <= MOST_MODULES, folder


def private_reads(tree):
    """Of another object's members, but for those that the same module defines."""
    every = list(ast.walk(tree))
    own = {node.name for node in every if isinstance(node, ast.FunctionDef)}
    used = [x for x in every if isinstance(x, ast.Attribute) and re.fullmatch(r"_[a-z]\w*", x.attr)]
    own |= {x.attr for x in used if isinstance(x.ctx, ast.Store)} | {
        "_replace",
        "_asdict",
        "_fields",
    }
    others = (x for x in used if ast.unparse(x.value) not in ("self", "cls", "super()"))
    imports = (x for x in every if isinstance(x, ast.ImportFrom) and x.module != "__future__")
    names = [alias.name for x in imports for alias in x.names if re.match("_[a-z]", alias.name)]
    return [ast.unparse(x) for x in others if x.attr not in own] + names


@pytest.mark.parametrize("package", PACKAGES)
def test_no_module_reads_the_private_members_of_another(package):
    found = {path.name: private_reads(parsed(path)) for path in (ROOT / package).rglob("*.py")}
    assert {name: reads for name, reads in found.items() if reads} == {}
    assert private_reads(ast.parse("from a import _b\nself._c, other._d")) == ["other._d", "_b"]


def test_the_base_of_wrappers_passes_on_all_that_a_term_answers():
    """The others follow from these, or are what a wrapper adds itself."""
    asked = {name for name in dir(Family) if not name.startswith("_")}
    derived = {"own", "own_schema", "log_densities", "units", "column_of", "positive", "varies"}
    own = {"name", "short_name", "n_classes", "noise_classes", "in_group", "select", "check"}
    own |= {"kernel", "taken_from", "estimates", "tables", "columns", "given", "unseen"}
    assert asked - set(vars(Wrapper)) == derived | own
