"""Opening any raster input: which bands it offers, which the user means, and those as one ``Raster``."""

import logging
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from geofractal.base.cached import cached
from geofractal.errors import InputError, OptionError, listing, one_of, warn
from geofractal.geo.ground import Grid, check_latitudes, choose_crs
from geofractal.io.addresses import local_file, path_of
from geofractal.io.products.product import Product, ProductBand, SensorBand
from geofractal.io.products.registry import FAMILIES, ROLES, SENSORS, find_product, scene_of
from geofractal.io.raster.band_names import band_key, kinds_by_name, role_in, sensor_by_names
from geofractal.io.raster.bands import Band, Raster, declared_nodata
from geofractal.io.raster.datasets import contents_of, own_path
from geofractal.io.raster.grids import averaged_onto, common_grid
from geofractal.io.raster.masks import open_mask, quality_mask, raster_on_grid
from geofractal.io.raster.mosaic import MOSAIC_HINT, are_tiles, mosaic_of
from geofractal.io.raster.options import ReadOptions
from geofractal.io.raster.stores import open_dataset
from geofractal.io.raster.zero_border import check_border
from geofractal.io.sources import BandChoice, RasterSource


@dataclass
class _Entry:
    name: str
    load: Callable[[], Band]
    role: str = ""
    resolution: float = 0.0
    usual: bool = True
    present: bool = True
    is_named: bool = False
    """Whether the file itself gives the name, which then always stands."""
    alias: str = ""
    """The sensor's name for it."""

    def take_kind(self, kind: SensorBand) -> None:
        self.name = self.name if self.is_named else kind.name
        self.alias, self.role, self.usual = kind.name, kind.role, kind.usual
        self.resolution = kind.resolution or 0.0

    @cached
    def band(self) -> Band:
        return self.load()


