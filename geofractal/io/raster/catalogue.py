"""This module opens any raster input: it lists the bands, finds those that the user means, and makes a ``Raster``.

An analysis takes three steps here. ``Catalogue.of`` lists the bands of a source, ``Catalogue.choose`` turns the option
``bands`` into indexes of that list, and ``Catalogue.open`` puts the chosen bands on one grid, with their nodata values
and masks. ``open_raster`` does all three. An ``Expression`` may stand in place of ``bands``, and then opens as one
band (see ``expression_band.py``). The cells are read later, by the ``Raster`` (see ``bands.py``).

A source is either a *product* or a *plain raster*. A product is a satellite scene as it was downloaded, whose file
names and metadata give the sensor, scaling and cloud mask (see ``io/products``). Of a plain raster, only the names of
its bands and the user's options tell what each band is (see ``band_names.py``). A band's *role* is the part of the
spectrum that it covers, such as "red" or "nir".
"""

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
from geofractal.base.types import Window
from geofractal.display.columns import dimension_column
from geofractal.errors import InputError, OptionError, listing, one_of, warn
from geofractal.geo.extent import GivenExtent
from geofractal.geo.ground import Grid, check_latitudes, choose_crs
from geofractal.io.addresses import local_addresses, local_file, path_of
from geofractal.io.products.product import Product, ProductBand, SensorBand
from geofractal.io.products.quality import Quality
from geofractal.io.products.registry import FAMILIES, ROLES, SENSORS, find_product, scene_of
from geofractal.io.raster.band_names import (
    Meaning,
    band_key,
    best_quality_bands,
    match_to_sensor,
    may_be_sentinel_2_swir,
    meanings_of,
    role_in,
    roles_by_names,
)
from geofractal.io.raster.bands import Band, Contents, Raster
from geofractal.io.raster.cropping import cropped, with_users_mask
from geofractal.io.raster.datasets import contents_of, path_to_reopen
from geofractal.io.raster.expression import INDICES, Expression
from geofractal.io.raster.expression_band import with_expression
from geofractal.io.raster.grids import averaged_onto, common_grid, widened
from geofractal.io.raster.masks import RasterMask, WindowMask, quality_mask, raster_on_grid
from geofractal.io.raster.mosaic import MOSAIC_HINT, are_tiles, mosaic_of
from geofractal.io.raster.options import ReadOptions
from geofractal.io.raster.stores import open_dataset
from geofractal.io.raster.zarr_arrays import refuse_zarr_3
from geofractal.io.raster.zero_border import check_border
from geofractal.io.raster.zero_fill import with_zero_fill
from geofractal.io.sources import BandChoice, RasterSource


@dataclass
class _Entry:
    """One band in a catalogue: the names by which a user may ask for it, and the means to load it."""

    name: str
    """The band's name in messages and results. A band without a unique name has its position, counted from 1."""
    load: Callable[[], Band]
    """A function that returns the band. A product has a file for each band, and only those needed are opened."""
    role: str = ""
    """The band's role, or "" if the role is unknown."""
    former_role: str = ""
    """The band's own role if it stands in for another band. The user may ask for it by either role."""
    former_name: str = ""
    """The band's own name if it was renamed to match other rasters. The user may ask for it by either name."""
    resolution: float = 0.0
    """The sensor's resolution for this band in metres, or 0 if it is the sensor's usual one or unknown."""
    usual: bool = True
    """Whether the band is measured when the user chooses no bands."""
    present: bool = True
    """Whether the band can be read. A product may list a band whose file is missing."""
    is_named: bool = False
    """Whether ``name`` comes from the file itself, in which case the sensor's name does not replace it."""
    alias: str = ""
    """The sensor's name for the band, such as "B4"."""
    meaning: Meaning = field(default_factory=Meaning)
    """What the band's name in a plain raster says about the band."""

    def identify_as(self, kind: SensorBand) -> None:
        """Mark this entry as the sensor's band ``kind``, and take the name, role and resolution from there."""
        self.name = self.name if self.is_named else kind.name
        self.alias = kind.name
        self.role = kind.role
        self.usual = kind.usual
        self.resolution = kind.resolution or 0.0

    @cached
    def band(self) -> Band:
        return self.load()


