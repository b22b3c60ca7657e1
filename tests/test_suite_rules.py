"""The rules that keep important tests from dropping out of a run, each tried on a small suite of its own."""

import os
import subprocess

import pytest
from helpers import ROOT
from suite_rules import DATA_VARIABLES


@pytest.fixture
def run_suite(pytester):
    """Run a test module under the project's own root conftest, which is what switches the rules on."""
    pytester.makeconftest((ROOT / "conftest.py").read_text(encoding="utf-8"))
    pytester.makeini("[pytest]\nmarkers =\n data_loss\n slow\n qgis")

    def run(source, *arguments):
        pytester.makepyfile(f"import pytest\n{source}")
        return pytester.runpytest_inprocess("-ra", *arguments)

    return run


@pytest.mark.parametrize(
    "source",
    [
        "@pytest.mark.data_loss\n@pytest.mark.slow\ndef test_it(): ...",
        "@pytest.mark.data_loss\n@pytest.mark.qgis\ndef test_it(): ...",
        "pytestmark = pytest.mark.data_loss\n@pytest.mark.slow\ndef test_it(): ...",
        "@pytest.mark.data_loss\n@pytest.mark.parametrize('n', [pytest.param(1, marks=pytest.mark.slow)])\ndef test_it(n): ...",
    ],
    ids=["slow", "qgis", "whole module", "one case"],
)
def test_a_test_against_data_loss_cannot_be_left_out_of_make_test(run_suite, source):
    result = run_suite(source, "-m", "not qgis and not slow")
    result.assert_outcomes(errors=1)
    result.stdout.fnmatch_lines(["*test_it* guards against data loss*"])


def test_each_marker_is_allowed_alone(run_suite):
    source = "@pytest.mark.data_loss\ndef test_one(): ...\n@pytest.mark.slow\ndef test_other(): ..."
    run_suite(source, "-m", "not slow").assert_outcomes(passed=1, deselected=1)


@pytest.mark.parametrize(("fixture", "variable"), DATA_VARIABLES.items())
def test_data_that_are_absent_give_a_skip_and_a_wrong_folder_an_error(
    run_suite, monkeypatch, tmp_path, fixture, variable
):
    source = f"def test_it({fixture}): assert ({fixture} / 'dem.tif').exists()"
    monkeypatch.delenv(variable, raising=False)
    result = run_suite(source)
    result.assert_outcomes(skipped=1)
    result.stdout.fnmatch_lines([f"*absent: {variable}*"])

    monkeypatch.setenv(variable, str(tmp_path / "misspelt"))
    run_suite(source).assert_outcomes(errors=1)

    (tmp_path / "dem.tif").touch()
    monkeypatch.setenv(variable, str(tmp_path))
    run_suite(source).assert_outcomes(passed=1)


@pytest.mark.parametrize(
    "source",
    [
        "def test_it(real): pytest.skip('no file')",
        "@pytest.mark.skipif(True, reason='no file')\ndef test_it(real): ...",
        "@pytest.fixture\ndef dem(real): pytest.skip('no file')\ndef test_it(dem): ...",
    ],
    ids=["in the test", "by a marker", "in a fixture"],
)
def test_a_test_may_not_skip_when_its_data_are_there(run_suite, monkeypatch, tmp_path, source):
    monkeypatch.setenv("GEOFRACTAL_TEST_DATA", str(tmp_path))
    result = run_suite(source)
    assert result.ret == pytest.ExitCode.TESTS_FAILED
    result.stdout.fnmatch_lines(["*may not skip*GEOFRACTAL_TEST_DATA*no file*"])


def test_other_skips_and_expected_failures_are_left_alone(run_suite, monkeypatch, tmp_path):
    monkeypatch.setenv("GEOFRACTAL_TEST_DATA", str(tmp_path))
    monkeypatch.delenv("GEOFRACTAL_TEST_REFERENCE", raising=False)
    source = (
        "def test_without_data(): pytest.skip('no browser')\n"
        "def test_with_half_of_its_data(real, reference): ...\n"
        "def test_known_fault(real): pytest.xfail('known')"
    )
    run_suite(source).assert_outcomes(skipped=2, xfailed=1)


@pytest.mark.skipif(os.name != "posix", reason="needs bash")
@pytest.mark.parametrize(
    ("given", "usual", "code", "said", "exported"),
    [
        ("", "data", 0, "fails if it skips", "data"),
        ("own data", "data", 0, "fails if it skips", "own data"),
        ("", "missing", 0, "WARNING: The real data are absent", None),
        ("missing", "data", 1, "ERROR: DATA names missing", None),
    ],
)
def test_ci_says_whether_it_has_the_real_data(tmp_path, given, usual, code, said, exported):
    for name in ("data", "own data"):
        (tmp_path / name).mkdir()
    script = 'set -euo pipefail; source "$0"; use_real_data DATA "$1" >&2; printenv DATA || true'
    done = subprocess.run(
        ["bash", "-c", script, ROOT / ".ci" / "real-data.sh", usual],
        cwd=tmp_path,
        env={"PATH": os.environ["PATH"]} | ({"DATA": given} if given else {}),
        capture_output=True,
        text=True,
    )
    assert done.returncode == code and said in done.stderr
    assert done.stdout.strip() == (str(tmp_path.resolve() / exported) if exported else "")
