"""A command's outputs: checked before the work starts, and delivered after it."""

import glob
import logging
import os
import secrets
import tempfile
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geofractal.cli.console import note, progress_bar, setting
from geofractal.cli.results_table import print_results
from geofractal.errors import OptionError, OutputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geofractal.results.tables import Results

_ROWS_BESIDE_A_FILE = 40


@dataclass(frozen=True)
class Outputs:
    output: str | None
    report: str | None
    plot: str | None
    overwrite: bool
    unfinished: Collection[str] = ()
    """The real paths of what an unfinished batch wrote, which its resumption may replace."""

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Outputs":
        output, report, plot = (options.pop(name, None) for name in ("output", "report", "plot"))
        return cls(output, report, plot, options.pop("overwrite", False))

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.output, self.report, self.plot) if path]

    def may_replace(self, path: str) -> bool:
        return self.overwrite or os.path.realpath(path) in self.unfinished

    def check(self, suffixes: Collection[str] | None, inputs: Iterable[str | None]) -> "Outputs":
        """Without ``suffixes``, the workflow checks the main output itself."""
        from geofractal.io.write.destination import FIGURE_SUFFIXES, REPORT_SUFFIXES, check_output

        files = [file for name in inputs if name for file in _behind(name)]
        for path, allowed in (
            (self.output, suffixes),
            (self.report, REPORT_SUFFIXES),
            (self.plot, FIGURE_SUFFIXES),
        ):
            if path is not None and allowed is not None:
                check_output(path, allowed, self.may_replace(path), files)
        return self

    def check_apart_from(self, *others: str | None) -> None:
        if self.output and os.path.realpath(self.output) in map(os.path.realpath, filter(None, others)):
            raise OptionError(f"{self.output} is named for two outputs. Give each a file of its own.")

    @property
    def wants_table(self) -> bool:
        return not (setting("quiet") and (self.output or self.report or self.plot))

    @property
    def most_rows(self) -> int | None:
        return _ROWS_BESIDE_A_FILE if self.output else None

    def save_plot(self, figure: "Figure") -> None:
        from geofractal.report.style import save_figure

        assert self.plot is not None
        save_figure(figure, self.plot, self.may_replace(self.plot))
        note(f"Wrote {self.plot}")

    def deliver(self, results: "Results") -> None:
        """The file comes first, so that a closed pipe or a failing figure cannot lose the result."""
        logging.getLogger("geofractal").debug("Run: %s", results.run)
        with progress_bar("Writing"):
            if self.output:
                try:
                    results.write(self.output, overwrite=self.may_replace(self.output))
                except OutputError as error:
                    raise OutputError(f"{error}{_rescue(results)}") from None
            if self.report:
                results.report(self.report, overwrite=self.may_replace(self.report))
        if self.wants_table:
            print_results(results, self.most_rows)
        for path in filter(None, (self.output, self.report)):
            note(f"Wrote {path}")
        if self.plot:
            from geofractal.report.figures import results_figure

            self.save_plot(results_figure(results))


def _behind(name: str) -> tuple[str, ...]:
    """A folder of rasters is not read as layers, and may well hold an earlier result."""
    from geofractal.io.vectors import files_of_layers

    return (name,) if glob.glob(f"{glob.escape(name)}/*.[tTjJ][iIpP][fF2]") else files_of_layers(name)  # noqa: PTH207


def _rescue(results: "Results") -> str:
    """Finished work outlives a write that fails. Gives a sentence on where it is."""
    for suffix in (".gpkg", ".csv"):
        with suppress(OutputError, OSError):
            kept = results.write(Path(tempfile.gettempdir(), f"geofractal-{secrets.token_hex(4)}{suffix}"))
            return f" The results are kept in {kept}."
    print_results(results, None)
    return ""
