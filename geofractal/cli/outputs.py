"""This module checks a command's output files before the work starts, and writes them afterwards."""

import glob
import logging
import os
import secrets
import tempfile
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geofractal.cli.change_table import print_change
from geofractal.cli.console import note, progress_bar, setting
from geofractal.cli.results_table import print_results
from geofractal.cli.tables import print_table
from geofractal.errors import GeofractalError, OptionError, OutputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geofractal.report.drawing.panels import Panel
    from geofractal.results.tables import Results

_ROWS_BESIDE_A_FILE = 40
"""The most rows that are printed when an output file holds the whole table."""


@dataclass(frozen=True)
class Outputs:
    """The files that a command is asked to write, and whether it may replace them."""

    output: str | None
    report: str | None
    plot: str | None
    overwrite: bool
    option_inputs: list[str | None]
    """The input files that options name, such as the zones. No output may replace them."""
    unfinished: Collection[str] = ()
    """The real paths of the files that an unfinished batch wrote. A resumed run may replace these files."""

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Outputs":
        """Remove the output options from ``options``, and return them as ``Outputs``."""
        output, report, plot = (options.pop(name, None) for name in ("output", "report", "plot"))
        inputs = [
            options.get(name) for name in ("zones", "along", "mask", "known_water", "stable", "centres")
        ]
        return cls(output, report, plot, options.pop("overwrite", False), inputs)

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.output, self.report, self.plot) if path]

    def may_replace(self, path: str) -> bool:
        return self.overwrite or os.path.realpath(path) in self.unfinished

    def check(
        self, suffixes: Collection[str] | None, inputs: Iterable[str], further_layers: Collection[str] = ()
    ) -> "Outputs":
        """Raise an error unless each output can be written and is no input. Return ``self``.

        ``suffixes`` are the formats that the main output may have. With None, the workflow checks that output itself.
        ``inputs`` are the command's positional arguments. ``further_layers`` are the layers of a GeoPackage that only
        this command writes.
        """
        from geofractal.io.write.destination import FIGURE_SUFFIXES, REPORT_SUFFIXES, check_output
        from geofractal.io.write.geopackage import RESERVED_LAYERS

        files = [file for name in (*inputs, *self.option_inputs) if name for file in _input_files(name)]
        for path, allowed in (
            (self.output, suffixes),
            (self.report, REPORT_SUFFIXES),
            (self.plot, FIGURE_SUFFIXES),
        ):
            if path is not None and allowed is not None:
                check_output(
                    path, allowed, self.may_replace(path), files, layers=(*RESERVED_LAYERS, *further_layers)
                )
        return self

    def check_apart_from(self, other: str | None) -> None:
        """Raise an error if the main output is the same file as the output ``other``."""
        if self.output and other and os.path.realpath(self.output) == os.path.realpath(other):
            raise OptionError(f"{self.output} is named for two outputs. Give each a file of its own.")

    @property
    def wants_table(self) -> bool:
        """Whether to print the table, which only a quiet run that writes a file omits."""
        return not (setting("quiet") and self.paths)

    @property
    def most_rows(self) -> int | None:
        """The most rows to print, or None for all."""
        return _ROWS_BESIDE_A_FILE if self.output else None

    def save_plot(self, path: str, figures: "Sequence[Panel] | Figure") -> None:
        """Write the file of the option ``plot``, from the panels of a report or from one finished figure."""
        from geofractal.io.write.destination import FIGURE_SUFFIXES, check_output
        from geofractal.report.drawing.saving import save_figures, save_panels

        destination = check_output(path, FIGURE_SUFFIXES, self.may_replace(path))
        if isinstance(figures, Sequence):
            save_panels(figures, destination)
        else:
            save_figures([figures], destination)
        note(f"Wrote {path}")

    def deliver(self, results: "Results") -> None:
        """Write the output and the report, print the table, and save the plot.

        The output file comes first, so that a closed pipe or a failing figure cannot lose the result.
        """
        logging.getLogger("geofractal").debug("Run: %s", results.run)
        with progress_bar("Writing"):
            if self.output:
                try:
                    results.write(self.output, overwrite=self.may_replace(self.output))
                except OutputError as error:
                    raise OutputError(f"{error}{_rescue(results)}") from None
            if self.report:
                results.report(self.report, overwrite=self.may_replace(self.report))
        if self.wants_table and results.run["analysis"] == "change":
            print_change(results)
        elif self.wants_table:
            print_results(results, self.most_rows)
        for path in filter(None, (self.output, self.report)):
            note(f"Wrote {path}")
        if self.plot:
            from geofractal.report.figure_sets import all_panels

            self.save_plot(self.plot, all_panels(results))


def raise_failures(failures: Collection[str], remedy: str = "") -> None:
    """End the command with an error if any raster of a batch or a series failed. ``failures`` names those rasters."""
    if failures:
        raise GeofractalError(f"{len(failures)} raster(s) failed: {', '.join(failures)}.{remedy}")


def _input_files(name: str) -> tuple[str, ...]:
    """Return the paths that an input stands for, which no output may replace.

    A folder of rasters stands only for itself: it is not read as vector layers, and may well hold an earlier result.
    """
    from geofractal.io.vectors import files_of_layers

    return (name,) if glob.glob(f"{glob.escape(name)}/*.[tTjJ][iIpP][fF2]") else files_of_layers(name)  # noqa: PTH207


def _rescue(results: "Results") -> str:
    """Save results that could not be written to a temporary file, and return a sentence that says where.

    If that fails too, print all rows and return an empty string.
    """
    for suffix in (".gpkg", ".csv"):
        with suppress(OutputError, OSError):
            path = results.write(Path(tempfile.gettempdir(), f"geofractal-{secrets.token_hex(4)}{suffix}"))
            return f" The results are kept in {path}."
    if results.run["analysis"] == "change":
        print_table(results.estimates)
    else:
        print_results(results, None)
    return ""
