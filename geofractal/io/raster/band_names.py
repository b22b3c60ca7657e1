"""This module infers what each band of a plain raster is: a sensor's band, a quality band or a derived band.

There is one rule. A band's own name decides what the band is, and its position counts only if the name says nothing. A
band's *key* is its sensor's number in a standard spelling, such as "B8". Its *role* is the part of the spectrum that it
covers, such as "nir".
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from geofractal.errors import InputError, listing
from geofractal.io.products import quality
from geofractal.io.products.product import Sensor, SensorBand
from geofractal.io.products.registry import ROLES, SENSORS

_NUMBERED = re.compile(r"(?:.*[_. -])?B(?:and[ _]?)?0?(\d\d?A?(?:_VCID_[12])?)(?:_\d\dm|,.*)?", re.I)
"""The pattern of a name that ends in a band number, such as B08, SR_B4, "Band 3" or scene_B08_10m."""
_SYNONYMS = {
    "nir": ("nearinfrared", "nir08", "nir1", "nirbroad"),
    "nir2": ("nirnarrow",),
    "swir1": ("swir16",),
    "swir2": ("swir22",),
    "coastal": ("coastalblue", "coastalaerosol"),
    "rededge1": ("rededge",),
    "pan": ("panchromatic",),
    "vapour": ("watervapor", "watervapour", "nir09"),
    "thermal": ("tirs1", "tir1", "thermal1", "thermalinfrared", "thermalinfrared1", "lwir", "lwir11"),
    "thermal2": ("tirs2", "tir2", "thermalinfrared2", "lwir12"),
}
"""The other names of each role, in lower case and without separators."""
_ROLE_OF_WORD = {word: role for role in ROLES for word in (role, *_SYNONYMS.get(role, ()))}
_QUALITY_BANDS = {
    "(?i:QA_PIXEL)": quality.QA_PIXEL,
    "(?i:SCL)": quality.SCL,
    "(?i:QA60)": quality.QA60,
    "Fmask": quality.FMASK,
}
"""The name patterns of the quality bands that can mask clouds, with the best first.

BQA and the Australian "fmask" are left out, since those names do not tell how the values are coded.
"""
_FLAGS = r"(?i:B?QA\d*(_\w+)?|\w+_QA(_\w+)?|MSK_\w+|SCL|Fmask)"
"""The name pattern of any band of flags or quality classes, whether or not its coding is known."""
_DERIVED = (
    r"(?i:M?ND[A-Z]{1,2}I|[EM]?S?A?VI2?|NBR2?|BSI"
    r"|AOT|WVP|TCI(_[RGB])?|[SV](ZA|AA)|SR_ATMOS_OPACITY|ST_[A-Z]{4,5})"
)
"""The name pattern of a spectral index such as NDVI, or of an auxiliary band such as a sun angle."""
_OTHER_SENSORS = re.compile(r"refl|M[OYC]D\d\d|AST(ER|_)|B0?3N", re.I)
"""The pattern of names from MODIS and ASTER, which number their bands as Landsat does, but for other wavelengths."""
_HLS_PRODUCT = re.compile(r"HLS[._ -]?([LS])30", re.I)
"""The pattern of a name that says which part of HLS the data are from: L30 from Landsat, or S30 from Sentinel-2."""


class Meaning(NamedTuple):
    """The facts about a band that its name reveals."""

    text: str = ""
    """The description or file stem that was interpreted, or "" if the band has no informative name."""
    key: str | None = None
    role: str = ""
    mask: quality.Quality | None = None
    """The coding of a quality band that can mask clouds."""
    is_flags: bool = False
    """Whether the band holds flags or quality classes instead of measurements."""
    is_derived: bool = False
    """Whether the band is a spectral index or an auxiliary quantity."""

    @property
    def is_spectral(self) -> bool:
        return bool(self.key or self.role)

    @property
    def is_extra(self) -> bool:
        """Whether the band is known not to be one of a sensor's spectral bands."""
        return self.is_flags or self.is_derived


def band_key(name: str) -> str | None:
    """Return the key in a band's name, such as "B8" for B08, SR_B8 and scene_B08_10m, or None if there is no key."""
    match = _NUMBERED.fullmatch(name)
    return f"B{match[1].upper()}" if match else None


def role_in(name: str) -> str:
    """Return the role that a whole name stands for, such as "nir" for "Near Infrared", or "" if there is none."""
    return _ROLE_OF_WORD.get(re.sub(r"[^a-z0-9]", "", name.lower()), "")


