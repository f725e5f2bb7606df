"""Excel, Parquet, SPSS, Stata and R files."""

import re
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata
from helpers import example_data
from pandas.testing import assert_frame_equal

from mixmodpy import data, read_table
from mixmodpy.frames.column_types import infer_schema

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def write_labelled(frame, path):
    """Codes with value labels, as SPSS and Stata users keep their answers."""
    pyreadstat = pytest.importorskip("pyreadstat")
    factors = frame.select_dtypes("category")
    labels = {name: dict(enumerate(factors[name].cat.categories, start=1)) for name in factors}
    coded = frame.assign(**{name: factors[name].cat.codes + 1 for name in factors})
    write = pyreadstat.write_sav if path.suffix == ".sav" else pyreadstat.write_dta
    write(coded, str(path), variable_value_labels=labels)


def write_excel(frame, path, **options):
    pytest.importorskip("openpyxl")
    frame.to_excel(path, **options)


def write_parquet(frame, path):
    pytest.importorskip("pyarrow")
    frame.to_parquet(path)


WRITERS = {
    "table.xlsx": lambda frame, path: write_excel(frame, path, index=False),
    "offset.xlsx": lambda frame, path: write_excel(frame, path, startrow=2, startcol=1),
    "table.parquet": write_parquet,
    "table.sav": write_labelled,
    "table.dta": write_labelled,
    "table.rds": lambda frame, path: rdata.write_rds(path, frame),
    "table.RData": lambda frame, path: rdata.write_rda(path, {"table": frame, "note": "text"}),
}


@pytest.mark.parametrize("name", ["iris", "seabirds", "finance"])
@pytest.mark.parametrize("file", WRITERS)
def test_each_format_gives_the_table_of_the_csv(tmp_path, name, file):
    frame = example_data(name)
    frame.columns = frame.columns.str.replace(r"\W", "_", regex=True)
    frame.to_csv(tmp_path / "clean.csv", index=False)
    WRITERS[file](frame, tmp_path / file)
    found, clean = read_table(tmp_path / file), read_table(tmp_path / "clean.csv")
    assert_frame_equal(found.astype(str), clean.astype(str))
    assert modelled_as(found) == modelled_as(clean)


def modelled_as(table):
    return [(column.kind, len(column.levels)) for column in infer_schema(table, "auto").columns]


