"""The class of all commands, and the way they show help, progress, warnings and errors.

Progress, warnings and errors go to stderr.
"""

import atexit
import gc
import logging
import os
import re
import shutil
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from geofractal.base.secrets import note_secrets, without_secrets
from geofractal.cli.dialogs import in_words_of_dialog
from geofractal.cli.options import FIRST, Flag, flags_of
from geofractal.cli.spelling import flag_for
from geofractal.errors import GeofractalError, GeofractalWarning, OptionError, OutsideError
from geofractal.options.declared import GROUPS
from geofractal.options.spelling import spelled, spelled_by, wording

_log = logging.getLogger("geofractal")
_LONGEST_LINE = 120
"""Longer lines of text are hard to read, however wide the terminal is."""
_UNBROKEN = re.compile(r" [=<] |--[a-z-]+( (-|[\d.]+)\b| -(?= ))+")
"""The sign of an equation, or a flag with its numbers. A line is not broken at the spaces in these."""
_JOINING_SPACE = "\0"
_NO_MEMORY = re.compile(
    r"out of memory|bad_alloc|cannot allocate|can't start new thread|failed to map segment", re.IGNORECASE
)
_ONLY_THE_EXTENT = "Only the part of the input within `extent` counts, so you may need a larger extent."
_ENDS_EARLY = (
    "A file ends too early: {}. Check that the inputs are complete. If they are, a full disk may have cut short a "
    "file of Python's own, so delete the __pycache__ folders of this installation."
)


