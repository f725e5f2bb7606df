"""Builds one extension from each .pyx file. Everything else is in pyproject.toml.

GCC and Clang build the kernels with vector types, and any other compiler builds them as plain C.
On Windows the compiler is MSVC, unless CC=clang-cl. Two variables make builds for testing:

- MIXMODPY_ISO_C=1 has GCC and Clang build the plain C too.
- MIXMODPY_CHECKED=1 turns on Cython's bounds checks and AddressSanitizer, which also sees the
  raw pointers of the kernels.
"""

import multiprocessing
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, PlatformError

PACKAGES = ("mixmodpy", "comodes", "clustericat")
CHECKED = os.environ.get("MIXMODPY_CHECKED") == "1"
ISO_C = os.environ.get("MIXMODPY_ISO_C") == "1"
BUILD = "build" + "/checked" * CHECKED + "/iso" * ISO_C
NUMPY = Path(np.get_include())
# Cython's memoryview code is compiled once, into this module, instead of into every extension.
SHARED = "mixmodpy._cython_shared"
# Multiply and add in one step, and take square roots in vectors. Neither reorders a sum.
ARITHMETIC = ["-ffp-contract=fast", "-fno-math-errno"]
# Workers that are not forked would run this file again.
FORKS = multiprocessing.get_all_start_methods()[0] == "fork"


class BuildKernels(build_ext):
    """Gives every extension the flags and libraries that suit the compiler."""

    def build_extensions(self) -> None:
        sanitize = ["-fsanitize=address"] if CHECKED else []
        if self.compiler.compiler_type == "msvc":
            flags, libraries = self.visual_studio_flags(), []
        else:
            flags, libraries = self.gnu_flags() if self.is_gcc_or_clang() else [], ["m"]
        for module in self.extensions:
            module.extra_compile_args, module.extra_link_args = flags + sanitize, sanitize
            # NumPy ships its samplers (gamma, binomial, ...) as static libraries.
            module.libraries = ["npyrandom", "npymath", *libraries]
        super().build_extensions()

    def is_gcc_or_clang(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text("int gnu = __GNUC__;\n", "ascii")
            try:
                self.compiler.compile([str(probe)], output_dir=folder)
            except CompileError:
                return False
        return True

    def gnu_flags(self) -> list[str]:
        chosen = any(flag.startswith("-O") for flag in os.environ.get("CFLAGS", "").split())
        level = [] if chosen else ["-O2"]
        return [*level, "-g0", "-Wno-unused-function", *(["-std=c11"] if ISO_C else ARITHMETIC)]

    def visual_studio_flags(self) -> list[str]:
        """The flags of MSVC, or of clang-cl, which takes its place if CC names it."""
        # This finds Visual Studio. Left until later, the build's threads would race to do it.
        if not self.compiler.initialized:
            self.compiler.initialize(self.plat_name)
        flags, name = ["/std:c11", "/utf-8"], os.environ.get("CC", "")
        if "clang-cl" not in name.lower():
            return flags
        self.compiler.cc = shutil.which(name)
        if self.compiler.cc is None:
            raise PlatformError(f"CC names {name}, which is not on the PATH.")
        return [*flags, "-Wno-unused-function", *(f"/clang:{flag}" for flag in ARITHMETIC)]


def find(pattern: str) -> list[Path]:
    return sorted(path for package in PACKAGES for path in Path(package).rglob(pattern))


def extension(name: str, source: str) -> Extension:
    macros = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")]
    if ISO_C:
        macros.append(("MIXMODPY_ISO_C", "1"))
    if sys.platform == "win32":  # where M_PI is an extra, and getenv draws a warning
        macros += [("_USE_MATH_DEFINES", ""), ("_CRT_SECURE_NO_WARNINGS", "1")]
    return Extension(
        name,
        [source],
        depends=[header.as_posix() for header in find("*.h")],
        include_dirs=[".", str(NUMPY)],
        library_dirs=[str(NUMPY.parents[1] / "random" / "lib"), str(NUMPY.parent / "lib")],
        define_macros=macros,
    )


extensions = [extension(".".join(p.with_suffix("").parts), p.as_posix()) for p in find("*.pyx")]
setup(
    ext_modules=cythonize(
        [extension(SHARED, SHARED.replace(".", "/") + ".c"), *extensions],
        build_dir="build/checked/cython" if CHECKED else "build/cython",
        nthreads=os.cpu_count() if FORKS else 0,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "show_performance_hints": not CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
        },
    ),
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