def test_several_sheets_need_the_option(tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame().to_excel(book, sheet_name="Blank")
        pd.DataFrame({"Read me": ["a"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"code": ["a", "b"], "n": 1}).to_excel(book, sheet_name="Codes", index=False)
        answers = {"x": [1.234, "None", 2.5], "day": pd.date_range("2020-01-01", periods=3)}
        pd.DataFrame(answers).to_excel(book, sheet_name="Answers", index=False)
    with pytest.raises(ValueError, match=r"several sheets: 'Codes', 'Answers'.*sheet"):
        read_table(path)
    with pytest.raises(ValueError, match="no sheet 'Data'"):
        read_table(path, sheet="Data")
    with pytest.raises(ValueError, match=r"holds 'None' \(row 3\)"):
        read_table(path, sheet="Answers")
    table = read_table(path.rename(tmp_path / "misnamed.csv"), sheet=3, missing="None")
    np.testing.assert_array_equal(table, [[1.234], [np.nan], [2.5]])


def test_value_labels(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"view": [2, 1, 8, 9] * 6, "scale": [1, 2, 3] * 8})
    frame["age"] = [*range(20, 66, 2), 999]
    labels = {
        "view": {1: "Some", 2: "None", 3: "Never chosen", 8: "Unsure", 9: "Refused"},
        "scale": {1: "Low", 3: "High"},
        "age": {999: "Not given"},
    }
    path = tmp_path / "survey.sav"
    pyreadstat.write_sav(
        frame, str(path), variable_value_labels=labels, missing_ranges={"view": [9]}
    )
    with pytest.warns(UserWarning, match="'Unsure' in 6 cells; 'Not given' in 1 cell"):
        table = read_table(path)
    assert table["view"].cat.categories.tolist() == ["Some", "None"]
    assert table.isna().sum().tolist() == [12, 0, 1]
    assert read_table(path, not_missing="Unsure")["view"].isna().sum() == 6
    assert table["scale"].cat.categories.tolist() == ["Low", "2", "High"]
    table = read_table(path, missing=[8, "Not given"], column_types={"scale": "continuous"})
    assert table.isna().sum().tolist() == [12, 0, 1]
    assert table[["scale", "age"]].max().tolist() == [3, 64]


def test_typed_columns_of_parquet(tmp_path):
    frame = pd.DataFrame(
        {
            "flag": pd.array([True, False, None] * 4, "boolean"),
            "n": pd.array([1, None, 3] * 4, "Int64"),
            "order": pd.Categorical(["low", "high"] * 6, ["low", "NA", "high"]),
            "when": pd.date_range("2020-01-01", periods=12, tz="UTC"),
            "list": [[i, 1] for i in range(12)],
        },
        pd.Index([f"p{i}" for i in range(12)], name="who"),
    )
    write_parquet(frame, tmp_path / "t.parquet")
    table = read_table(tmp_path / "t.parquet")
    assert table.isna().sum().to_dict() == {"flag": 4, "n": 4, "order": 0}
    assert table["order"].cat.categories.tolist() == ["low", "NA", "high"]
    assert table.index.tolist() == frame.index.tolist()


@pytest.mark.unsanitized
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R to write the files")
def test_files_that_r_wrote(tmp_path):
    script = """
    d <- data.frame(f = factor(c("b", NA, "a"), c("b", "a", "z")), i = c(1L, NA, 3L),
      l = c(TRUE, NA, FALSE), s = c("None", NA, "caf\\u00e9"), day = as.Date("2020-01-01") + 0:2,
      at = as.POSIXct("2020-01-01", tz = "UTC") + c(1, NA, 3), row.names = c("x", "y", "z"))
    m <- as.matrix(faithful); f <- function(x) x
    saveRDS(d, "d.rds"); save(d, m, file = "two.rda", compress = "xz"); saveRDS(1:3, "v.rds")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True, timeout=120)
    table = read_table(tmp_path / "d.rds")
    assert table.index.tolist() == ["x", "y", "z"]
    assert table.loc["z"].to_dict() == {"f": "a", "i": 3, "l": False, "s": "café"}
    assert table.loc["y"].isna().all()
    assert table["f"].cat.categories.tolist() == ["b", "a", "z"]
    with pytest.raises(ValueError, match="several data frames: 'd', 'm'"):
        read_table(tmp_path / "two.rda")
    assert_frame_equal(read_table(tmp_path / "two.rda", sheet="m"), data("faithful"))
    with pytest.raises(ValueError, match="holds no data frame"):
        read_table(tmp_path / "v.rds")


@pytest.mark.parametrize("file", WRITERS)
def test_a_cut_file_is_refused(tmp_path, file):
    path = tmp_path / file
    WRITERS[file](data("faithful"), path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match="not a readable"):
        read_table(path)


def rezipped(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, change(content))


def test_strict_open_xml(tmp_path):
    def strict(xml):
        old, new = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
        for part in (b"spreadsheetml/%bmain", b"officeDocument/%brelationships"):
            xml = xml.replace(old + part % b"2006/", new + part % b"")
        xml = xml.replace(b"<workbook ", b'<workbook conformance="strict" ')
        return re.sub(rb'(<c r="C\d+")[^>]*><v>4\d+</v>', rb'\1 t="d"><v>2024-01-31</v>', xml)

    table = data("faithful").assign(day=pd.Timestamp("2024-01-31"))
    write_excel(table, path := tmp_path / "t.xlsx", index=False)
    rezipped(path, strict)
    assert b"purl.oclc.org" in (sheet := zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml"))
    assert b't="d"' in sheet
    assert_frame_equal(read_table(path), data("faithful"))


def test_open_document(tmp_path):
    def cell(x):
        kind = 'string"' if isinstance(x, str) else f'float" office:value="{x}"'
        return (
            f'<table:table-cell office:value-type="{kind}><text:p>{x}</text:p></table:table-cell>'
        )

    rows = [["x", "pet"], [1.5, "cat"], [2, "dog"], [4, "cat"]]
    body = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{x}="{urn}:{x}:1.0"' for x in ("office", "table", "text"))
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table "
            f'table:name="a">{body}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    assert read_table(tmp_path / "t.ods").to_numpy().tolist() == rows[1:]


def test_a_zip_archive_is_no_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("export.csv", "a,b\n1,2\n")
    with pytest.raises(ValueError, match=r"zip archive.*Unpack"):
        read_table(tmp_path / "export.zip")


def test_an_absent_library_is_named_with_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    (tmp_path / "t.sav").write_bytes(b"$FL2")
    with pytest.raises(ImportError, match=r"SPSS files needs pyreadstat.*mixmodpy\[files\]"):
        read_table(tmp_path / "t.sav")