@dataclass
class Catalogue:
    """The list of bands that a source offers, before any is chosen or read.

    The methods refer to a band by its index in ``entries``.
    """

    name: str
    """The source's name in messages."""
    options: ReadOptions
    entries: list[_Entry] = field(default_factory=list)
    files: tuple[str, ...] = ()
    """The files behind the source."""
    product: Product | None = None
    """The satellite product, or None for a plain raster."""
    has_numbered_names: bool = False
    """Whether the names in a plain raster hold a sensor's band numbers, as "B4" and "SR_B4" do."""
    chosen_by: str = "bands"
    """The option that names the bands to read. Error messages advise the user to change this option."""
    addresses: tuple[str, ...] = ()
    """The local files or folders that the user named, from which the same catalogue can be made again."""
    frames: Sequence[Grid] = ()
    """The grids of a series. Bands are opened on the one whose cells coincide with theirs, which may be wider."""

    @classmethod
    def of(cls, source: RasterSource, options: ReadOptions) -> "Catalogue":
        """List the bands of a path, an open dataset, a DataArray or a satellite product.

        Several sources are taken as one stack of all their bands, or as mosaic tiles if ``options.mosaic`` is set.
        """
        sources = list(source) if isinstance(source, list | tuple) else [source]
        if not sources:
            raise InputError("No raster was given.")
        sources = [path_to_reopen(item) or item for item in sources]
        paths = [path for item in sources if (path := path_of(item)) is not None]
        if len(paths) == len(sources) and not options.mosaic:
            if product := find_product(paths):
                catalogue = cls._of_product(product, options)
                catalogue.addresses = local_addresses(sources)
                return catalogue
            _check_folder(paths[0])
        if options.mosaic:
            parts = [mosaic_of(sources, options)]
        else:
            parts = [contents_of(item, options.variable) for item in sources]
            if len(parts) > 1 and are_tiles([part.bands[0].grid for part in parts]):
                warn(MOSAIC_HINT)
        if any(scene_of(part.name) for part in parts):
            warn(
                "A band of a satellite product is being read as a plain raster, without its fill, cloud mask or "
                "scaling. To apply these, give only the paths of one scene's files."
            )
        catalogue = cls(parts[0].name, options, files=tuple(file for part in parts for file in part.files))
        catalogue.addresses = local_addresses(sources)
        catalogue._add_bands(parts)
        return catalogue

    def _add_bands(self, parts: Sequence[Contents]) -> None:
        """Add an entry for each band of a plain raster, whose sources are ``parts``.

        A band is named by its description, or else by its file's stem if it is the only band in one of several files.
        Roles are inferred from these names, and then the options ``sensor`` and ``roles`` overrule them.
        """
        bands = [band for part in parts for band in part.bands]
        stems = [
            Path(part.name).stem if len(parts) > 1 and len(part.bands) == 1 else ""
            for part in parts
            for _ in part.bands
        ]
        names = [band.name or stem for band, stem in zip(bands, stems, strict=True)]
        meanings = meanings_of([band.name for band in bands], stems)
        roles = roles_by_names(meanings, self.name, min(band.grid.cell_sides[1] for band in bands))
        for index, (band, name, meaning) in enumerate(zip(bands, _distinct(names), meanings, strict=True)):
            entry = _Entry(name, partial(replace, band), roles[index], meaning=meaning)
            entry.usual = not meaning.is_flags
            # A file's stem counts as the band's own name only if it is a bare band number, or holds a role.
            is_bare_number = band_key(name) == name.replace("B0", "B")
            entry.is_named = name == band.name or is_bare_number or bool(meaning.role)
            self.entries.append(entry)
        self.has_numbered_names = any(meaning.key for meaning in meanings)
        if self.options.sensor:
            self._name_by_sensor(self.options.sensor)
        if self.options.roles is not None:
            self._assign_roles(self.options.roles)
        else:
            self._settle_near_infrared()
        if not self.options.settles_zeros:
            known = [entry.meaning._replace(role=entry.role) for entry in self.entries]
            for entry, band in zip(self.entries, with_zero_fill(self.name, bands, known), strict=True):
                entry.load = partial(replace, band)

    @classmethod
    def _of_product(cls, product: Product, options: ReadOptions) -> "Catalogue":
        """List the bands of a satellite product. Each band gets the product's scaling and fill when it is loaded."""

        def load(band: ProductBand) -> Band:
            """Open a band's file, and give the band the product's nodata values, scaling and date."""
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
        quality_path = product.quality[0] if product.quality else None
        paths = [*(band.path for band in product.bands), quality_path, product.saturation]
        catalogue = cls(product.name, options, files=(*product.files, *filter(None, paths)), product=product)
        for band in product.bands:
            entry = _Entry("", partial(load, band), present=band.path is not None)
            entry.identify_as(band.kind)
            if product.is_described and entry.band.name:
                entry.name = entry.band.name
            entry.usual |= product.chosen
            catalogue.entries.append(entry)
        catalogue._settle_near_infrared()
        return catalogue

    def _settle_near_infrared(self) -> None:
        """Give the role "nir" to Sentinel-2's narrow near infrared, B8A, if no other band has that role."""
        if all(entry.role != "nir" for entry in self.entries):
            for entry in self.entries:
                if entry.role == "nir2":
                    entry.role = "nir"
                    entry.former_role = "nir2"

    def _name_by_sensor(self, sensor: str) -> None:
        """Identify the bands of a plain raster as bands of ``sensor``, by their names or else by their order."""
        kinds = match_to_sensor([entry.meaning for entry in self.entries], SENSORS[sensor], self.name)
        for entry, kind in zip(self.entries, kinds, strict=True):
            if kind:
                entry.identify_as(kind)

    def _assign_roles(self, given: str | Sequence[str]) -> None:
        """Apply the option ``roles``, which lists a role for each band in order, with "-" for a band without a role.

        The list may leave out the quality bands and derived bands, such as NDVI.
        """
        words = [str(word).strip() for word in (given.split(",") if isinstance(given, str) else given)]
        roles = [role_in(word) or word.strip("-") for word in words]
        for role in filter(None, roles):
            one_of("Each of `roles`", role, ROLES)
        spectral = [entry for entry in self.entries if not entry.meaning.is_extra]
        entries = spectral if len(roles) == len(spectral) else self.entries
        if len(roles) != len(entries):
            raise OptionError(
                f"`roles` lists {len(roles)}, but {self.name} has {len(self.entries)} bands. "
                "Write - for a band without a role."
            )
        if repeated := [role for role in roles if role and roles.count(role) > 1]:
            raise OptionError(f"`roles` gives {repeated[0]} to more than one band.")
        for entry, role in zip(entries, roles, strict=True):
            entry.role = role

    def name_by_role(self) -> None:
        """Name each band after its role, if it has one that no other band has."""
        roles = [entry.role for entry in self.entries]
        for entry in self.entries:
            if entry.role and roles.count(entry.role) == 1:
                entry.former_name = entry.name
                entry.alias = entry.alias or entry.name
                entry.name = entry.role

    def has_roles(self, *roles: str) -> bool:
        """Tell whether each of these roles belongs to a band that is present."""
        return set(roles) <= {entry.role for entry in self.entries if entry.present}

    def assume_roles(self) -> None:
        """Guess the sensor, with a warning, in two common cases where roles are needed and the names give none."""
        entries = [entry for entry in self.entries if not entry.meaning.is_extra]
        says_nothing = not any(entry.role or entry.meaning.text for entry in entries)
        if len(entries) == 6 and says_nothing and self.options.roles is None:
            warn(f"{self.name} is taken as TM bands 1-5 and 7. If it is not, give `sensor` or `roles`.")
            self._name_by_sensor("tm")
        is_open = self.options.roles is None and not any(entry.role for entry in entries)
        if is_open and may_be_sentinel_2_swir([entry.meaning for entry in self.entries]):
            warn(
                f"{self.name} is taken to be from Sentinel-2, so that B11 is swir1. In HLS L30, B11 is thermal. To "
                "settle this, give `sensor` as msi or oli."
            )
            self._name_by_sensor("msi")

    @cached
    def _quality_band(self) -> _Entry | None:
        """The band of a plain raster that marks clouds and fill. It is None if there are none, or several alike."""
        candidates = [
            self.entries[index] for index in best_quality_bands([entry.meaning for entry in self.entries])
        ]
        if len(candidates) > 1 and self.options.cloud_mask:
            warn(
                f"{self.name} has several quality bands, so none masks its clouds. Give each date as a raster of its "
                "own, or `cloud_mask=False`."
            )
        return candidates[0] if len(candidates) == 1 else None

    @cached
    def _inferred_roles(self) -> tuple[tuple[str, str], ...]:
        """The (name, role) of each band of a plain raster whose role was inferred, and not listed in ``roles``.

        The property is cached, so the roles are logged only once however many rasters are opened.
        """
        if self.product:
            return ()
        roles = []
        if self.options.roles is None:
            roles = [(entry.name, entry.role) for entry in self.entries if entry.role]
        if self._quality_band:
            roles.append((self._quality_band.name, "quality"))
        if any(name != role for name, role in roles):
            summary = listing((f"{name} is {role}" for name, role in roles), 30)
            logging.getLogger("geofractal").info("In %s, %s.", self.name, summary)
        return tuple(roles)

    def _quality_mask(self, indexes: Sequence[int], grid: Grid) -> RasterMask | None:
        """Return the mask of fill and clouds for the chosen bands, or None if the source has no quality band.

        If only bands of flags are chosen from a plain raster, they are not masked.
        """
        source: str | Contents
        only_flags = all(self.entries[index].meaning.is_flags for index in indexes)
        if self.product and self.product.quality:
            source, quality = self.product.quality
        elif (entry := self._quality_band) and not only_flags:
            source = Contents(
                self.name, [replace(entry.band, scale=1.0, offset=0.0, zero_fill=None)], self.files
            )
            quality = entry.meaning.mask or Quality((), ())
        else:
            return None
        return quality_mask(raster_on_grid(source, grid), quality, self.options.cloud_mask)

    def find(self, wanted: str | int) -> int:
        """Return the index of the band with this name, role or number.

        In a product, a bare number is the sensor's band number. In a plain raster it is the position, counted from 1.
        "B4" means the band of that name, and means the fourth band only if no band is named by such a number.
        """
        text = str(wanted).strip().lower()
        if text in ROLES:
            self.assume_roles()
            rivals = [entry.name for entry in self.entries if entry.role == text]
            if len(rivals) > 1 and not self.product:
                raise InputError(f"Several bands of {self.name} are {text}. Name one: {listing(rivals)}.")
        number = re.fullmatch(r"b?([0-9]{1,6})", text)
        position = int(number[1]) - 1 if number and not self.product else -1
        has_position = 0 <= position < len(self.entries)
        is_bare_position = text.isdigit() and has_position
        if not is_bare_position and (index := self._find_by_name(text)) is not None:
            return index
        # If the file names its bands B2, B3 and so on, then "B1" is a missing band, and not the first band.
        if has_position and (text.isdigit() or not self.has_numbered_names):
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
            if text not in ROLES and not number:
                hint += f" The indices that it takes by name are {listing(INDICES)}."
        raise InputError(f"{self.name} has no band {str(wanted)!r}. Its bands are: {listing(offered)}.{hint}")

    def _find_by_name(self, text: str) -> int | None:
        """Return the index of the first band with this lower-case name or role, or else with this sensor's number."""
        for index, entry in enumerate(self.entries):
            if text and text in (
                entry.name.lower(),
                entry.former_name.lower(),
                entry.role,
                entry.former_role,
            ):
                return index
        if key := band_key(f"b{text}" if text.isdigit() else text):
            for index, entry in enumerate(self.entries):
                # Landsat 7 stores band 6 twice, and B6 alone means the first, B6_VCID_1.
                if band_key(entry.alias or entry.name) in (key, f"{key}_VCID_1"):
                    return index
        return None

    def choose(self, bands: BandChoice | Expression) -> list[int]:
        """Return the indexes of the bands that the option ``bands`` names, in that order and without repeats.

        None chooses the usual bands, or all bands if none is usual. An expression chooses the bands that it uses.
        """
        if isinstance(bands, Expression):
            self.chosen_by = "expression"
        wanted = listed_bands(bands)
        if wanted is None:
            everything = range(len(self.entries))
            return [index for index in everything if self.entries[index].usual] or list(everything)
        return list(dict.fromkeys(self.find(band) for band in wanted))

    def by_grid(self, indexes: Sequence[int]) -> list[list[int]]:
        """Split these bands into groups whose cells coincide. The group with the largest cells comes first."""
        groups: list[list[int]] = []
        for index in sorted(indexes, key=lambda index: -round(math.log(self.grid(index).cell_sides[1]), 3)):
            for group in groups:
                if self.grid(group[0]).offset_of(self.grid(index)) is not None:
                    group.append(index)
                    break
            else:
                groups.append([index])
        return groups

    def grid(self, index: int) -> Grid:
        return self.entries[index].band.grid

    def fits_onto(self, index: int, grid: Grid) -> bool:
        """Tell whether a band's cells coincide with those of ``grid``, or can be averaged onto them."""
        return averaged_onto(self.entries[index].band, grid) is not None

    def open(self, indexes: Sequence[int], onto: Grid | None = None) -> Raster:
        """Return these bands as one ``Raster``, with the user's nodata value, CRS, extent and masks applied.

        The bands' cells must coincide, except that bands finer than the grid ``onto`` are averaged onto that grid. The
        only cells that are read here are a few samples, to look for an undeclared border of zeros.
        """
        options = self.options
        bands = []
        for index in indexes:
            entry = self.entries[index]
            # A mosaic has applied the option to the stored values of each tile, which may differ from its own.
            nodata = entry.band.nodata if options.mosaic else options.nodata_of(entry.band.nodata)
            band = replace(entry.band, name=entry.name, resolution=entry.resolution, nodata=nodata)
            averaged = averaged_onto(band, onto) if onto else None
            bands.append(replace(averaged or band, position=index))
        own_grid, bands = common_grid(self.name, bands, self.chosen_by)
        grid, bands = widened(own_grid, bands, self.frames)
        cell = max(grid.cell_sides)
        crs = choose_crs(self.name, grid.crs, options.crs, grid.bounds, override=options.override, cell=cell)
        grid = replace(grid, crs=crs)
        check_latitudes(self.name, grid.crs, grid.bounds[1], grid.bounds[3], margin=cell)

        raster = Raster(
            self.name, grid, tuple(bands), self.files, roles=self._inferred_roles, addresses=self.addresses
        )
        if options.extent is not None:
            raster = cropped(raster, GivenExtent.of(options.extent))
        if grid.shape != own_grid.shape:
            # Without this mask, the added cells would be nodata, which an analysis may take for sea or for absence.
            own_cells = Window.around(
                np.array([np.add([0, 0, *b.grid.shape], b.origin * 2) for b in raster.bands])
            )
            raster = replace(raster, masks=(*raster.masks, WindowMask(own_cells)))
        if self.product and self.product.saturation:
            raster = replace(raster, saturation=raster_on_grid(self.product.saturation, raster.grid))
        if quality := self._quality_mask(indexes, raster.grid):
            raster = replace(raster, masks=(*raster.masks, quality))
        elif self.product and self.product.lacks_quality and options.cloud_mask:
            warn(
                f"{self.name} has no quality band beside it, so clouds are not masked. "
                "Fetch that band to mask them, or give `cloud_mask=False` to measure them without this warning."
            )
        if options.mask is not None:
            raster = with_users_mask(raster, grid, options.mask, options)
        # The check samples rows across the whole raster, which would open mosaic tiles that no zone touches.
        if not options.reads_few_tiles:
            raster = check_border(raster)
        return replace(raster, trim=int(options.trim), mask_flat=options.mask_flat)

    def open_chosen(self, bands: BandChoice | Expression) -> Raster:
        """Open the bands that the option ``bands`` names, or an expression as one band.

        An expression is computed on the coarsest grid that it uses.
        """
        chosen = self.choose(bands)
        if not isinstance(bands, Expression):
            return self.open(chosen)
        chosen.sort()
        raster = self.open(chosen, onto=self.grid(self.by_grid(chosen)[0][0]))
        positions = {name: chosen.index(self.find(name)) for name in bands.names}
        dtype = np.result_type(np.float32, *(self.entries[index].band.dtype for index in chosen))
        return with_expression(self._as_reflectance(raster, bands), bands, positions, dtype)

    def _as_reflectance(self, raster: Raster, expression: Expression) -> Raster:
        """Scale the digital numbers of a product to reflectance, and tell the user where that is not possible.

        The D of one band does not depend on its scale and offset, but the D of a ratio of bands does.
        """
        if not self.product:
            if expression.index and any(band.dtype.kind != "f" and band.scale == 1 for band in raster.bands):
                logging.getLogger("geofractal").info(
                    "%s declares no scale, so %s is computed from its stored numbers. If these are not proportional "
                    "to reflectance, write their scale and offset into the formula %s.",
                    self.name,
                    expression.index,
                    expression.text,
                )
            return raster
        bands = []
        unscaled = []
        for band in raster.bands:
            described = self.product.bands[band.position]
            if described.to_reflectance:
                band = replace(band, scale=described.to_reflectance[0], offset=described.to_reflectance[1])
            elif described.scale == 1:
                unscaled.append(band.name)
            bands.append(band)
        if unscaled:
            warn(
                f"In {self.name}, {expression.name} is computed from the digital numbers of {listing(unscaled)}, "
                "because no factors for their reflectance were found. For reflectance, give a product of level 2, or "
                "the folder of a level-1 product of Collection 1 or 2 with its MTL file."
            )
        return replace(raster, bands=tuple(bands))