class Command(click.Command):
    """A command that adds its declared options as flags, and turns each error into one message.

    The exit code is 2 for wrong usage, and 1 for input that cannot be used.
    """

    def __init__(self, *args: Any, example: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # \b keeps click from wrapping the example.
        self.epilog = f"Example:\n\n\b\ngeofractal {example}"
        self.params += [
            *flags_of(self.name or ""),
            click.Option(
                ["-q", "--quiet"],
                is_flag=True,
                help="Hide progress and notes, and the table too if a file is written.",
            ),
            click.Option(
                ["-v", "--verbose"], is_flag=True, help="Show every row and column, and what is being done."
            ),
        ]
        for flag in self.params:
            if isinstance(flag, Flag):
                flag.help = spelled_by(partial(flag_for, self, self), flag.help or "")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the options of the help page in sections, with the usual options first."""
        sections: dict[str, list[tuple[str, str]]] = {FIRST: [], **{group: [] for group in GROUPS}}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                is_general = {"--quiet", "--verbose", "--help"} & set(parameter.opts)
                sections[getattr(parameter, "section", "Running" if is_general else FIRST)].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse the arguments, and keep the secrets of any address among them out of later messages."""
        # A character that the terminal's encoding lacks must not crash the help or a long run.
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")
        # --scales takes two values or the single word "auto". click cannot express that, so "auto" is doubled.
        words: list[str] = []
        for arg in args:
            if not os.path.lexists(arg):
                note_secrets(arg)
            if arg == "--scales=auto":
                words += ["--scales", "auto", "auto"]
            elif arg == "auto" and words[-1:] == ["--scales"]:
                words += ["auto", "auto"]
            else:
                words.append(arg)
        try:
            return super().parse_args(ctx, words)
        except click.UsageError as error:
            if is_hosted() and isinstance(error, click.BadParameter) and error.param:
                error.param_hint = in_words_of_dialog(f"`{error.param.name}`", self.name or "")
            if (message := without_secrets(error.format_message())) != error.format_message():
                raise click.UsageError(message, ctx) from None
            raise

    def invoke(self, ctx: click.Context) -> object:
        """Run the command with only the options that the user gave, and reword its errors for this interface."""
        ctx.meta.update(quiet=ctx.params.pop("quiet"), verbose=ctx.params.pop("verbose"))
        method_options = ctx.params.pop("options", {})
        unset = [
            param.name
            for param in self.params
            if isinstance(param, click.Option) and ctx.params.get(param.name or "") is None
        ]
        ctx.params = {name: value for name, value in ctx.params.items() if name not in unset} | method_options
        as_flags = partial(spelled_by, partial(flag_for, ctx.find_root().command, self))
        as_labels = partial(in_words_of_dialog, command=self.name or "")
        with wording(as_labels if is_hosted() else as_flags):
            try:
                with (
                    _messages_to_stderr(ctx.meta["quiet"], ctx.meta["verbose"]),
                    _interruptible(),
                    _rare_gc(),
                ):
                    return super().invoke(ctx)
            except Exception as error:
                if is_out_of_memory(error):
                    names = {param.name for param in self.params}
                    advice = [f", or a lower `{name}`" for name in ("memory", "workers") if name in names]
                    message = f"Out of memory. Use a smaller input{''.join(advice)}."
                    raise click.ClickException(spelled(message)) from None
                if isinstance(error, OptionError):
                    raise click.UsageError(spelled(str(error)), ctx) from None
                if (
                    isinstance(error, OutsideError)
                    and "extent" in ctx.params
                    and "`extent`" not in str(error)
                ):
                    raise click.ClickException(spelled(f"{error} {_ONLY_THE_EXTENT}")) from None
                if isinstance(error, GeofractalError):
                    raise click.ClickException(spelled(str(error))) from None
                if isinstance(error, EOFError):
                    # click would take this for Ctrl-D at a prompt, and say only "Aborted!".
                    raise click.ClickException(without_secrets(_ENDS_EARLY.format(error))) from None
                raise


def is_out_of_memory(error: BaseException | None) -> bool:
    """Tell whether an error, or an error that led to it, comes from a lack of memory.

    Each library reports this in its own way, and a reader may have mistaken the failure for a damaged file.
    """
    return error is not None and (
        isinstance(error, MemoryError)
        or bool(_NO_MEMORY.search(str(error)))
        or is_out_of_memory(error.__context__)
    )


def wrapped(text: str) -> str:
    """Break a text into lines that fit the terminal. Names, paths and phrases such as "p = 0.01" are never split."""
    width = min(shutil.get_terminal_size().columns, _LONGEST_LINE)
    text = _UNBROKEN.sub(lambda phrase: phrase[0].replace(" ", _JOINING_SPACE), text)
    lines = (
        textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        for line in text.splitlines()
    )
    return "\n".join(lines).replace(_JOINING_SPACE, " ")


def _print_to_stderr(message: str) -> None:
    text = spelled(without_secrets(message))
    # Programs and logs that read the messages expect each on one line.
    print(wrapped(text) if sys.stderr.isatty() else text, file=sys.stderr)


class _StderrHandler(logging.Handler):
    """A log handler that prints each record without secrets, and with options spelled for this interface."""

    def emit(self, record: logging.LogRecord) -> None:
        _print_to_stderr(record.getMessage())


@contextmanager
def _messages_to_stderr(quiet: bool, verbose: bool) -> Iterator[None]:
    """Print log records and warnings to stderr until the context ends. A repeated warning is printed once."""
    seen: set[str] = set()

    def show(message: object, category: type, *details: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            _print_to_stderr(f"Warning: {message}")

    old_level, old_propagate = _log.level, _log.propagate
    handler = _StderrHandler()
    _log.addHandler(handler)
    level = logging.WARNING if quiet else logging.INFO
    _log.setLevel(logging.DEBUG if verbose else level)
    _log.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GeofractalWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(old_level)
        _log.propagate = old_propagate


@contextmanager
def _interruptible() -> Iterator[None]:
    """Treat a request to terminate as Ctrl-C, so that temporary files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _rare_gc() -> Iterator[None]:
    """Run the garbage collector rarely until the context ends, and skip its work at exit.

    The libraries create a million long-lived objects. Searching them for garbage takes a fifth of a short run.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, *thresholds[1:])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def setting(name: str) -> bool:
    """Tell whether the setting "quiet" or "verbose" is on for the running command."""
    return click.get_current_context().meta[name]


def is_hosted() -> bool:
    """Tell whether another program, such as QGIS, runs the command and reads its output."""
    return os.environ.get("GEOFRACTAL_PROGRESS") == "lines"


def omitted_rows_hint() -> str:
    """Return the words that tell the user where to find the rows that a table omits."""
    return " (the output has all)" if is_hosted() else " (-v shows all)"


def note(message: str) -> None:
    """Print a line to stderr, unless the command is quiet."""
    _log.info("%s", message)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield a function that shows the steps done and their total, or None if no progress is to be shown.

    A terminal gets a bar. A host such as QGIS gets a line of text for each call.
    """
    if is_hosted():
        yield lambda done, total: print(f"Progress: {done}/{total}", file=sys.stderr, flush=True)
    elif setting("quiet") or not sys.stderr.isatty():
        yield None
    else:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            waiting = bar.add_task(description, total=None)
            counting = bar.add_task(description, visible=False)

            def show(done: int, total: int) -> None:
                """Update the bar. Between passes, a pulsing bar shows that the work goes on."""
                if not done:
                    bar.reset(counting)
                bar.update(counting, completed=done, total=total, visible=done < total)
                bar.update(waiting, visible=done == total)

            yield show
