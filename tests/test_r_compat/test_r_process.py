"""The R process: its values, errors, crashes and time limit."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from r_helpers import LIVE, awkward_frame, in_r, require, survey

import r_compat
from mixmodpy import mixmodCluster
from r_compat.bridge import process
from r_compat.bridge.process import call, session

pytestmark = LIVE
if sys.platform != "linux":
    pytest.skip("forks, sends signals and reads /proc", allow_module_level=True)
FORK = multiprocessing.get_context("fork")


def setup_module():
    require()


def works():
    return call(None, "sum", np.array([1.0, 2.0])).item() == 3


def ends_soon(pid):
    """Whether a process is gone, or waits only to be reaped, within five seconds."""
    for _ in range(100):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z"):
                return True
        except (FileNotFoundError, ProcessLookupError):
            return True
        time.sleep(0.05)
    return False


def test_a_frame_comes_back_from_r_as_it_went():
    frame = awkward_frame()
    pd.testing.assert_frame_equal(call(None, "identity", frame), frame)


def test_r_sees_real_factors_and_missing_values():
    seen = in_r(
        "list(names = names(x), levels = levels(x$codes), codes = as.integer(x$codes),"
        " ordered = is.ordered(x$codes), missing = unname(colSums(is.na(x))),"
        " nan = any(is.nan(x[['7']])), width = nchar(levels(x[[5]])))",
        x=awkward_frame(),
    )
    assert seen["names"].tolist()[:5] == ["sub-caudal", "codes", "flags", "NA", "是 `x`"]
    assert seen["levels"].tolist() == ["10", "2", "-1", "7"]
    assert seen["codes"].tolist() == [1, 2, None, 3]
    assert seen["ordered"].item()
    assert seen["missing"].tolist() == [1, 1, 1, 1, 0, 1, 1, 0]
    assert not seen["nan"].item()
    assert seen["width"].tolist() == [10, 1, 2]


def test_text_reaches_r_as_data(tmp_path):
    code = f'file.create("{tmp_path / "ran"}")'
    texts = [code, f'"); {code}; ("', f"`; {code}; `", f"'); {code}; ('"]
    frame = pd.DataFrame({name: pd.Categorical(texts) for name in texts}, texts)
    pd.testing.assert_frame_equal(call(None, "identity", frame), frame)
    assert not list(tmp_path.iterdir())


def test_an_error_has_rs_words_and_keeps_the_process():
    pid = session.process().child.pid
    with pytest.raises(r_compat.RError, match=r"(?s)too few rows.*a remark.*a warning"):
        in_r("cat('a remark\\n'); warning('a warning'); stop('too few rows')")
    assert session.process().child.pid == pid != os.getpid()


def test_a_missing_package_is_named():
    with pytest.raises(r_compat.RUnavailableError, match="absentPackage is not installed"):
        call("absentPackage", "sum")


def test_threads_take_turns():
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda i: call(None, "identity", i).item(), range(20))
    assert list(found) == list(range(20))


def test_killing_r_in_mid_call_gives_a_clear_error_and_the_next_call_works(tmp_path):
    pid, begun = session.process().child.pid, tmp_path / "begun"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(in_r, "file.create(path); Sys.sleep(60)", path=str(begun))
        while not begun.exists() and not running.done():
            time.sleep(0.01)
        os.kill(pid, signal.SIGKILL)
        with pytest.raises(r_compat.RCrashError, match=r"R process died .*signal 9.*next call"):
            running.result()
    assert works()
    assert session.process().child.pid != pid


def test_a_segmentation_fault_is_an_exception():
    with pytest.raises(r_compat.RCrashError, match="Segmentation fault"):
        in_r("tools::pskill(Sys.getpid(), 11L); Sys.sleep(60)")
    assert works()


def test_a_hang_ends_at_the_time_limit_with_rs_workers():
    worker = in_r("parallel::mcparallel(Sys.sleep(60))$pid").item()
    with pytest.raises(r_compat.RTimeoutError, match=r"0\.2 seconds"), r_compat.time_limit(0.2):
        call(None, "Sys.sleep", 60.0)
    assert ends_soon(worker)
    assert works()


def test_ctrl_c_stops_r():
    pid = session.process().child.pid
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        call(None, "Sys.sleep", 60.0)
    assert ends_soon(pid)


def _convert_in_an_embedded_r(result):
    from rpy2 import robjects

    stored = r_compat.to_r(result)
    seen = robjects.r("function(r) list(isS4(r), class(r)[1], r@bestResult@likelihood)")(stored)
    return [item[0] for item in seen], r_compat.from_r(stored)


def test_to_r_gives_an_s4_object_that_from_r_takes_back():
    result = mixmodCluster(survey(), 2, seed=0)
    with ProcessPoolExecutor(1, FORK) as pool:  # so that R is not loaded among the other tests
        seen, back = pool.submit(_convert_in_an_embedded_r, result).result()
    assert seen == [True, "MixmodCluster", result.likelihood]
    pd.testing.assert_frame_equal(back.data, result.data)
    assert r_compat.compare(result, back, tolerance=1e-9).passed


def _die_during_a_call(pid):
    pid.value = session.process().child.pid
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGKILL]).start()
    call(None, "Sys.sleep", 60.0)


@pytest.mark.parametrize("groups", [True, False], ids=["process groups", "as on Windows"])
def test_r_ends_when_its_caller_is_killed(monkeypatch, groups):
    monkeypatch.setattr(process, "PROCESS_GROUPS", groups)
    pid = FORK.Value("i")
    caller = FORK.Process(target=_die_during_a_call, args=[pid])
    caller.start()
    caller.join()
    assert caller.exitcode == -signal.SIGKILL
    assert ends_soon(pid.value)


def test_as_on_windows_r_answers_and_stops_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(process, "PROCESS_GROUPS", False)
    monkeypatch.setattr(session, "_process", None)
    try:
        assert works()
        pid, folder = session.process().child.pid, call(None, "tempdir").item()
        with pytest.raises(r_compat.RTimeoutError), r_compat.time_limit(0.2):
            call(None, "Sys.sleep", 60.0)
        assert ends_soon(pid)
        assert not Path(folder).exists()
    finally:
        session.close()
