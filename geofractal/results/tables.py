"""The results of a run over a file or layer, and how they are written and read back."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import geopandas as gpd
import pandas as pd

from geofractal.base.types import Array, PathLike
from geofractal.errors import InputError, OptionError
from geofractal.io.addresses import existing_file
from geofractal.io.write import result_files
from geofractal.io.write.destination import Destination, check_output
from geofractal.io.write.fields import storable
from geofractal.io.write.geotiff import TIFF_SUFFIXES
from geofractal.options.docstrings import public
from geofractal.results.backdrop import Backdrop
from geofractal.results.main_band import feature_style
from geofractal.results.migration import migrate, migrate_estimates
from geofractal.results.record import Run, new_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_AND_LAYER_SUFFIXES = (".csv", *result_files.FEATURE_DRIVERS)
RESULT_SUFFIXES = (*TABLE_AND_LAYER_SUFFIXES, *TIFF_SUFFIXES)


class Painter(Protocol):
    def paint(self, destination: Destination, estimates: pd.DataFrame) -> None:
        """Write each zone's D on the grid of the raster."""


@dataclass(eq=False, repr=False)
class Results:
    """All that a run found, as plain data: it can be pickled, and outlives its inputs.

    Parameters
    ----------
    estimates : DataFrame
        A row per zone or line, band and method, with D, its interval, its range and its flags.
    features : GeoDataFrame
        A row per zone or line, with its geometry, its own fields, and a D column per band and method.
    curves : DataFrame
        A row per point of each estimate's scaling curve.
    run : dict
        Versions, the analysis, the unit of all scales, the inputs, the options, and the inputs that failed.
    replicates : DataFrame
        A row per zone, band, method and block of one lattice, with the sums from which ``compare`` tests types.
        Empty for lines, a CSV, and files of formats 1 and 2.
    patches : DataFrame
        For a pattern of polygons with ``descriptors``: each one's feature from 1, area, perimeter and FRAC.

    Examples
    --------
    >>> import geofractal as gf
    >>> results = gf.analyze_raster("sample_rasters/olinda_landsat.tif", bands=[3, 4])
    >>> len(results.estimates), len(results.features), results.run["unit"]
    (2, 1, 'm')
    """

    estimates: pd.DataFrame
    features: gpd.GeoDataFrame
    curves: pd.DataFrame
    run: Run
    replicates: pd.DataFrame = field(default_factory=pd.DataFrame)
    patches: pd.DataFrame = field(default_factory=pd.DataFrame)
    _backdrop: Backdrop | None = field(default=None, kw_only=True)
    _painter: Painter | None = field(default=None, kw_only=True)
    _outlines: Callable[[], Array] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self._outlines is not None:
            self._undrawn = vars(self).pop("features")

    @property
    def _fields(self) -> gpd.GeoDataFrame:
        """The features, whose geometry may be still to come."""
        return self.features if "features" in vars(self) else self._undrawn

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> gpd.GeoDataFrame:
            """The outlines of speckled classes take far longer than their D, so they are drawn when first asked for."""
            if name != "features":
                raise AttributeError(f"'Results' object has no attribute {name!r}")
            self.features = self._undrawn.set_geometry(self._outlines(), crs=self._undrawn.crs)
            self._outlines = None
            return self.features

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
            ``.geojson``, ``.fgb``, ``.parquet`` and ``.shp`` the features; and a ``.tif`` each zone's D.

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
            tables = {
                "estimates": self.estimates,
                "curves": self.curves,
                "run": result_files.run_table(self.run),
                **{
                    name: getattr(self, name)
                    for name in result_files.FURTHER_TABLES
                    if len(getattr(self, name))
                },
            }
            features = storable(self.features, destination)
            result_files.write_geopackage(
                destination, features, tables, feature_style(self.estimates, features)
            )
        elif destination.suffix not in TIFF_SUFFIXES:
            result_files.write_features(destination, self.features)
        elif self._painter is None:
            raise OptionError(
                f"{path} cannot be written: only a fresh analysis of one raster can be painted. Use .gpkg."
            )
        else:
            self._painter.paint(destination, self.estimates)
        return destination.path

    @public()
    def report(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write one HTML file, which works offline, with findings, figures and a methods paragraph.

        Parameters
        ----------
        path : path
            The ``.html`` file. Its map has no backdrop if the raster has since been moved or changed.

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

    @public()
    def plot(self) -> "Figure":
        """Draw the figures of the report, one above the other.

        Returns
        -------
        matplotlib.figure.Figure
            It belongs to pyplot, so a notebook shows it.

        Examples
        --------
        >>> import geofractal as gf
        >>> gf.analyze_lines("sample_rasters/great_britain.gpkg").plot().axes[0].get_xlabel()
        'longitude (°)'
        """
        from geofractal.report.figures import results_figure

        return results_figure(self, in_pyplot=True)

    def _heading(self) -> str:
        return (
            f"{len(self.estimates)} estimates for {len(self._fields)} features; scales in {self.run['unit']}"
        )

    def _overview(self) -> pd.DataFrame:
        shown = (
            "source",
            "zone",
            "line",
            "band",
            "method",
            "dimension",
            "ci_low",
            "ci_high",
            "scale_min",
            "scale_max",
            "flags",
        )
        return self.estimates[[name for name in shown if name in self.estimates]].round(3)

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
        In today's format, whichever the file has.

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
        return Results(estimates, features, curves, run, **further)
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path} cannot be read as results: only .gpkg and .csv hold the estimates.")
    estimates = result_files.read_csv(path)
    migrate_estimates(estimates)
    run = new_run("surface" if "zone" in estimates else "lines", "input units", [], {})
    return Results(estimates, gpd.GeoDataFrame(geometry=[]), pd.DataFrame(), run)
