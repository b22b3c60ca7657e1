"""The one rule for bands: a band's own name decides what it is, and position serves only those that say nothing."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from geofractal.errors import InputError, listing
from geofractal.io.products import quality
from geofractal.io.products.product import Sensor, SensorBand
from geofractal.io.products.registry import ROLES, SENSORS

_NUMBERED = re.compile(r"(?:.*[_. -])?B(?:and[ _]?)?0?(\d\d?A?(?:_VCID_[12])?)(?:_\d\dm|,.*)?", re.I)
_SYNONYMS = {
    "nir": ("nearinfrared", "nir08", "nir1", "nirbroad"),
    "nir2": ("nirnarrow",),
    "swir1": ("swir16",),
    "swir2": ("swir22",),
    "coastal": ("coastalblue", "coastalaerosol"),
    "rededge1": ("rededge",),
    "pan": ("panchromatic",),
    "vapour": ("watervapor", "nir09"),
    "thermal": ("tirs1", "lwir", "lwir11"),
    "thermal2": ("tirs2", "lwir12"),
}
_ROLE_OF_WORD = {word: role for role in ROLES for word in (role, *_SYNONYMS.get(role, ()))}
_MASKS = {
    "(?i:QA_PIXEL)": quality.QA_PIXEL,
    "(?i:SCL)": quality.SCL,
    "(?i:QA60)": quality.QA60,
    "Fmask": quality.FMASK,
}
"""The best first. A BQA or an Australian "fmask" is not here, since the name does not say which code it has."""
_FLAGS = r"(?i:B?QA\d*(_\w+)?|\w+_QA(_\w+)?|MSK_\w+|SCL|Fmask)"
_DERIVED = (
    r"(?i:M?ND[A-Z]{1,2}I|[EM]?S?A?VI2?|NBR2?|BSI"
    r"|AOT|WVP|TCI(_[RGB])?|[SV](ZA|AA)|SR_ATMOS_OPACITY|ST_[A-Z]{4,5})"
)
_FOREIGN = re.compile(r"refl|M[OYC]D\d\d|AST(ER|_)|B0?3N", re.I)
"""MODIS and ASTER number their bands as Landsat does, for other colours."""


class Meaning(NamedTuple):
    """What a name says of its band."""

    text: str = ""
    key: str | None = None
    role: str = ""
    mask: quality.Quality | None = None
    is_flags: bool = False
    is_derived: bool = False

    @property
    def is_spectral(self) -> bool:
        return bool(self.key or self.role)

    @property
    def is_extra(self) -> bool:
        return self.is_flags or self.is_derived


def band_key(name: str) -> str | None:
    """B8 for B08, SR_B8 and scene_B08_10m alike. None for a name without such a number."""
    match = _NUMBERED.fullmatch(name)
    return f"B{match[1].upper()}" if match else None


def role_in(name: str) -> str:
    return _ROLE_OF_WORD.get(re.sub(r"[^a-z0-9]", "", name.lower()), "")


def _meaning(description: str, stem: str) -> Meaning:
    def ends(pattern: str, name: str) -> bool:
        return re.fullmatch(rf"(.*[_.-])?{pattern}(_\d\dm)?", name) is not None

    for name in (description, stem):
        words = re.split(r"(?i)(?<!infra)(?<!far)[_. -]", name)
        endings = ("".join(words[start:]) for start in range(len(words)))
        role = role_in(name) if name == description else next(filter(None, map(role_in, endings)), "")
        if role or band_key(name):
            return Meaning(name, band_key(name), role)
        if ends(_FLAGS, name):
            mask = next((mask for pattern, mask in _MASKS.items() if ends(pattern, name)), None)
            return Meaning(name, mask=mask, is_flags=True)
        if ends(_DERIVED, name):
            return Meaning(name, is_derived=True)
    return Meaning(description or stem)


def meanings_of(descriptions: Sequence[str], stems: Sequence[str]) -> list[Meaning]:
    """``stems`` are the names of the files that hold one band each."""

    def telling(names: Sequence[str]) -> list[str]:
        """Programs call the bands that have no name "Band 1", "Band 2" and so on."""
        counting = [re.fullmatch(r"(?:band|layer|channel)[ _]?0*(\d+)", name, re.I) for name in names]
        counts = all(int(match[1]) == place for place, match in enumerate(counting, 1) if match)
        return ["" if counts and match else name for name, match in zip(names, counting, strict=True)]

    meanings = list(map(_meaning, telling(descriptions), telling(stems)))
    # Catalogues of Sentinel-2 have nir08 beside nir, and six-band stacks of HLS have NIR_Narrow alone.
    nirs = [place for place, one in enumerate(meanings) if one.role in ("nir", "nir2")]
    for place in nirs:
        word = re.sub(r"[^a-z0-9]", "", meanings[place].text.lower())
        if word.endswith(("nir08", "nirnarrow")):
            meanings[place] = meanings[place]._replace(role="nir2" if len(nirs) > 1 else "nir")
    return meanings


def best_mask(meanings: Sequence[Meaning]) -> list[int]:
    """The places of the quality bands of the best kind that there is."""
    kinds = ([place for place, one in enumerate(meanings) if one.mask == mask] for mask in _MASKS.values())
    return next(filter(None, kinds), [])


def _by_name(meanings: Sequence[Meaning], sensor: Sensor) -> list[SensorBand | None]:
    by_key = {band_key(kind.name): kind for kind in sensor.bands}
    by_role = {kind.role: kind for kind in reversed(sensor.bands)}
    return [by_key.get(one.key) if one.key else by_role.get(one.role) for one in meanings]


def _has_all(meanings: Sequence[Meaning], sensor: Sensor) -> bool:
    return all(kind for one, kind in zip(meanings, _by_name(meanings, sensor), strict=True) if one.key)


def kinds_of(meanings: Sequence[Meaning], sensor: Sensor, raster: str) -> list[SensorBand | None]:
    """Under a sensor that the user has named."""
    kinds, texts = _by_name(meanings, sensor), [one.text for one in meanings if one.is_spectral]
    if not _has_all(meanings, sensor) or any(map(_FOREIGN.search, (one.text for one in meanings))):
        raise InputError(
            f"{raster} names its bands {listing(texts)}, which are not all bands of {sensor.name}. Leave out "
            "`sensor`, and give `roles`."
        )
    has_nameless = any(not one.text for one in meanings)
    if texts and not has_nameless:
        return kinds
    places = [
        place
        for place, one in enumerate(meanings)
        if one.is_spectral or not (one.text if has_nameless else one.is_extra)
    ]
    layout = sensor.stack_layouts.get(len(places))
    if layout and all(kinds[place] in (None, kind) for place, kind in zip(places, layout, strict=True)):
        placed = dict(zip(places, layout, strict=True))
        return [placed.get(place) for place in range(len(meanings))]
    if texts:
        return kinds
    raise InputError(
        f"{raster} has {len(places)} bands, but a stack from {sensor.name} has "
        f"{' or '.join(map(str, sensor.stack_layouts))}. Leave out `sensor`, and give `roles` or bands by number."
    )


def roles_by_names(meanings: Sequence[Meaning]) -> list[str]:
    """A number gives a role only if the names leave no doubt: B4 is red on one sensor, and infrared on another."""
    keys = {one.key for one in meanings if one.key}
    possible = [sensor for sensor in SENSORS.values() if keys and _may_be(sensor, meanings)]
    usual_stacks = [
        sensor
        for sensor in possible
        if any(keys == set(map(band_key, stack.split())) for stack in sensor.stacks)
    ]
    # Nobody stacks Landsat's panchromatic or second thermal band under a name with a leading zero.
    has_zeros = any(re.search(r"B0\d", one.text, re.I) for one in meanings)
    is_harmonised_landsat = "B8" not in keys and {"B5", "B6"} <= keys
    if SENSORS["msi"] in possible and keys & {"B8", "B11"} and has_zeros and not is_harmonised_landsat:
        possible = [SENSORS["msi"]]
    readings = {
        tuple(kind.role if kind else "" for kind in _by_name(meanings, sensor))
        for sensor in usual_stacks or possible
    }
    agreed = readings.pop() if len(readings) == 1 else [""] * len(meanings)
    return [one.role or role for one, role in zip(meanings, agreed, strict=True)]


def _may_be(sensor: Sensor, meanings: Sequence[Meaning]) -> bool:
    """A quality band, or Landsat's prefix for reflectance or temperature, rules some sensors out."""
    others = {"msi": [quality.QA_PIXEL], "oli": [quality.SCL, quality.QA60]}.get(
        sensor.name, [quality.SCL, quality.QA60, quality.FMASK]
    )
    for one, kind in zip(meanings, _by_name(meanings, sensor), strict=True):
        if one.mask in others or _FOREIGN.search(one.text) or (one.key and not kind):
            return False
        if kind and (prefix := re.search(r"(?:^|_)S([RT])_B", one.text.upper())):
            fits = kind.usual if prefix[1] == "R" else kind.role == "thermal"
            if sensor.name == "msi" or not fits:
                return False
    return True
