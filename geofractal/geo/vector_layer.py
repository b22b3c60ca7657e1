"""The ``VectorLayer`` class, which holds features from any source."""

from dataclasses import dataclass

import geopandas as gpd
import pyproj

from geofractal.errors import InputError, listing


@dataclass(frozen=True)
class VectorLayer:
    """Features with their fields and CRS, the name that messages use for them, and the files they were read from."""

    name: str
    frame: gpd.GeoDataFrame
    files: tuple[str, ...] = ()

    @property
    def crs(self) -> pyproj.CRS | None:
        crs = self.frame.crs
        return None if crs is None or crs.name.lower().startswith("undefined") else crs

    def field(self, wanted: str) -> str:
        """Return the actual name of the wanted field, which may be given in any letter case."""
        fields = [name for name in self.frame.columns if name != "geometry"]
        matching = [name for name in fields if name == wanted]
        matching = matching or [name for name in fields if str(name).lower() == wanted.lower()]
        # A field such as fid was renamed to in_fid when the layer was read.
        matching = matching or [name for name in fields if str(name).lower() == f"in_{wanted}".lower()]
        if len(matching) != 1:
            raise InputError(f"{self.name} has no field {wanted!r}. Its fields are: {listing(fields, 40)}.")
        return matching[0]