def _meaning(description: str, stem: str) -> Meaning:
    """Interpret a band's description, or if that reveals nothing, the stem of the band's file.

    A description gives a role only as a whole. A stem may also end in a role, as scene_red does.
    """

    def ends_in(pattern: str, name: str) -> bool:
        return re.fullmatch(rf"(.*[_.-])?{pattern}(_\d\dm)?", name) is not None

    for name in (description, stem):
        words = re.split(r"(?i)(?<!infra)(?<!far)[_. -]", name)
        endings = ("".join(words[start:]) for start in range(len(words)))
        role = role_in(name) if name == description else next(filter(None, map(role_in, endings)), "")
        if role or band_key(name):
            return Meaning(name, band_key(name), role)
        if ends_in(_FLAGS, name):
            mask = next((mask for pattern, mask in _QUALITY_BANDS.items() if ends_in(pattern, name)), None)
            return Meaning(name, mask=mask, is_flags=True)
        if ends_in(_DERIVED, name):
            return Meaning(name, is_derived=True)
    return Meaning(description or stem)


def meanings_of(descriptions: Sequence[str], stems: Sequence[str]) -> list[Meaning]:
    """Interpret the names of all bands of a raster.

    ``stems`` has the file's stem for each band that is alone in its file, and "" for the other bands.
    """

    def informative(names: Sequence[str]) -> list[str]:
        """Blank out "Band 1", "Band 2" and so on if they only count positions, as programs do for unnamed bands."""
        matches = [re.fullmatch(r"(?:band|layer|channel)[ _]?0*(\d+)", name, re.I) for name in names]
        are_positions = all(int(match[1]) == place for place, match in enumerate(matches, 1) if match)
        return ["" if are_positions and match else name for name, match in zip(names, matches, strict=True)]

    meanings = list(map(_meaning, informative(descriptions), informative(stems)))
    # The narrow near infrared is "nir2" beside another near-infrared band, as nir08 is in catalogues of Sentinel-2.
    # On its own it is "nir", as NIR_Narrow is in six-band stacks of HLS.
    nirs = [place for place, meaning in enumerate(meanings) if meaning.role in ("nir", "nir2")]
    for place in nirs:
        word = re.sub(r"[^a-z0-9]", "", meanings[place].text.lower())
        if word.endswith(("nir08", "nirnarrow")):
            meanings[place] = meanings[place]._replace(role="nir2" if len(nirs) > 1 else "nir")
    return meanings


def best_quality_bands(meanings: Sequence[Meaning]) -> list[int]:
    """Return the indexes of the quality bands of the best kind that the raster has."""
    kinds = (
        [index for index, meaning in enumerate(meanings) if meaning.mask == mask]
        for mask in _QUALITY_BANDS.values()
    )
    return next(filter(None, kinds), [])


def _by_name(meanings: Sequence[Meaning], sensor: Sensor) -> list[SensorBand | None]:
    """Return the sensor's band that each name stands for, by key or else by role, and None where there is no match."""
    by_key = {band_key(kind.name): kind for kind in sensor.bands}
    by_role = {kind.role: kind for kind in reversed(sensor.bands)}
    return [by_key.get(meaning.key) if meaning.key else by_role.get(meaning.role) for meaning in meanings]


def _is_foreign(meaning: Meaning, kind: SensorBand | None) -> bool:
    """Tell whether a name is from MODIS or ASTER, or has a key that the sensor lacks. ``kind`` is the name's match."""
    return bool(_OTHER_SENSORS.search(meaning.text) or (meaning.key and not kind))


def match_to_sensor(meanings: Sequence[Meaning], sensor: Sensor, raster: str) -> list[SensorBand | None]:
    """Return the sensor's band for each band of a raster, or None for no match, when the user has named the sensor.

    Bands are matched by name. If that leaves nameless bands, or if no name is spectral, the sensor's usual stack of the
    same length is tried, provided that it agrees with the names. ``raster`` is the raster's name, for messages.
    """
    kinds = _by_name(meanings, sensor)
    texts = [meaning.text for meaning in meanings if meaning.is_spectral]
    if any(map(_is_foreign, meanings, kinds)):
        raise InputError(
            f"{raster} names its bands {listing(texts)}, which are not all bands of {sensor.name}. Leave out "
            "`sensor`, and give `roles`."
        )
    has_nameless = any(not meaning.text for meaning in meanings)
    if texts and not has_nameless:
        return kinds
    if has_nameless:
        indexes = [index for index, meaning in enumerate(meanings) if meaning.is_spectral or not meaning.text]
    else:
        indexes = [index for index, meaning in enumerate(meanings) if not meaning.is_extra]
    layout = sensor.stack_layouts.get(len(indexes))
    if layout and all(kinds[index] in (None, kind) for index, kind in zip(indexes, layout, strict=True)):
        placed = dict(zip(indexes, layout, strict=True))
        return [placed.get(index) for index in range(len(meanings))]
    if texts:
        return kinds
    raise InputError(
        f"{raster} has {len(indexes)} bands, but a stack from {sensor.name} has "
        f"{' or '.join(map(str, sensor.stack_layouts))}. Leave out `sensor`, and give `roles` or bands by number."
    )


