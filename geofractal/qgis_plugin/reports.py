"""This module names the reports in QGIS's Results Viewer, and finds or writes the report of a layer."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qgis import core

from . import environment
from .catalogue import without_secrets
from .command_line import run_command
from .process import Failure
from .result_file import ResultFile
from .vector_layers import temporary_file

REPORT_PROPERTY = "geofractal/report"
"""The custom property of a layer that holds the path of its report."""
_CLOCK_SLACK = 2
"""The seconds by which a file may seem older than it is, since some disks round its time."""
_names: dict[str, str] = {}
"""The name for each report that is not yet listed in the Results Viewer, keyed by its path."""


def name_report(path: str, subject: str) -> None:
    """Note the name that a report should get if it is listed in the Results Viewer."""
    _names[path] = f"Report on {subject}"


def rename_newest_result() -> None:
    """Give the newest entry of the Results Viewer its noted name. QGIS itself uses the label of the parameter."""
    from processing.core.ProcessingResults import resultsList

    newest = resultsList.getResults()[-1]
    if name := _names.pop(newest.filename, ""):
        newest.name = name
        # The viewer reads the names again only on this signal.
        resultsList.resultAdded.emit()


def existing_report(layer: core.QgsMapLayer, file: ResultFile | None) -> str:
    """Return the path of the layer's report, or an empty string if it is gone or older than the results in ``file``."""
    path = Path(layer.customProperty(REPORT_PROPERTY) or "")
    if not path.is_file() or (file and path.stat().st_mtime + _CLOCK_SLACK < file.written_at):
        return ""
    return str(path)


class ReportTask(core.QgsTask):
    """A background task that writes the report of stored results to a temporary file."""

    def __init__(self, file: ResultFile, layer_name: str, when_done: Callable[[str, str], None]) -> None:
        """Prepare the task. At its end, ``when_done`` gets the report's path and an error, of which one is empty."""
        super().__init__(f"Writing the report on {layer_name}")
        self._results = file.path
        self._report = temporary_file(layer_name, ".html")
        self._feedback = core.QgsProcessingFeedback()
        self._error = ""
        self._when_done = when_done

    def run(self) -> bool:
        try:
            with environment.in_use(self._feedback, may_build=False) as feedback:
                run_command(["plot", f"--report={self._report}", "--", self._results], feedback, [])
        except Failure as failure:
            self._error = without_secrets(str(failure))
        return not self._error

    def cancel(self) -> None:
        self._feedback.cancel()
        super().cancel()

    def finished(self, succeeded: bool) -> None:
        self._when_done(self._report if succeeded else "", self._error)
