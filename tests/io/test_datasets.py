"""The example data sets. Downloads come from a server on this machine, and from nowhere else."""

import hashlib
import json
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pandas as pd
import pooch
import pytest
import rdata
from helpers import example_data, geyser, outside_file
from pandas.testing import assert_frame_equal

from mixmodpy import data
from mixmodpy.io import datasets

TOY = pd.DataFrame({"x": [1.5, 2.5], "q": pd.Categorical(["b", "a"], ["b", "a"])})


def written_by_r(name):
    """The table as R wrote it to a CSV, with R's factor levels."""
    path = outside_file("MIXMODPY_DATA", f"{name}.csv")
    levels = json.loads(outside_file("MIXMODPY_DATA", "levels.json").read_text("utf-8"))
    levels = levels.get(name, {})
    frame = pd.read_csv(
        path, dtype=dict.fromkeys(levels, str), keep_default_na=False, na_values=["", "NA"]
    )
    return frame.astype({column: pd.CategoricalDtype(found) for column, found in levels.items()})


@pytest.mark.parametrize("name", [*datasets.SOURCES, "iris"])
def test_each_data_set_equals_its_csv(name):
    expected, found = written_by_r(name), example_data(name)
    # A CSV cannot tell R's doubles from its integers.
    doubles = {c: float for c in expected.select_dtypes("integer") if found[c].dtype == float}
    assert_frame_equal(found, expected.astype(doubles))


def test_bundled_data_sets():
    assert data("iris")["Species"].value_counts().tolist() == [50, 50, 50]
    assert data("faithful").mean().round(4).tolist() == [3.4878, 70.8971]
    votes = data("votes")
    assert votes["Class"].value_counts().to_dict() == {"democrat": 267, "republican": 168}
    assert votes.isna().sum().sum() == 392
    assert all(votes[name].cat.categories.tolist() == ["n", "y"] for name in votes.columns[1:])


def test_geyser_is_faithful_under_other_names():
    assert_frame_equal(geyser(), example_data("geyser"), check_dtype=False)


def test_an_unknown_name_lists_the_others():
    with pytest.raises(ValueError, match=r"no data set 'irises'.*dentist.*iris"):
        data("irises")


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The data set "toy" on a loopback server: its file, and the requests that were made."""
    (tmp_path / "site").mkdir()
    file, requests = tmp_path / "site" / "toy.rda", []
    rdata.write_rda(file, {"toy": TOY})

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=file.parent)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        source = {
            "file": file.name,
            "url": f"http://127.0.0.1:{server.server_port}/{file.name}",
            "sha256": hashlib.sha256(file.read_bytes()).hexdigest(),
        }
        monkeypatch.setattr(datasets, "SOURCES", {"toy": source})
        monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("MIXMODPY_DATA", str(tmp_path / "own"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield file, requests
        server.shutdown()


def test_a_data_set_is_downloaded_once(served):
    for _ in range(2):
        assert_frame_equal(data("toy"), TOY)
    assert served[1] == ["/toy.rda"]


def test_a_damaged_download_is_replaced(served, tmp_path):
    assert datasets.stored_copy("toy") is None
    data("toy")
    assert datasets.stored_copy("toy") == tmp_path / "cache" / "toy.rda"
    datasets.stored_copy("toy").write_bytes(b"something else")
    assert datasets.stored_copy("toy") is None
    assert_frame_equal(data("toy"), TOY)
    assert served[1] == ["/toy.rda"] * 2


def test_a_download_with_another_checksum_is_refused_and_not_kept(served, tmp_path):
    served[0].write_bytes(b"something else")
    with pytest.raises(OSError, match=r"(?s)Could not download.*SHA256.*MIXMODPY_DATA"):
        data("toy")
    assert not list((tmp_path / "cache").iterdir())


def test_a_failed_download_names_the_way_out(served):
    served[0].unlink()
    with pytest.raises(OSError, match=r"404.*MIXMODPY_DATA"):
        data("toy")


def test_the_folder_comes_first_and_is_checked(served, tmp_path):
    file, requests = served
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / file.name).write_bytes(file.read_bytes())
    assert_frame_equal(data("toy"), TOY)
    (tmp_path / "own" / file.name).write_bytes(b"something else")
    with pytest.raises(ValueError, match="checksum differs"):
        data("toy")
    assert not requests
