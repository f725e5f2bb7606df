"""Runs the README's examples in an empty folder, on the installed package, on any platform."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
PROGRAMS = {
    "python": sys.executable,
    "mixmodpy": shutil.which("mixmodpy", path=sysconfig.get_path("scripts")),
}
INSTALLED = """
import clustericat, comodes, mixmodpy, r_compat
print(mixmodpy.instruction_set(), "kernels in", mixmodpy.__path__[0])
"""


def run(program: str, *arguments: str) -> str:
    """What the program prints. It must succeed."""
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8"}
    command = [PROGRAMS[program] or program, *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment, encoding="utf-8")


with tempfile.TemporaryDirectory() as folder:
    installed = run("python", "-c", INSTALLED)
    print(installed, end="", flush=True)
    assert sysconfig.get_path("platlib").lower() in installed.lower(), "not an installed copy"
    plain = os.environ.get("MIXMODPY_ISO_C") == "1"
    assert installed.startswith("scalar") == plain, "not the kernels that were asked for"

    command = re.findall(r"^(?:pip install .*&& )?(mixmodpy fit penguins.*)", README, re.M)[0]
    assert "BIC" in run(*shlex.split(command, comments=True), "--out", "results")
    assert "<svg" in Path(folder, "results", "figures", "profiles.svg").read_text("utf-8")
    assert len(run("mixmodpy", "predict", "results/model.json", "penguins").splitlines()) == 345

    blocks = re.findall(r"^```python\n(.*?)^```", README, re.M | re.S)
    assert "BIC" in run("python", "-c", "\n".join(blocks))
print("The README's examples ran.")
