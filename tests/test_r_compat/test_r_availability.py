"""What happens where R, rpy2 or a package is missing or broken. None of this needs R."""

import runpy
import sys

import pytest
import r_helpers
from r_helpers import verdicts

import r_compat
from mixmodpy import Mixture, MixtureClassifier, data
from r_compat import Availability, Component, available, cross_validate
from r_compat.bridge import installation, process

IRIS = data("iris").iloc[:, :4]
# What rpy2 3.6.9 raises on R 4.2.2.
MISMATCH = (
    "symbol 'R_getVar' not found in library '/usr/lib/R/lib/libR.so': /usr/lib/R/lib/libR.so: "
    "undefined symbol: R_getVar"
)


@pytest.fixture(autouse=True)
def own_session(monkeypatch):
    """Leave alone the R that other tests may have started."""
    monkeypatch.setattr(process.session, "_process", None)


@pytest.fixture
def no_r(monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path))


@pytest.fixture
def old_r(monkeypatch):
    monkeypatch.setattr(installation, "rscript", lambda: "Rscript")
    monkeypatch.setattr(installation, "versions", lambda: {"R": "4.2.2", "mclust": "6.0.0"})


@pytest.mark.usefixtures("no_r")
def test_without_r_everything_says_what_to_install():
    found = available()
    assert not found
    assert not found.table["usable"].any()
    assert "r-base-core" in found["R"].advice
    assert "r-cran-mclust" in str(found)
    assert "r-cran-mclust" in found._repr_html_()
    with pytest.raises(r_compat.RUnavailableError, match="R was not found"):
        r_compat.Rmixmod.mixmodCluster(IRIS, 2)
    with pytest.raises(r_compat.RUnavailableError, match="R was not found"):
        r_compat.to_r(IRIS)


@pytest.mark.usefixtures("no_r")
def test_a_check_that_cannot_run_has_not_passed():
    report = cross_validate(Mixture(2, random_state=0).fit(IRIS), X=IRIS)
    assert not report.passed
    assert verdicts(report) == {"not run"}
    assert "INCOMPLETE" in str(report)
    assert "R was not found" in report.as_html()
    with pytest.raises(ValueError, match="nothing to draw"):
        report.plot()


@pytest.mark.usefixtures("no_r")
def test_a_model_without_a_peer_has_not_passed():
    report = cross_validate(Mixture(1, continuous="student").fit(IRIS), X=IRIS)
    assert not report.passed
    assert "No package can check this fit" in str(report)


@pytest.mark.usefixtures("no_r")
def test_the_command_fails_if_nothing_can_run(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["r_compat"])
    with pytest.raises(SystemExit, match="1"):
        runpy.run_module("r_compat", run_name="__main__")
    printed = capsys.readouterr().out
    assert "R was not found" in printed
    assert "Nothing could run" in printed


@pytest.mark.usefixtures("old_r")
def test_the_advice_on_rpy2_fits_the_r_at_hand(monkeypatch):
    monkeypatch.setattr(installation, "rpy2_version", lambda: None)
    found = available()
    assert found["R"]
    assert not found["mclust"]
    assert 'pip install "rpy2==3.5.17"' in found["rpy2"].advice


@pytest.mark.usefixtures("old_r")
def test_a_mismatch_is_explained_in_one_sentence(monkeypatch, tmp_path):
    (tmp_path / "rpy2.py").write_text(f"raise OSError({MISMATCH!r})")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(installation, "rpy2_version", lambda: "3.6.9")
    assert available()["rpy2"].advice == (
        "rpy2 3.6.9 needs a newer R than R 4.2.2, which lacks R_getVar: run "
        'pip install "rpy2==3.5.17", or upgrade R.'
    )


@pytest.mark.parametrize(
    ("required", "missing", "outcome"),
    [
        ("mclust,flexmix", "mclust", pytest.fail.Exception),
        ("mclust,flexmix", "rpy2", pytest.fail.Exception),
        ("flexmix", "mclust", pytest.skip.Exception),
        ("", "R", pytest.skip.Exception),
    ],
)
def test_a_required_package_fails_its_tests(monkeypatch, required, missing, outcome):
    found = dict.fromkeys(["R", "rpy2", "mclust"], Component("1"))
    found[missing] = Component(None, "Install it.")
    monkeypatch.setattr(r_helpers, "_installed", lambda: Availability(found))
    monkeypatch.setenv("R_COMPAT_REQUIRE", required)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="Install") as caught:
        r_helpers.require("mclust")
    assert caught.type is outcome


def test_bad_arguments_are_refused_before_r_is_asked():
    model = Mixture(2, random_state=0).fit(IRIS)
    with pytest.raises(ValueError, match="as X="):
        cross_validate(model)
    with pytest.raises(ValueError, match="fitted on 150 rows, and X has 100"):
        cross_validate(model, X=IRIS[:100])
    with pytest.raises(ValueError, match="Choose from 'mclust'"):
        cross_validate(model, "teigen", X=IRIS)
    with pytest.raises(ValueError, match="no labels for these rows"):
        cross_validate(MixtureClassifier().fit(IRIS, IRIS.index // 50), X=IRIS[::-1])
    with pytest.raises(TypeError, match="not DataFrame"):
        cross_validate(IRIS)
    with pytest.raises(ValueError, match="not fitted"):
        cross_validate(Mixture(), X=IRIS)
    with pytest.raises(ValueError, match="positive number of seconds"), r_compat.time_limit(0):
        pass


@pytest.mark.parametrize(
    ("rpy2", "advice"),
    [
        (None, 'rpy2 is not installed: run pip install "rpy2>=3.6.7".'),
        ("3.5.17", 'rpy2 3.5.17 is too old for R 4.6.0: run pip install "rpy2>=3.6.7".'),
        ("3.6.6", 'rpy2 3.6.6 is too old for R 4.6.0: run pip install "rpy2>=3.6.7".'),
        ("3.6.10", "reinstall rpy2, so that it is built for this R."),
    ],
)
def test_r_4_6_is_never_sent_to_an_older_rpy2(monkeypatch, rpy2, advice):
    monkeypatch.setattr(installation, "versions", lambda: {"R": "4.6.0"})
    monkeypatch.setattr(installation, "rpy2_version", lambda: rpy2)
    found = (
        installation.explain_failed_start(MISMATCH) if rpy2 else installation.rpy2_advice("4.6.0")
    )
    assert found.endswith(advice)
