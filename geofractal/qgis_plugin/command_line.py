"""Running a geofractal command, with what it says put into the log. It uses the dialog's words by itself."""

from __future__ import annotations

import re
import subprocess

from qgis.core import QgsProcessingFeedback

from . import environment, process
from .catalogue import without_secrets

_PROGRESS = re.compile(r"Progress: (\d+)/(\d+)")


def run_command(arguments: list[str], feedback: QgsProcessingFeedback) -> None:
    python, settings = environment.interpreter()
    feedback.pushCommandInfo(subprocess.list2cmdline(["geofractal", *map(without_secrets, arguments)]))

    def log(line: str) -> None:
        if progress := _PROGRESS.fullmatch(line):
            feedback.setProgress(100 * int(progress[1]) / max(int(progress[2]), 1))
        elif line.startswith("Warning:"):
            feedback.pushWarning(line)
        elif "  " in line or line.startswith("─"):
            # The log is HTML, which would close up a table's columns. One plain space lets a line break between two.
            feedback.pushConsoleInfo(re.sub(r"^ | (?= )", "\u00a0", line))
        elif line and not line.startswith(("Usage:", "Try '", "Error:")):
            feedback.pushInfo(line)

    done = process.run(
        [python, "-m", "geofractal", *arguments], feedback, {**settings, "GEOFRACTAL_PROGRESS": "lines"}, log
    )
    if done.code:
        if any("No module named" in line or "could not be started" in line for line in done.lines):
            raise process.Failure(f"{python} lacks geofractal or one of its libraries. {environment.REMEDY}")
        errors = "\n".join(line for line in done.lines if line.startswith("Error:"))
        raise process.Failure(errors or done.tail or f"geofractal stopped with code {done.code}.")
