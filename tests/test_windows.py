"""The code that only Windows runs, tried on any system against stand-ins for what Windows does."""

import errno
import io
import os
import stat
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from mixmodpy import Mixture, data
from mixmodpy.cli import main, predict, wording
from mixmodpy.io import writing
from r_compat.bridge import installation


@pytest.fixture(autouse=True)
def windows(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for module in ("cli.main", "cli.wording", "io.writing"):
        monkeypatch.setattr(sys.modules[f"mixmodpy.{module}"], "WINDOWS", True)


@pytest.fixture(params=["open in another program", "read-only"])
def obstacle(request, monkeypatch):
    """Two old files, of which Windows will not move or replace the second."""

    def refusing(move):
        def attempt(source, target):
            if Path(target).name == "tables.xlsx":
                raise PermissionError(errno.EACCES, "Access is denied")
            move(source, target)

        return attempt

    for name in ("report.html", "tables.xlsx"):
        Path(name).write_bytes(b"old")
    if request.param == "read-only":
        os.chmod("tables.xlsx", stat.S_IREAD)
    monkeypatch.setattr(os, "rename", refusing(os.rename))
    monkeypatch.setattr(os, "replace", refusing(os.replace))
    return request.param


def test_a_file_that_cannot_be_replaced_is_named_before_the_fit(obstacle, capsys):
    assert main(["fit", "absent.csv", "--out", ".", "--force"]) == 1
    assert f"tables.xlsx: The file is {obstacle}" in capsys.readouterr().err


def test_a_file_that_cannot_be_replaced_leaves_the_others_as_they_were(obstacle):
    with pytest.raises(PermissionError, match=rf"{obstacle}.*tables\.xlsx"):
        writing.write_whole({Path("report.html"): b"new", Path("tables.xlsx"): b"new"})
    assert [path.read_bytes() for path in Path().iterdir()] == [b"old", b"old"]


def test_a_free_file_is_replaced():
    for _ in range(2):
        Mixture(1).fit(data("faithful")).save("model.json")
    assert os.listdir() == ["model.json"]


@pytest.mark.parametrize(
    ("setting", "expected"), [(None, "é 是".encode()), ("cp1252", b"\xe9 \\u662f")]
)
def test_redirected_output_is_utf_8_unless_the_user_chose(monkeypatch, setting, expected):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    if setting:
        monkeypatch.setenv("PYTHONIOENCODING", setting)
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, "cp1252"))
    monkeypatch.setattr(predict, "run", lambda _: print("é 是", end=""))
    assert main(["predict", "model.json", "votes"]) == 0
    assert written.getvalue() == expected


@pytest.mark.parametrize(("name", "status"), [(None, 141), ("what?.csv", 1)])
def test_a_closed_pipe_is_told_from_a_name_that_windows_forbids(monkeypatch, name, status):
    def fail(_):
        raise OSError(errno.EINVAL, "Invalid argument", name)

    monkeypatch.setattr(predict, "run", fail)
    with open("pipe", "w", encoding="utf-8") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["predict", "model.json", "votes"]) == status


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        (r"C:\data\wave-1.csv", r"C:\data\wave-1.csv"),
        (r"C:\My data\a.csv", r'"C:\My data\a.csv"'),
        ("My results\\", r'"My results\\"'),
        ("R&D,age", '"R&D,age"'),
        ("don't", '"don\'t"'),
        ('the "other"', r'"the \"other\""'),
        ("", '""'),
    ],
)
def test_commands_are_quoted_for_the_command_prompt(word, expected):
    assert wording.quoted(word) == expected


def test_r_is_found_through_the_registry(monkeypatch, tmp_path):
    program = tmp_path / "bin" / ("Rscript.exe" if os.name == "nt" else "Rscript")
    program.parent.mkdir()
    program.touch(0o755)

    def open_key(root, name):
        if (root, name) != ("machine", r"Software\R-core\R"):
            raise FileNotFoundError
        return nullcontext({"InstallPath": (str(tmp_path), 1)})

    registry = SimpleNamespace(
        HKEY_CURRENT_USER="user",
        HKEY_LOCAL_MACHINE="machine",
        OpenKey=open_key,
        QueryValueEx=dict.get,
    )
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert Path(installation.rscript()) == program
