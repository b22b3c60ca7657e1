"""Runs the examples of a page on the samples, and writes what they print into the page.

Every ``sh`` and ``python`` block is run, in order. Of an ``sh`` block, only the ``geofractal`` commands are run.
To show what a block prints, follow it with a blank line, the comment ``<!-- output -->`` or
``<!-- output: 8 lines -->``, and an empty ``text`` block.
"""

import io
import logging
import os
import re
import runpy
import shlex
import shutil
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import patch

from geofractal.cli import main
from geofractal.cli.console import wrapped

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]

EXAMPLE = re.compile(
    r"(?P<block>```(?P<language>sh|python)\n(?P<code>.*?)```\n)"
    r"(?:(?P<comment>\n<!-- output(?:: (?P<lines>\d+) lines)? -->\n)```text\n.*?```\n)?",
    re.S,
)
_TERMINAL_WIDTH = 100


def prepare_folder(folder: Path) -> None:
    """Give a folder the samples, so that the examples run there as they do in a clone."""
    shutil.copytree(ROOT / "sample_rasters", folder / "sample_rasters")


def with_current_outputs(page: str, folder: Path) -> str:
    """Run the examples of a page in ``folder``, and return the page with the outputs that they gave."""
    variables: dict[str, Any] = {}

    def run(example: re.Match[str]) -> str:
        if example["language"] == "sh":
            output = _run_commands(example["code"])
        else:
            output = _run_python(example["code"], variables)
        if not example["comment"]:
            return example[0]
        lines = output.rstrip().splitlines()
        if example["lines"] and len(lines) > int(example["lines"]):
            lines = [*lines[: int(example["lines"])], "..."]
        shown = "\n".join(line.rstrip() for line in lines)
        return f"{example['block']}{example['comment']}```text\n{shown}\n```\n"

    logger = logging.getLogger("geofractal")
    logger.addFilter(_is_shown_in_every_run)
    try:
        with chdir(folder):
            return EXAMPLE.sub(run, page)
    finally:
        logger.removeFilter(_is_shown_in_every_run)


def _is_shown_in_every_run(record: logging.LogRecord) -> bool:
    return not record.getMessage().startswith("Compiling")


def _run_commands(script: str) -> str:
    """Run the geofractal commands of a script, and return what a terminal would show."""
    # The second variable keeps `geofractal qgis install` away from the real profile of QGIS.
    variables = {"COLUMNS": str(_TERMINAL_WIDTH), "QGIS_CUSTOM_CONFIG_PATH": str(Path.cwd())}
    terminal = io.StringIO()
    with patch.dict(os.environ, variables), redirect_stdout(terminal), redirect_stderr(terminal):
        for command in script.replace("\\\n", " ").splitlines():
            if command.startswith("geofractal "):
                main(shlex.split(command, comments=True)[1:], standalone_mode=False)
        return "\n".join(_wrapped(line) for line in terminal.getvalue().splitlines())


def _wrapped(line: str) -> str:
    """Wrap a note or a warning, which geofractal itself does only on a real terminal. A row of a table stays whole."""
    is_in_table = "  " in line or line.startswith("─")
    return line if is_in_table else wrapped(line)


def _run_python(code: str, variables: dict[str, Any]) -> str:
    """Run Python code with the variables of the page's earlier examples, add its own, and return what it printed."""
    script = Path("example.py")
    script.write_text(code, encoding="utf-8")
    with redirect_stdout(io.StringIO()) as printed:
        variables |= runpy.run_path(str(script), variables)
    return printed.getvalue()
