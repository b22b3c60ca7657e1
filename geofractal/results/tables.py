"""The results of a run over a file or layer, and how they are written and read back."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, overload

import geopandas as gpd
import pandas as pd

from geofractal.base.types import Names, PathLike
from geofractal.display.columns import MAIN_COLUMNS, NO_CHANGE
from geofractal.errors import InputError, OptionError
from geofractal.io.addresses import existing_file
from geofractal.io.write import result_files
from geofractal.io.write.destination import Destination, check_output
from geofractal.io.write.fields import storable
from geofractal.io.write.geopackage import PROFILE_HEIGHTS
from geofractal.io.write.geotiff import TIFF_SUFFIXES
from geofractal.options.docstrings import public
from geofractal.results.backdrop import Backdrop
from geofractal.results.measures import measure_columns
from geofractal.results.migration import migrate, migrate_estimates
from geofractal.results.painting import ZonePainter
from geofractal.results.record import Run, new_run
from geofractal.scaling.three_states import with_answers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TABLE_AND_LAYER_SUFFIXES = (".csv", *result_files.FEATURE_DRIVERS)
RESULT_SUFFIXES = (*TABLE_AND_LAYER_SUFFIXES, *TIFF_SUFFIXES)
_SHOWN_COLUMNS = ("source", "time", "zone", "line", "band", "method", *NO_CHANGE, "changed", *MAIN_COLUMNS)


class UndrawnFeatures(NamedTuple):
    """Features whose outlines are still to be drawn. For speckled classes, that takes far longer than their D."""

    fields: gpd.GeoDataFrame
    """The table of features, with a placeholder for each geometry."""
    draw: Callable[[], gpd.GeoDataFrame]
    """A function that returns the complete table."""


@dataclass(eq=False, repr=False)
class _ResultFields:
    """The fields of ``Results``. They are declared apart, so that ``Results`` can make ``features`` a property."""

    estimates: pd.DataFrame
    features: gpd.GeoDataFrame
    curves: pd.DataFrame
    run: Run
    replicates: pd.DataFrame = field(default_factory=pd.DataFrame)
    patches: pd.DataFrame = field(default_factory=pd.DataFrame)
    _backdrops: tuple[Backdrop, ...] = field(default=(), kw_only=True)
    _painter: ZonePainter | None = field(default=None, kw_only=True)
    _heights: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """For profiles, the ``line``, ``distance`` and ``height`` of a thinned copy of their points. Otherwise empty."""


class Results(_ResultFields):
    """All that a run found, as plain data that can be pickled, and that outlives the inputs.

    Parameters
    ----------
    estimates : DataFrame
        A row per zone or line, band and method, with D, its interval, its range and its flags.
    features : GeoDataFrame
        A row per zone or line, with its geometry, its own fields, and for each band and method a column of D, of
        the roughness, and of each other measure that was asked for.
    curves : DataFrame
        A row per point of each estimate's scaling curve.
    run : dict
        Versions, the analysis, the unit of all scales, the inputs, the options, and the inputs that failed.
    replicates : DataFrame
        A row per zone, band, method and square of the comparison lattice, with the sums from which ``compare`` tests
        land types. It is empty for lines, for a CSV, and for files of formats 1 and 2.
    patches : DataFrame
        For a pattern of polygons with ``descriptors``, a row per polygon: the number of its feature (from 1), its
        area, its perimeter and its FRAC.

    Examples
    --------
    >>> import geofractal as gf
    >>> results = gf.analyze_raster("sample_rasters/olinda_landsat.tif", bands=[3, 4])
    >>> len(results.estimates), len(results.features), results.run["unit"]
    (2, 1, 'm')
    """

    _features: gpd.GeoDataFrame | UndrawnFeatures

    @property
    def features(self) -> gpd.GeoDataFrame:
        """A row for each zone or line. The outlines of classes are drawn when this is first read."""
        if isinstance(self._features, UndrawnFeatures):
            self._features = self._features.draw()
        return self._features

    @features.setter
    def features(self, table: gpd.GeoDataFrame | UndrawnFeatures) -> None:
        self._features = table

    @property
    def _fields(self) -> gpd.GeoDataFrame:
        """The features, for code that needs no geometry. Reading them this way draws no outline."""
        return self._features.fields if isinstance(self._features, UndrawnFeatures) else self._features

    @property
    def failures(self) -> dict[str, str]:
        """Each raster of a batch that could not be analysed, with the reason."""
        return self.run["failures"]

    @public()
    def write(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the results to a file.

        Parameters
        ----------
        path : path
            A ``.gpkg`` takes everything, and keeps the other layers that it has. A ``.csv`` takes the estimates;
            ``.geojson``, ``.fgb``, ``.parquet`` and ``.shp`` the features; and a ``.tif`` each zone's D,
            roughness and other measures.

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> import geofractal as gf
        >>> gf.analyze_lines("sample_rasters/great_britain.gpkg").write("out/britain.csv").name
        'britain.csv'
        """
        destination = check_output(path, RESULT_SUFFIXES, overwrite, self.run["inputs"])
        if destination.suffix == ".csv":
            result_files.write_csv(destination, self.estimates)
        elif self.features.empty:
            raise InputError(f"{path} cannot be written: results read from a CSV have no features.")
        elif destination.suffix == ".gpkg":
            self._write_geopackage(destination)
        elif destination.suffix not in TIFF_SUFFIXES:
            result_files.write_features(destination, self.features, measure_columns(self.estimates))
        elif self._painter is None:
            raise OptionError(
                f"{path} cannot be written: a .tif can be painted only directly after the analysis of one raster. "
                "Lines and centres cannot be painted. Use .gpkg."
            )
        else:
            self._painter.paint(destination, self.estimates)
        return destination.path

    def _write_geopackage(self, destination: Destination) -> None:
        """Write all the tables, with the style and the findings that QGIS shows."""
        from geofractal.report.for_qgis import style_and_findings

        features = storable(self.features, destination, measure_columns(self.estimates))
        style, findings = style_and_findings(self, features)
        tables = {
            "estimates": self.estimates,
            "curves": self.curves,
            "run": result_files.run_table(self.run, findings),
        }
        further = {"replicates": self.replicates, "patches": self.patches, PROFILE_HEIGHTS: self._heights}
        tables |= {name: table for name, table in further.items() if len(table)}
        result_files.write_geopackage(destination, features, tables, style)

    @public()
    def report(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write one HTML file, which works offline, with findings, figures to explore and a methods paragraph.

        Parameters
        ----------
        path : path
            The ``.html`` file. It has no picture of the raster if that has since been moved or changed.

        Returns
        -------
        pathlib.Path
            The file written.

        Examples
        --------
        >>> import geofractal as gf
        >>> gf.analyze_lines("sample_rasters/great_britain.gpkg").report("out/britain.html").name
        'britain.html'
        """
        from geofractal.report.pages import write_results_report

        return write_results_report(self, path, overwrite)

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
        """Draw one figure, with matplotlib's current settings. Without ``kind``, draw all figures of the report.

        Parameters
        ----------
        kind : str, optional
            One of ``"input"``, ``"map"``, ``"curves"``, ``"scale"`` (D against scale), ``"bands"`` (a measure by
            band and zone), ``"effects"``, ``"ratio"``, ``"scatter"``, ``"heights"``, ``"levels"``, ``"threshold"``,
            ``"shores"``, ``"moments"``, ``"spectrum"``, ``"lacunarity"`` and ``"time"`` (a measure against the date).
            The results of ``analyze_change`` offer ``"input"``, ``"map"``, ``"scatter"`` and ``"curves"``.
        ax : matplotlib Axes, optional
            Where to draw. By default the figure is a new one of pyplot's, so a notebook shows it.

        Returns
        -------
        matplotlib Axes or Figure
            The Axes of the one figure. Without ``kind``, a Figure that has all figures above each other.

        Examples
        --------
        >>> import geofractal as gf
        >>> results = gf.analyze_raster("sample_rasters/jacksboro_dem.tif", grid=8000)
        >>> results.plot("curves", zones=[1, 2]).get_xlabel()
        'lag (m)'
        >>> results.plot("map", measure="roughness").figure.savefig("map.pdf")
        """
        from geofractal.report.plotting import Choice, plot

        return plot(self, kind, ax, Choice(band, method, measure, zones, source))

    def _heading(self) -> str:
        return (
            f"{len(self.estimates)} estimates for {len(self._fields)} features; scales in {self.run['unit']}"
        )

    def _overview(self) -> pd.DataFrame:
        return self.estimates[[name for name in _SHOWN_COLUMNS if name in self.estimates]].round(3)

    def __repr__(self) -> str:
        return f"Results: {self._heading()}\n{self._overview().to_string(max_rows=20, index=False)}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{self._overview().to_html(max_rows=20, index=False)}"


@public()
def read_results(path: PathLike) -> Results:
    """Read results that any release has written.

    Parameters
    ----------
    path : path
        A ``.gpkg``, or a ``.csv``, which holds only the estimates.

    Returns
    -------
    Results
        The results in the current format, whichever format the file has.

    Examples
    --------
    >>> import geofractal as gf
    >>> path = gf.analyze_lines("sample_rasters/great_britain.gpkg").write("out/britain.gpkg")
    >>> gf.read_results(path).estimates["method"].tolist()
    ['ruler']
    """
    path = existing_file(path)
    if path.suffix.lower() == ".gpkg":
        features, estimates, curves, run, further = result_files.read_geopackage(path)
        migrate(estimates, curves, run)
        heights = further.pop(PROFILE_HEIGHTS, None)
        # Beside the results of another analysis, a table of that name is the user's.
        if heights is not None and run["analysis"] == "profile":
            further["_heights"] = heights[["line", "distance", "height"]]
        return Results(with_answers(estimates), features, curves, run, **further)
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path} cannot be read as results: only .gpkg and .csv hold the estimates.")
    estimates = result_files.read_csv(path)
    migrate_estimates(estimates)
    analysis = "change" if "dimension" not in estimates else "surface" if "zone" in estimates else "lines"
    run = new_run(analysis, "input units", [], {})
    return Results(with_answers(estimates), gpd.GeoDataFrame(geometry=[]), pd.DataFrame(), run)