def listed_bands(bands: BandChoice | Expression) -> list[str | int] | None:
    """Return the option ``bands``, or the bands of an expression, as a list. Return None if neither is given."""
    if bands is None:
        return None
    if isinstance(bands, Expression):
        return list(bands.names)
    names = bands.split(",") if isinstance(bands, str) else bands
    wanted: list[str | int] = np.atleast_1d(np.array(names, dtype=object)).tolist()
    if not wanted:
        raise OptionError("`bands` is empty. Name at least one band, or leave out `bands` for all.")
    return wanted


def open_raster(source: RasterSource, bands: BandChoice | Expression, options: ReadOptions) -> Raster:
    """Open the chosen bands of a source, or an expression over them, as one ``Raster``."""
    return Catalogue.of(source, options).open_chosen(bands)


def open_one_band(source: RasterSource, band: BandChoice, options: ReadOptions) -> Raster:
    """Open a source as a ``Raster`` of one band, and raise an error if the choice leaves several."""
    catalogue = Catalogue.of(source, options)
    chosen = catalogue.choose(band)
    if len(chosen) > 1:
        names = listing(catalogue.entries[index].name for index in chosen)
        raise InputError(
            f"{catalogue.name} has several bands, and one is needed. Choose it with `bands`: {names}."
        )
    return catalogue.open(chosen)


def _check_folder(path: str) -> None:
    """Raise an error if ``path``, which is not a product, is a folder that GDAL cannot open.

    GDAL does open some folders, such as Zarr stores and ArcInfo grids.
    """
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


def _distinct(names: Sequence[str]) -> list[str]:
    """Replace each empty or repeated name of a band by its position, so that no two share a column of results."""
    counts = Counter(map(str.lower, names))
    positions = [str(index + 1) for index in range(len(names))]
    kept = [
        name if name and counts[name.lower()] == 1 else position
        for name, position in zip(names, positions, strict=True)
    ]
    # A band may be named "1" or "b1" while the first band has only its position.
    return kept if len({dimension_column(name, "") for name in kept}) == len(kept) else positions
