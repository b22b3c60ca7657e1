"""A pytest plugin that keeps important tests from dropping out of a run unnoticed."""

import pytest

LEFT_OUT_OF_MAKE_TEST = ("slow", "qgis")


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
