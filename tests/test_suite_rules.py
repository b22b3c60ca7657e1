"""The rules that keep important tests from dropping out of a run, each tried on a small suite of its own."""

import pytest
from helpers import ROOT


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
