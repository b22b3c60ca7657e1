"""This module gives the bands of several rasters common names, so that one name means one band in all of them."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from geofractal.errors import InputError, OptionError, listing
from geofractal.io.products.names import sensor_in_name
from geofractal.io.raster.band_names import band_key
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.raster.dates import file_name_of

_SAME_NUMBERS = {"etm": "tm"}
"""The sensors that number their bands as another one does."""


def match_bands(catalogues: Mapping[str, Catalogue], wanted: Sequence[str | int] | None, option: str) -> None:
    """Rename the bands of these rasters where their own names would mislead, and refuse bands that cannot be matched.

    The keys are the rasters' names in messages. ``wanted`` lists the bands that the user named in ``option``, and is
    None for the usual bands. A raster that lacks one of them is passed over here, and fails when it is opened.
    """
    chosen = {}
    for name, catalogue in catalogues.items():
        with suppress(InputError):
            chosen[name] = catalogue.choose(None) if wanted is None else list(map(catalogue.find, wanted))
    if len(chosen) < 2:
        return
    rasters = [(catalogues[name], indexes) for name, indexes in chosen.items()]
    if all(len(catalogue.entries) == 1 for catalogue, _ in rasters):
        _share_the_only_name([catalogue for catalogue, _ in rasters])
    _check_unknown_bands(rasters)
    if _are_named_differently(rasters):
        logging.getLogger("geofractal").info(
            "The rasters number or name their bands differently, so the bands are matched and named by role."
        )
        for catalogue, _ in rasters:
            catalogue.name_by_role()
    for position, band in enumerate(wanted or ()):
        entries = {name: catalogues[name].entries[chosen[name][position]] for name in chosen}
        meanings = {entry.role or entry.name: name for name, entry in entries.items()}
        if len(meanings) > 1:
            clauses = [f"{meaning} in {name}" for meaning, name in meanings.items()]
            raise OptionError(
                f"`{option}` names the band {band}, which is {' but '.join(clauses[:2])}. Name the band by its role, "
                "such as red or nir, or by a name that it has in every raster."
            )


def _share_the_only_name(catalogues: Sequence[Catalogue]) -> None:
    """Give unnamed single bands the name that the others have, such as "height", unless that is a sensor's band."""
    entries = [catalogue.entries[0] for catalogue in catalogues]
    names = {entry.name for entry in entries} - {"1"}
    if len(names) == 1 and not any(entry.role or entry.meaning.key for entry in entries):
        (name,) = names
        for entry in entries:
            entry.name = name


def _check_unknown_bands(rasters: Sequence[tuple[Catalogue, list[int]]]) -> None:
    """Refuse bands that have only a position or a number, unless nothing suggests that the rasters differ in them."""
    unknown = [catalogue for catalogue, indexes in rasters if _has_unknown_bands(catalogue, indexes)]
    by_number = [
        catalogue for catalogue, _ in rasters if catalogue.options.sensor and catalogue.has_numbered_names
    ]
    if len(names := _names_by_platform(by_number)) > 1:
        raise OptionError(
            f"`sensor` applies to all the rasters, but {names[0]} and {names[1]} are from sensors that number their "
            "bands differently. Leave out `sensor`."
        )
    if not unknown:
        return
    first = unknown[0]
    for catalogue, _ in rasters:
        if _layout(catalogue) != _layout(first):
            raise InputError(
                f"The bands of {first.name} ({listing(entry.name for entry in first.entries)}) cannot be matched with "
                f"those of {catalogue.name} ({listing(entry.name for entry in catalogue.entries)}), because their "
                "roles are not known. If all the files are from one sensor, give `sensor`. Otherwise describe the "
                "bands in each file as red, nir and so on."
            )
    if len(names := _names_by_platform([catalogue for catalogue, _ in rasters])) > 1:
        raise InputError(
            f"{names[0]} and {names[1]} are from sensors that number their bands "
            "differently, and the roles of the bands are not known. Give `roles` if the bands have one order in all "
            "files, or describe the bands in each file as red, nir and so on."
        )
    logging.getLogger("geofractal").info(
        "The bands have no known roles, so each number is taken to mean the same band on every date."
    )


def _has_unknown_bands(catalogue: Catalogue, indexes: list[int]) -> bool:
    """Tell whether a chosen band has no role, and only a position, or a number in its own name or in its file's."""
    needs_name = len(catalogue.entries) > 1 or band_key(Path(file_name_of(catalogue.name)).stem)
    entries = (catalogue.entries[index] for index in indexes)
    return any(
        not entry.role and (entry.meaning.key or (needs_name and entry.name.isdigit())) for entry in entries
    )


def _names_by_platform(catalogues: Sequence[Catalogue]) -> list[str]:
    """Return the name of one file or band for each way of numbering bands that these names show."""
    names = {}
    for catalogue in catalogues:
        for name in (file_name_of(catalogue.name), catalogue.entries[0].name):
            if sensor := sensor_in_name(name):
                names[_SAME_NUMBERS.get(sensor, sensor)] = name
    return list(names.values())


def _layout(catalogue: Catalogue) -> list[tuple[str, str]]:
    return [(entry.meaning.key or entry.name, entry.role) for entry in catalogue.entries]


def _are_named_differently(rasters: Sequence[tuple[Catalogue, list[int]]]) -> bool:
    """Tell whether any chosen role has two names, or any name or number of a sensor has two roles."""
    names: dict[str, set[str]] = {}
    roles: dict[str, set[str]] = {}
    for catalogue, indexes in rasters:
        for entry in catalogue.entries:
            if entry.role:
                roles.setdefault(band_key(entry.name) or entry.name, set()).add(
                    entry.former_role or entry.role
                )
        for kind in catalogue.product.sensor.bands if catalogue.product else ():
            roles.setdefault(band_key(kind.name) or kind.name, set()).add(kind.role)
        for entry in (catalogue.entries[index] for index in indexes):
            if entry.role:
                names.setdefault(entry.role, set()).add(entry.name)
    return any(len(found) > 1 for found in (*names.values(), *roles.values()))
