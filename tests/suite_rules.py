"""A pytest plugin that keeps important tests from dropping out of a run unnoticed."""

import os
from pathlib import Path

import pytest

LEFT_OUT_OF_MAKE_TEST = ("slow", "qgis")
DATA_VARIABLES = {"real": "GEOFRACTAL_TEST_DATA", "reference": "GEOFRACTAL_TEST_REFERENCE"}
"""The fixtures that give data from outside the repository, each with the variable that names its folder."""


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """Refuse to collect a test against data loss that ``make test`` would leave out, whatever ``-m`` selects."""
    report = yield
    faults = [
        f"{item.nodeid} guards against data loss, so it must run in make test and may not be marked {marker}."
        for item in report.result
        if isinstance(item, pytest.Item) and item.get_closest_marker("data_loss")
        for marker in LEFT_OUT_OF_MAKE_TEST
        if item.get_closest_marker(marker)
    ]
    if faults:
        report.outcome, report.longrepr = "failed", "\n".join(faults)
    return report


@pytest.fixture(scope="session")
def real():
    """The folder of real rasters and layers that may not be redistributed."""
    return _folder_named_by(DATA_VARIABLES["real"])


@pytest.fixture(scope="session")
def reference():
    """The folder of tables from publications, against which results are checked."""
    return _folder_named_by(DATA_VARIABLES["reference"])


def _folder_named_by(variable):
    folder = os.environ.get(variable)
    if not folder:
        pytest.skip(f"The data for this test are absent: {variable} does not name their folder.")
    if not Path(folder).is_dir():
        pytest.fail(f"{variable} names {folder}, which is not a folder.", pytrace=False)
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Fail a test that skips, for whatever reason, although the data that it asks for were given."""
    report = yield
    needed = [DATA_VARIABLES[name] for name in getattr(item, "fixturenames", ()) if name in DATA_VARIABLES]
    if report.skipped and not hasattr(report, "wasxfail") and needed and all(map(os.environ.get, needed)):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"This test may not skip, because its data are in {' and '.join(needed)}. {reason}"
    return report