def roles_by_names(meanings: Sequence[Meaning], raster: str, cell_size: float) -> list[str]:
    """Return each band's role from the names alone, with "" where the role is unknown.

    A key gives a role only if all sensors that fit the names agree: B4 is red on one sensor, and infrared on another.
    Sensors for which the keys form a usual stack are preferred. ``raster`` is the raster's name, which may name a part
    of HLS, and ``cell_size`` is the side of its smallest cells in the unit of its CRS.
    """
    keys = {meaning.key for meaning in meanings if meaning.key}
    possible = [sensor for sensor in SENSORS.values() if keys and _may_be(sensor, meanings)]
    usual_stacks = [
        sensor
        for sensor in possible
        if any(keys == set(map(band_key, stack.split())) for stack in sensor.stacks)
    ]
    texts = [Path(raster).name, *(meaning.text for meaning in meanings)]
    parts_of_hls = {part.upper() for text in texts for part in _HLS_PRODUCT.findall(text)}
    known = None
    if len(parts_of_hls) == 1:
        known = SENSORS["oli" if "L" in parts_of_hls else "msi"]
    elif "B8" in keys and _has_leading_zeros(meanings):
        # Only HLS names Landsat's bands in this way, and it leaves out the panchromatic band B8.
        known = SENSORS["msi"]
    elif "B8" not in keys and {"B5", "B6", "B7", "B10"} <= keys:
        # From Sentinel-2, these would be the red edge and the cirrus band without any near infrared.
        known = SENSORS["oli"]
    elif "B11" in keys and _has_leading_zeros(meanings) and round(cell_size) in (10, 20):
        # These are the cell sizes of Sentinel-2, whereas all bands of HLS have 30 m.
        known = SENSORS["msi"]
    if known and known in possible:
        usual_stacks = [known]
    readings = {
        tuple(kind.role if kind else "" for kind in _by_name(meanings, sensor))
        for sensor in usual_stacks or possible
    }
    agreed = readings.pop() if len(readings) == 1 else [""] * len(meanings)
    return [meaning.role or role for meaning, role in zip(meanings, agreed, strict=True)]


def _has_leading_zeros(meanings: Sequence[Meaning]) -> bool:
    """Tell whether bands are named as in B04, as ESA names those of Sentinel-2, and NASA those of HLS."""
    return any(re.search(r"B0\d", meaning.text, re.I) for meaning in meanings)


def may_be_sentinel_2_swir(meanings: Sequence[Meaning]) -> bool:
    """Tell whether the names are B11 and visible bands such as B03, with no other sign of HLS.

    Such a stack is usual for Sentinel-2, where it gives a water index. It could also be from HLS L30.
    """
    keys = {meaning.key for meaning in meanings if meaning.key}
    has_only_these = keys - {"B1", "B2", "B3", "B4"} == {"B11"} and not any(
        meaning.mask for meaning in meanings
    )
    return has_only_these and _has_leading_zeros(meanings) and _may_be(SENSORS["msi"], meanings)


def _may_be(sensor: Sensor, meanings: Sequence[Meaning]) -> bool:
    """Tell whether bands with these names could come from this sensor.

    A key that the sensor lacks rules the sensor out. So does another sensor's quality band, and so does Landsat's
    prefix for reflectance (SR_) or temperature (ST_) on a band of the wrong kind.
    """
    foreign_masks = {"msi": [quality.QA_PIXEL], "oli": [quality.SCL, quality.QA60]}.get(
        sensor.name, [quality.SCL, quality.QA60, quality.FMASK]
    )
    for meaning, kind in zip(meanings, _by_name(meanings, sensor), strict=True):
        if meaning.mask in foreign_masks or _is_foreign(meaning, kind):
            return False
        prefix = re.search(r"(?:^|_)S([RT])_B", meaning.text.upper())
        if kind and prefix:
            fits = kind.usual if prefix[1] == "R" else kind.role == "thermal"
            if sensor.name == "msi" or not fits:
                return False
    return True
