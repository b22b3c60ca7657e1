"""Opening any raster input: which bands it offers, which the user means, and those as one ``Raster``."""

import logging
import math
import re
from collections import Counter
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
from geofractal.io.products.quality import Quality
from geofractal.io.products.registry import FAMILIES, ROLES, SENSORS, find_product, scene_of
from geofractal.io.raster.band_names import (
    Meaning,
    band_key,
    best_mask,
    kinds_of,
    meanings_of,
    role_in,
    roles_by_names,
)
from geofractal.io.raster.bands import Band, Contents, Raster, declared_nodata
from geofractal.io.raster.datasets import contents_of, own_path, refuse_zarr_3
from geofractal.io.raster.grids import averaged_onto, common_grid
from geofractal.io.raster.masks import RasterMask, open_mask, quality_mask, raster_on_grid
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
    meaning: Meaning = field(default_factory=Meaning)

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
        catalogue._add_bands(parts)
        return catalogue

    def _add_bands(self, parts: Sequence[Contents]) -> None:
        bands = [band for part in parts for band in part.bands]
        stems = [
            Path(part.name).stem * (len(parts) > 1 and len(part.bands) == 1)
            for part in parts
            for _ in part.bands
        ]
        names = [band.name or stem for band, stem in zip(bands, stems, strict=True)]
        meanings, counts = meanings_of([band.name for band in bands], stems), Counter(map(str.lower, names))
        for position, (band, name, meaning, role) in enumerate(
            zip(bands, names, meanings, roles_by_names(meanings), strict=True), 1
        ):
            name = name if name and counts[name.lower()] == 1 else str(position)
            is_named = name == band.name or band_key(name) == name.replace("B0", "B") or bool(meaning.role)
            self.entries.append(
                _Entry(
                    name,
                    partial(replace, band),
                    role,
                    usual=not meaning.is_flags,
                    is_named=is_named,
                    meaning=meaning,
                )
            )
        self.has_own_numbers = any(one.key for one in meanings)
        if self.options.sensor:
            self._name_by_sensor(self.options.sensor)
        if self.options.roles is not None:
            self._give_roles(self.options.roles)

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
            product.quality[0] if product.quality else None,
            product.saturation,
        ]
        catalogue = cls(product.name, options, files=(*product.files, *filter(None, paths)), product=product)
        for band in product.bands:
            entry = _Entry("", partial(load, band), present=band.path is not None)
            entry.take_kind(band.kind)
            entry.name = (product.is_described and entry.band.name) or entry.name
            entry.usual |= product.chosen
            catalogue.entries.append(entry)
        return catalogue

    def _name_by_sensor(self, sensor: str) -> None:
        kinds = kinds_of([entry.meaning for entry in self.entries], SENSORS[sensor], self.name)
        for entry, kind in zip(self.entries, kinds, strict=True):
            if kind:
                entry.take_kind(kind)

    def _give_roles(self, given: str | Sequence[str]) -> None:
        words = [str(word).strip() for word in (given.split(",") if isinstance(given, str) else given)]
        roles = [role_in(word) or word.strip("-") for word in words]
        for role in filter(None, roles):
            one_of("Each of `roles`", role, ROLES)
        spectral = [entry for entry in self.entries if not entry.meaning.is_extra]
        entries = spectral if len(roles) == len(spectral) else self.entries
        if len(roles) != len(entries):
            raise OptionError(
                f"`roles` lists {len(roles)}, but {self.name} has {len(self.entries)} bands. Write - for one without."
            )
        if repeated := [role for role in roles if role and roles.count(role) > 1]:
            raise OptionError(f"`roles` gives {repeated[0]} to more than one band.")
        for entry, role in zip(entries, roles, strict=True):
            entry.role = role

    def has_roles(self, *roles: str) -> bool:
        return set(roles) <= {entry.role for entry in self.entries if entry.present}

    def assume_roles(self) -> None:
        """A stack of six that says nothing is taken to be TM's reflective bands."""
        entries = [entry for entry in self.entries if not entry.meaning.is_extra]
        says_nothing = not any(entry.role or entry.meaning.text for entry in entries)
        if len(entries) == 6 and says_nothing and self.options.roles is None:
            warn(f"{self.name} is taken as TM bands 1-5 and 7. If it is not, give `sensor` or `roles`.")
            self._name_by_sensor("tm")

    @cached
    def _quality_band(self) -> _Entry | None:
        """That of a plain stack."""
        found = [self.entries[place] for place in best_mask([entry.meaning for entry in self.entries])]
        if len(found) > 1 and self.options.cloud_mask:
            warn(
                f"{self.name} has several quality bands, so none masks its clouds. Give each date as a raster of its "
                "own, or `cloud_mask=False`."
            )
        return found[0] if len(found) == 1 else None

    @cached
    def _inferred_roles(self) -> tuple[tuple[str, str], ...]:
        """Each band's name and role, which are said once."""
        if self.product:
            return ()
        roles = [
            (entry.name, entry.role) for entry in self.entries if entry.role and self.options.roles is None
        ]
        roles += [(self._quality_band.name, "quality")] if self._quality_band else []
        if any(name != role for name, role in roles):
            said = listing((f"{name} is {role}" for name, role in roles), 30)
            logging.getLogger("geofractal").info("In %s, %s.", self.name, said)
        return tuple(roles)

    def _quality_mask(self, indexes: Sequence[int], grid: Grid) -> RasterMask | None:
        source: str | Contents
        if self.product and self.product.quality:
            source, quality = self.product.quality
        elif (entry := self._quality_band) and not all(
            self.entries[index].meaning.is_flags for index in indexes
        ):
            source = Contents(self.name, [replace(entry.band, scale=1.0, offset=0.0)], self.files)
            quality = entry.meaning.mask or Quality((), ())
        else:
            return None
        return quality_mask(raster_on_grid(source, grid), quality, self.options.cloud_mask)

    def find(self, wanted: str | int) -> int:
        """A band by name, role or number. In a product the number is the sensor's, in a file the position."""
        text = str(wanted).strip().lower()
        if text in ROLES:
            self.assume_roles()
            if (
                len(rivals := [entry.name for entry in self.entries if entry.role == text]) > 1
                and not self.product
            ):
                raise InputError(f"Several bands of {self.name} are {text}. Name one: {listing(rivals)}.")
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
        raster = Raster(self.name, grid, tuple(bands), self.files, roles=self._inferred_roles)
        if self.product and self.product.saturation:
            raster = replace(raster, saturation=raster_on_grid(self.product.saturation, grid))
        if quality := self._quality_mask(indexes, grid):
            raster = replace(raster, masks=(quality,))
        elif self.product and self.product.lacks_quality and options.cloud_mask:
            warn(
                f"{self.name} has no quality band beside it, so clouds are not masked. "
                "`cloud_mask=False` silences this."
            )
        if options.mask is not None:
            mask, files = open_mask(options.mask, grid, options.mask_layer, options.invert_mask, options.crs)
            raster = replace(raster, masks=(*raster.masks, mask), files=raster.files + files)
        raster = raster if options.reads_few_tiles else check_border(raster)
        return replace(raster, trim=int(options.trim), mask_flat=options.mask_flat)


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
            refuse_zarr_3(path)
            families = ", ".join(family.NAME for family in FAMILIES[:-1]) + f" or {FAMILIES[-1].NAME}"
            raise InputError(
                f"{path} is a folder without a {families} product. Name the raster files in it, or if they are "
                "tiles, give `mosaic=True`."
            ) from None