@dataclass
class Catalogue:
    """The bands that a source offers, before any is chosen or read."""

    name: str
    options: ReadOptions
    entries: list[_Entry] = field(default_factory=list)
    files: tuple[str, ...] = ()
    product: Product | None = None
    has_own_numbers: bool = False
    chosen_by: str = "bands"
    """The option that names the bands to read, for advice."""

    @classmethod
    def of(cls, source: RasterSource, options: ReadOptions) -> "Catalogue":
        """A list of sources is a stack of their bands."""
        sources = list(source) if isinstance(source, list | tuple) else [source]
        if not sources:
            raise InputError("No raster was given.")
        sources = [own_path(one) or one for one in sources]
        paths = [path for one in sources if (path := path_of(one)) is not None]
        if len(paths) == len(sources) and not options.mosaic:
            if product := find_product(paths):
                return cls._of_product(product, options)
            _check_folder(paths[0])
        if options.mosaic:
            parts = [mosaic_of(sources, options)]
        else:
            parts = [contents_of(one, options.variable) for one in sources]
            if len(parts) > 1 and are_tiles([part.bands[0].grid for part in parts]):
                warn(MOSAIC_HINT)
        if any(scene_of(part.name) for part in parts):
            warn(
                "A band of a satellite product is being read as a plain raster, without its fill, cloud mask or "
                "scaling. For those, give the paths of one scene's files alone."
            )
        catalogue = cls(parts[0].name, options, files=tuple(file for part in parts for file in part.files))
        names = [
            band.name or (Path(part.name).stem if len(parts) > 1 and len(part.bands) == 1 else "")
            for part in parts
            for band in part.bands
        ]
        for position, band in enumerate(band for part in parts for band in part.bands):
            name = (
                names[position]
                if names[position] and [n.lower() for n in names].count(names[position].lower()) == 1
                else str(position + 1)
            )
            is_named = name == band.name or (
                name == names[position] and band_key(name) == name.replace("B0", "B")
            )
            catalogue.entries.append(_Entry(name, partial(replace, band), role_in(name), is_named=is_named))
        catalogue.has_own_numbers = all(map(band_key, names))
        if options.sensor:
            catalogue._name_by_sensor(options.sensor)
        if options.roles is not None:
            catalogue._give_roles(options.roles)
        return catalogue

    @classmethod
    def _of_product(cls, product: Product, options: ReadOptions) -> "Catalogue":
        def load(band: ProductBand) -> Band:
            if band.path is None:
                present = [other.kind.name for other in product.bands if other.path]
                raise InputError(
                    f"Band {band.kind.name} of {product.name} is missing: there is no {band.file_name}. "
                    f"Fetch it, or name only bands that are there in `{catalogue.chosen_by}`: {listing(present)}."
                )
            stored = contents_of(band.path).bands[0]
            return replace(
                stored,
                nodata=tuple({*stored.nodata, *band.nodata}),
                scale=band.scale,
                offset=band.offset,
                saturation_bit=band.saturation_bit,
                time=product.date,
            )

        if options.roles is not None or options.sensor not in (None, product.sensor.name):
            warn(
                f"{product.name} is a product of {product.sensor.name}, so `sensor` and `roles` are not used."
            )
        elif options.sensor:
            logging.getLogger("geofractal").info(
                "%s names its own sensor, so `sensor` is not needed.", product.name
            )
        paths = [band.path for band in product.bands] + [
            product.fill.path if product.fill else None,
            product.saturation,
        ]
        catalogue = cls(product.name, options, files=(*product.files, *filter(None, paths)), product=product)
        for band in product.bands:
            entry = _Entry("", partial(load, band), present=band.path is not None)
            entry.take_kind(band.kind)
            entry.usual |= product.chosen
            catalogue.entries.append(entry)
        return catalogue

    def _name_by_sensor(self, sensor: str) -> None:
        names, layouts = [entry.name for entry in self.entries], SENSORS[sensor].stack_layouts
        kinds = kinds_by_name(names, SENSORS[sensor])
        if kinds is None and self.has_own_numbers:
            raise InputError(
                f"{self.name} names its bands {listing(names)}, which are not all bands of {sensor}."
            )
        if (kinds := kinds or layouts.get(len(names))) is None:
            raise InputError(
                f"{self.name} has {len(names)} bands, but a stack from {sensor} has "
                f"{' or '.join(map(str, layouts))}. Leave out `sensor`, and give `roles` or bands by number."
            )
        for entry, kind in zip(self.entries, kinds, strict=True):
            own_role = entry.role
            entry.take_kind(kind)
            entry.role = own_role or entry.role

    def _give_roles(self, given: str | Sequence[str]) -> None:
        words = [str(word).strip() for word in (given.split(",") if isinstance(given, str) else given)]
        roles = [role_in(word) or word.strip("-") for word in words]
        for role in filter(None, roles):
            one_of("Each of `roles`", role, ROLES)
        if len(roles) != len(self.entries):
            raise OptionError(
                f"`roles` lists {len(roles)}, but {self.name} has {len(self.entries)} bands. Write - for one without."
            )
        if repeated := [role for role in roles if role and roles.count(role) > 1]:
            raise OptionError(f"`roles` gives {repeated[0]} to more than one band.")
        for entry, role in zip(self.entries, roles, strict=True):
            entry.role = role

    def has_roles(self, *roles: str) -> bool:
        return set(roles) <= {entry.role for entry in self.entries if entry.present}

    def assume_roles(self) -> None:
        """By the bands' own names. A stack of six that says nothing is taken to be TM's reflective bands."""
        names = [entry.name for entry in self.entries]
        if any(entry.role for entry in self.entries) or self.options.roles is not None:
            return
        if self.has_own_numbers:
            sensor = sensor_by_names(names)
            for entry, kind in zip(
                self.entries, (sensor and kinds_by_name(names, sensor)) or (), strict=False
            ):
                entry.role = kind.role
        elif len(names) == 6:
            warn(f"{self.name} is taken as TM bands 1-5 and 7. If it is not, give `sensor` or `roles`.")
            self._name_by_sensor("tm")

    def find(self, wanted: str | int) -> int:
        """A band by name, role or number. In a product the number is the sensor's, in a file the position."""
        text = str(wanted).strip().lower()
        if text in ROLES:
            self.assume_roles()
        number = re.fullmatch(r"b?([0-9]{1,6})", text)
        position = int(number[1]) - 1 if number and not self.product else -1
        has_position = 0 <= position < len(self.entries)
        if not (text.isdigit() and has_position):
            key = band_key(f"b{text}" if text.isdigit() else text)
            matches = (
                lambda entry: text in (entry.name.lower(), entry.role or None),
                lambda entry: key and band_key(entry.alias or entry.name) in (key, f"{key}_VCID_1"),
            )
            for matching in matches:
                if found := [index for index, entry in enumerate(self.entries) if matching(entry)]:
                    return found[0]
        # Where the file itself names its bands B2, B3 and so on, a "B1" that it lacks is no position.
        if has_position and (text.isdigit() or not self.has_own_numbers):
            name = self.entries[position].name
            if band_key(name) not in (None, f"B{position + 1}"):
                logging.getLogger("geofractal").info("Band %s of the file is %s.", position + 1, name)
            return position
        offered = [f"{entry.name} ({entry.role})" if entry.role else entry.name for entry in self.entries]
        hint = ""
        if text in ROLES and not self.product:
            hint = f" Give their `roles` in order, or `sensor` ({listing(SENSORS)})."
        if self.chosen_by == "expression":
            hint += " An `expression` may name any of them, or give their numbers as in b1+b2."
        raise InputError(f"{self.name} has no band {str(wanted)!r}. Its bands are: {listing(offered)}.{hint}")

    def choose(self, bands: BandChoice) -> list[int]:
        if bands is None:
            everything = range(len(self.entries))
            return [index for index in everything if self.entries[index].usual] or list(everything)
        wanted = (
            bands.split(",")
            if isinstance(bands, str)
            else np.atleast_1d(np.array(bands, dtype=object)).tolist()
        )
        if not wanted:
            raise OptionError("`bands` is empty. Name at least one, or leave it out for all.")
        return list(dict.fromkeys(self.find(one) for one in wanted))

    def by_grid(self, indexes: Sequence[int]) -> list[list[int]]:
        """In groups whose cells coincide, the coarsest first."""
        groups: list[list[int]] = []
        for index in sorted(indexes, key=lambda one: -round(math.log(self.grid(one).cell_sides[1]), 3)):
            band_grid = self.grid(index)
            home = next(
                (group for group in groups if self.grid(group[0]).offset_of(band_grid) is not None), None
            )
            if home is None:
                groups.append(home := [])
            home.append(index)
        return groups

    def grid(self, index: int) -> Grid:
        return self.entries[index].band.grid

    def fits_onto(self, index: int, grid: Grid) -> bool:
        return averaged_onto(self.entries[index].band, grid) is not None

    def open(self, indexes: Sequence[int], onto: Grid | None = None) -> Raster:
        """Bands finer than ``onto`` are averaged onto it."""
        options = self.options
        bands = []
        for entry in (self.entries[index] for index in indexes):
            band, nodata = entry.band, entry.band.nodata
            if options.nodata is not None:
                nodata = (*(() if options.override else nodata), *declared_nodata(options.nodata))
            band = replace(band, name=entry.name, resolution=entry.resolution, nodata=nodata)
            bands.append((onto and averaged_onto(band, onto)) or band)
        grid, bands = common_grid(self.name, bands, self.chosen_by)
        crs = choose_crs(
            self.name,
            grid.crs,
            options.crs,
            grid.bounds,
            override=options.override,
            cell=max(grid.cell_sides),
        )
        grid = replace(grid, crs=crs)
        check_latitudes(self.name, grid.crs, grid.bounds[1], grid.bounds[3], margin=max(grid.cell_sides))
        raster = Raster(self.name, grid, tuple(bands), self.files)
        if self.product and self.product.saturation:
            raster = replace(raster, saturation=raster_on_grid(self.product.saturation, grid))
        quality = self.product and (self.product.fill_and_cloud if options.cloud_mask else self.product.fill)
        if quality:
            raster = replace(raster, masks=(quality_mask(quality, grid),))
        elif self.product and self.product.lacks_quality and options.cloud_mask:
            warn(
                f"{self.name} has no quality band beside it, so clouds are not masked. "
                "`cloud_mask=False` silences this."
            )
        if options.mask is not None:
            mask, files = open_mask(options.mask, grid, options.mask_layer, options.invert_mask, options.crs)
            raster = replace(raster, masks=(*raster.masks, mask), files=raster.files + files)
        return replace(raster if options.reads_few_tiles else check_border(raster), trim=int(options.trim))


def open_raster(source: RasterSource, bands: BandChoice, options: ReadOptions) -> Raster:
    catalogue = Catalogue.of(source, options)
    return catalogue.open(catalogue.choose(bands))


def open_one_band(source: RasterSource, band: BandChoice, options: ReadOptions) -> Raster:
    catalogue = Catalogue.of(source, options)
    chosen = catalogue.choose(band)
    if len(chosen) > 1:
        names = listing(catalogue.entries[index].name for index in chosen)
        raise InputError(
            f"{catalogue.name} has several bands, and one is needed. Choose it with `bands`: {names}."
        )
    return catalogue.open(chosen)


def _check_folder(path: str) -> None:
    """GDAL opens some folders, such as Zarr stores and ArcInfo grids."""
    if (folder := local_file(path)) and folder.is_dir():
        try:
            open_dataset(path).close()
        except InputError:
            families = " or ".join(family.NAME for family in FAMILIES)
            raise InputError(
                f"{path} is a folder without a {families} product. Name the raster files in it, or if they are "
                "tiles, give `mosaic=True`."
            ) from None
