"""What is installed, found without loading rpy2, and what to do about the rest."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path

PACKAGES = {
    "Rmixmod": 'in R, run install.packages("Rmixmod")',
    "CoModes": "install it from its source on R-Forge, with R CMD INSTALL",
    "Clustericat": "install it from its source on R-Forge, with R CMD INSTALL",
    "mclust": 'in R, run install.packages("mclust"), or install Debian\'s r-cran-mclust',
    "flexmix": 'in R, run install.packages("flexmix"), or install Debian\'s r-cran-flexmix',
    "poLCA": 'in R, run install.packages("poLCA")',
}
NO_R = "R was not found: install it (on Debian, r-base-core), and put it on PATH or set R_HOME."

_PRINT_VERSIONS = (
    "source(commandArgs(TRUE)[1]); found <- installed_versions(commandArgs(TRUE)[-1]); "
    "writeLines(paste('version', names(found), found))"
)


def rscript() -> str | None:
    """The Rscript of the R that rpy2 will load."""
    home = os.environ.get("R_HOME")
    if not home and (found := shutil.which("Rscript")):
        return found
    home = home or _registered_home()
    return shutil.which("Rscript", path=str(Path(home, "bin"))) if home else None


def _registered_home() -> str | None:
    """R's installer for Windows leaves PATH alone, and writes R's folder in the registry."""
    with suppress(ImportError):
        registry = import_module("winreg")
        for root in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
            with suppress(OSError), registry.OpenKey(root, r"Software\R-core\R") as key:
                return registry.QueryValueEx(key, "InstallPath")[0]
    return None


def versions() -> dict[str, str]:
    """The versions of R and its packages, for when rpy2 cannot start R."""
    if (program := rscript()) is None:
        return {}
    script = str(Path(__file__).with_name("serve.R"))
    command = [program, "--default-packages=utils", "-e", _PRINT_VERSIONS, script, *PACKAGES]
    try:
        run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return {}
    return dict(re.findall(r"^version (\S+) (\S+)", run.stdout.decode(errors="replace"), re.M))


def rpy2_version() -> str | None:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return None


def rpy2_advice(r_version: str | None) -> str:
    return f'rpy2 is not installed: run pip install "{_rpy2_for(r_version)}".'


def _rpy2_for(r_version: str | None) -> str:
    """The rpy2 that suits a version of R."""
    if r_version is None:
        return "mixmodpy[r]"
    if _numbers(r_version) >= (4, 6):
        return "rpy2>=3.6.7"
    return "rpy2==3.5.17" if _numbers(r_version) < (4, 5) else "mixmodpy[r]"


def _numbers(version: str | None) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version or "")[:3]))


def package_advice(package: str) -> str:
    return f"The R package {package} is not installed: {PACKAGES.get(package, 'install it in R')}."


def missing_prerequisite() -> str | None:
    """Why it is no use trying to start the R process, if so."""
    if rscript() is None:
        return NO_R
    return rpy2_advice(versions().get("R")) if rpy2_version() is None else None


def explain_failed_start(output: str) -> str:
    """One sentence on why rpy2 could not start R, from what the process printed."""
    own, r_version = rpy2_version(), versions().get("R")
    rpy2, r = f"rpy2 {own}", f"R {r_version or 'as installed'}"
    absent = re.findall(r"(?:undefined symbol: |symbol ')(\w+)", output)
    if _numbers(r_version) >= (4, 6):
        if _numbers(own) < (3, 6, 7):
            return f'{rpy2} is too old for {r}: run pip install "{_rpy2_for(r_version)}".'
    elif absent:
        return (
            f"{rpy2} needs a newer R than {r}, which lacks {absent[-1]}: run "
            'pip install "rpy2==3.5.17", or upgrade R.'
        )
    cause = output.strip().splitlines()[-1].rstrip(".")
    return f"{rpy2} could not start {r} ({cause}): reinstall rpy2, so that it is built for this R."
