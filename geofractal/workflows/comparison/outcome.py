"""The class ``Comparison``, which holds what ``compare`` found."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from geofractal.base.types import PathLike
from geofractal.io.write import result_files
from geofractal.io.write.destination import check_output
from geofractal.options.docstrings import public
from geofractal.workflows.comparison.verdict import Verdict

TITLES = {
    "summary": "Each group",
    "tests": "Pairs of groups (two-sided p, and with Holm's correction)",
    "anova": "All groups together, as areas",
    "ranking": "Bands, by how well they separate the zones or groups as areas",
    "band_tests": "Pairs within each band",
    "regression": "Least-squares lines",
}
"""The title of each table of a comparison, by the name of its attribute."""


@dataclass(eq=False, repr=False)
class Comparison:
    """The outcome of ``compare``: whether D differs between groups, as a verdict and as tables.

    Parameters
    ----------
    by : str
        The column that forms the groups.
    summary : DataFrame
        Count, mean and spread of D in each group.
    tests : DataFrame
        Each pair of groups, with two-sided ``p``, and Holm's correction of it over all tests of the method. A test
        over lattice squares also has their number in ``blocks``, an ``effect`` with its interval, and ``p_areas``
        from testing the two groups as areas. It has no ``p`` if the pair shares too few lattice squares.
    anova : DataFrame
        The tests of all groups together, as areas.
    ranking : DataFrame
        The bands, ordered by how well they separate the zones or groups. Empty for a single band.
    band_tests : DataFrame
        Each pair of zones or groups within each band.
    notes : list of str
        Warnings about anything that makes the comparison doubtful.
    verdict : str
        The answer for each method, the largest effect first. A verdict on D covers the roughness too.
    column : str
        What was compared: ``"dimension"``, unless another column was asked for.
    regression : DataFrame
        With ``against``: the least-squares line, with the 95% interval of its slope.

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
    _judged: Verdict | None = field(default=None, kw_only=True)
    """The object that wrote the verdict. A regression has none."""
    _rows: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """The estimates of a regression, for its figure."""
    _unit: str = field(default="", kw_only=True)
    _inputs: Sequence[str] = field(default=(), kw_only=True)

    @property
    def _findings(self) -> list[str]:
        return [self.verdict, *(self._judged.details if self._judged else ())]

    @property
    def _pairs(self) -> pd.DataFrame:
        return self._judged.pairs if self._judged else pd.DataFrame()

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are not empty, by name."""
        return {name: getattr(self, name) for name in TITLES if len(getattr(self, name))}

    @property
    def _main_table(self) -> pd.DataFrame:
        return next(table for table in (self.regression, self._pairs, self.summary) if len(table))

    @public()
    def write(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write all tables to one ``.csv``, told apart by its ``table`` column.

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
        """Write one HTML file with the findings, a figure and the tables.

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

    def __repr__(self) -> str:
        return f"{self.verdict}\n\n{self._main_table.round(3).to_string(max_rows=30, index=False)}"

    def _repr_html_(self) -> str:
        table = self._main_table.round(3).to_html(max_rows=30, index=False)
        return f"<p>{html.escape(self.verdict)}</p>{table}"
