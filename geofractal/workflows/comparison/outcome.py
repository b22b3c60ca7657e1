"""The class ``Comparison``, which holds what ``compare`` found."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, overload

import pandas as pd

from geofractal.base.types import Names, PathLike
from geofractal.io.write import result_files
from geofractal.io.write.destination import check_output
from geofractal.options.docstrings import public
from geofractal.results.tables import Results
from geofractal.workflows.comparison.verdict import Verdict
from geofractal.workflows.comparison.wording import Statement, readable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TITLES = {
    "summary": "Each group",
    "tests": "Each pair of groups, with p_holm corrected over one measure and method only",
    "anova": "All groups together (a p that is about areas does not show that their types differ)",
    "ranking": "Bands, by how well they separate the groups (a p that is about areas does not show that types differ)",
    "band_tests": "Pairs within each band",
    "regression": "Least-squares lines",
    "findings": "Findings, with p corrected over all of them",
}
"""The title of each table of a comparison, by the name of its attribute.

The saved file has the tables in this order. A new table goes last, since programs may read the rows by position.
"""


@dataclass(eq=False, repr=False)
class Comparison:
    """The outcome of ``compare``: whether D or roughness differs between groups, as a verdict and as tables.

    Parameters
    ----------
    by : str
        The column that forms the groups.
    summary : DataFrame
        Count, mean and spread of D in each group.
    tests : DataFrame
        Each pair of groups, with two-sided ``p`` for ``column`` alone, and Holm's correction of it over all tests of
        the method. A test of types also has ``p_areas``, from testing the two groups as areas. A test over blocks of
        ground has their number in ``blocks`` and an ``effect`` with its interval, and no ``p`` if they are too few.
        The effect is a minus b, or their ratio for roughness, where they lie side by side. ``difference`` compares
        the means of their ``n_a`` and ``n_b`` estimates.
    anova : DataFrame
        The tests of all groups together. ``p_is_about`` says whether ``p`` is about types, or only about these areas.
    ranking : DataFrame
        The bands, ordered by how well they separate the zones or groups. Empty for a single band.
    band_tests : DataFrame
        Each pair of zones or groups within each band.
    notes : list of str
        Warnings about anything that makes the comparison doubtful.
    verdict : str
        The answer in at most three sentences: the largest sound effect, what did not differ, and any caveat.
    column : str
        What was compared: ``"dimension"``, unless another column was asked for.
    regression : DataFrame
        With ``against``: the least-squares line, with the 95% interval of its slope. Against dates the slope is per
        year, ``dates`` counts them, and ``sensor_offsets`` and ``seasons`` say what was fitted beside the line.
        ``effective_count`` is the number of independent zones that the rows are worth.
    findings : DataFrame
        A row for each claim about D or roughness, with the sound differences first and the largest of them at the top.
        Group ``a`` is higher than group ``b`` in ``measure`` and ``band``. The ``effect`` is a ratio for roughness and
        otherwise a difference, with its 95% interval in ``effect_low`` and ``effect_high``. ``p`` is corrected over
        all the rows, and ``differ`` says whether it is under 0.05. With ``against``, ``a`` is the field and ``effect``
        is the slope.

    Examples
    --------
    >>> import geofractal as gf, pandas
    >>> table = pandas.DataFrame({"rock": list("aaabbb"), "dimension": [2.1, 2.2, 2.15, 2.5, 2.6, 2.55]})
    >>> gf.compare(table, by="rock").summary["mean"].round(2).tolist()
    [2.15, 2.55]
    """

    by: str
    summary: pd.DataFrame
    tests: pd.DataFrame
    anova: pd.DataFrame
    ranking: pd.DataFrame
    band_tests: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    verdict: str = ""
    column: str = "dimension"
    regression: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    _statement: Statement = field(default=Statement("", [], ""), kw_only=True)
    _judged: Verdict | None = field(default=None, kw_only=True)
    """The object that wrote the verdict. A regression has none."""
    _rows: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """The points of a regression, for its figure. Against dates there is one for each date and sensor."""
    _inputs: Sequence[str] = field(default=(), kw_only=True)
    _results: Mapping[str, Results] = field(default_factory=dict, kw_only=True)
    """The results that were compared, by name, so that the report can show their inputs."""

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are not empty, by name."""
        return {name: getattr(self, name) for name in TITLES if len(getattr(self, name))}

    @property
    def _main_table(self) -> pd.DataFrame:
        return readable(self.findings) if len(self.findings) else self.summary

    @public()
    def write(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write all tables to one ``.csv``, the findings included. The column ``table`` tells them apart.

        Parameters
        ----------
        path : path
            The ``.csv`` file.

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> import geofractal as gf, pandas
        >>> table = pandas.DataFrame({"rock": list("aaabbb"), "dimension": [2.1, 2.2, 2.15, 2.5, 2.6, 2.55]})
        >>> gf.compare(table, by="rock").write("out/rocks.csv").name
        'rocks.csv'
        """
        destination = check_output(path, [".csv"], overwrite, self._inputs)
        tables = pd.concat({name: table.astype(object) for name, table in self._tables().items()})
        result_files.write_csv(destination, tables.reset_index(level=0, names="table", allow_duplicates=True))
        return destination.path

    @public()
    def report(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write one HTML file with the findings, the figures and the tables.

        Parameters
        ----------
        path : path
            The ``.html`` file.

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> import geofractal as gf, pandas
        >>> table = pandas.DataFrame({"rock": list("aaabbb"), "dimension": [2.1, 2.2, 2.15, 2.5, 2.6, 2.55]})
        >>> gf.compare(table, by="rock").report("out/rocks.html").name
        'rocks.html'
        """
        from geofractal.report.pages import write_comparison_report

        return write_comparison_report(self, path, overwrite)

    @overload
    def plot(self) -> "Figure": ...

    @overload
    def plot(self, kind: str, *, ax: "Axes | None" = None, **choices: object) -> "Axes": ...

    @public("plot")  # type: ignore[misc]
    def plot(
        self,
        kind: str | None = None,
        *,
        ax: "Axes | None" = None,
        measure: str | None = None,
        band: Names = None,
        method: Names = None,
        zones: Names = None,
        source: Names = None,
    ) -> "Axes | Figure":
        """Draw one figure, with matplotlib's current settings. Without ``kind``, draw all figures of the comparison.

        Parameters
        ----------
        kind : str, optional
            ``"effects"`` for the findings with their intervals, ``"groups"`` for the values in each group, ``"ratio"``
            for the ratio of roughness against scale, or ``"trend"`` for the regression that ``against`` gives.
        ax : matplotlib Axes, optional
            Where to draw. By default the figure is a new one of pyplot's, so a notebook shows it.
        zones : str or list, optional
            The groups to show, or the zones of a trend through time, by name.

        Returns
        -------
        matplotlib Axes or Figure
            The Axes of the one figure. Without ``kind``, a Figure that has all figures above each other.

        Examples
        --------
        >>> import geofractal as gf, pandas
        >>> table = pandas.DataFrame({"rock": list("aaabbb"), "dimension": [2.1, 2.2, 2.15, 2.5, 2.6, 2.55]})
        >>> gf.compare(table, by="rock").plot("effects").get_xlabel()
        'difference in D'
        """
        from geofractal.report.plotting import Choice, plot

        return plot(self, kind, ax, Choice(band, method, measure, zones, source))

    def __repr__(self) -> str:
        return f"{textwrap.fill(self.verdict, 100)}\n\n{self._main_table.round(3).to_string(max_rows=30, index=False)}"

    def _repr_html_(self) -> str:
        table = self._main_table.round(3).to_html(max_rows=30, index=False)
        return f"<p>{html.escape(self.verdict)}</p>{table}"
