"""This module runs a geofractal command, and copies the command's output into QGIS's log.

The command itself names options by the dialog's labels, so its messages need no rewording here.
"""

from __future__ import annotations

import json
import re

# The module only quotes the command for the log here, and starts nothing.
from subprocess import list2cmdline  # nosec B404

from qgis.core import QgsProcessingFeedback

from . import environment, process
from .catalogue import without_secrets
from .display.columns import MeasureColumn

_PROGRESS = re.compile(r"Progress: (\d+)/(\d+)")
_WROTE = re.compile(r"Wrote (.+?)(?: and its QGIS styles)?")
_LEADING = re.compile(r'Leading: (\["\w+", "(?:[^"\\]|\\.)*", "\w+"\])')


def run_command(
    arguments: list[str], feedback: QgsProcessingFeedback, written: list[str]
) -> MeasureColumn | None:
    """Run geofractal with these arguments, and raise ``Failure`` with its error message if it fails.

    Return the measure, the band and the method of the first finding, if the command has estimates. The path of each
    file that the command writes is added to ``written``.
    """
    python, settings = environment.interpreter()
    feedback.pushCommandInfo(list2cmdline(["geofractal", *map(without_secrets, arguments)]))

    # QGIS lists the outputs itself, and every further line pushes the table out of sight.
    repeated = {f"Wrote {argument.partition('=')[2]}" for argument in arguments}

    leading = None

    def log(line: str) -> None:
        """Pass one line of the command's output to the log or to the progress bar."""
        nonlocal leading
        if wrote := _WROTE.fullmatch(line):
            written.append(wrote[1])
        if progress := _PROGRESS.fullmatch(line):
            feedback.setProgress(100 * int(progress[1]) / max(int(progress[2]), 1))
        elif column := _LEADING.fullmatch(line):
            leading = MeasureColumn(*json.loads(column[1]))
        elif line.startswith("Warning:"):
            feedback.pushWarning(line)
        elif line.startswith("\t"):
            # A tab marks a line of a table. The log is HTML, which collapses spaces, so no-break spaces pad it.
            # One plain space stays between two columns, so that a long line can wrap there.
            feedback.pushConsoleInfo(re.sub(r"^ | (?= )", "\u00a0", line[1:]))
        elif line and line not in repeated and not line.startswith(("Usage:", "Try '", "Error:")):
            feedback.pushInfo(line)

    done = process.run(
        [python, "-m", "geofractal", *arguments], feedback, {**settings, "GEOFRACTAL_PROGRESS": "lines"}, log
    )
    if done.code:
        if any("No module named" in line or "could not be started" in line for line in done.lines):
            raise process.Failure(f"{python} lacks geofractal or one of its libraries. {environment.REMEDY}")
        errors = "\n".join(line for line in done.lines if line.startswith("Error:"))
        raise process.Failure(errors or done.tail or f"geofractal stopped with code {done.code}.")
    return leading
