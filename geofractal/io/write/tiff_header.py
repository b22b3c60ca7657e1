"""The header of a little-endian TIFF or BigTIFF: reading its fields, and laying them out as a COG has them.

A *field* is a numbered tag with its values. A *directory* lists the fields of one image, which is the full raster or
one of its overviews.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geofractal.base.types import Array

_IS_OVERVIEW, _WIDTH, _HEIGHT, _BLOCK_OFFSETS, _BLOCK_SIZES = 254, 256, 257, 324, 325
_METADATA, _NODATA = 42112, 42113
_FIRST_PRIVATE_TAG = 32768
"""The tags from this one on hold the georeferencing and GDAL's metadata, which an overview does not repeat."""
_LONG, _LONG8 = 4, 16
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, _LONG: 4, 5: 8, 12: 8, _LONG8: 8}
_PROMISES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
"""The text by which GDAL recognises the layout of a COG."""


class _Field(NamedTuple):
    """The TIFF type of a field's values, and those values as the file stores them."""

    type: int
    values: bytes


class Fields(NamedTuple):
    """The fields of one image by their tags, and whether the file is a BigTIFF."""

    by_tag: dict[int, _Field]
    is_big: bool


class _Format(NamedTuple):
    """The ways in which a classic TIFF and a BigTIFF differ."""

    signature: bytes
    field_count: struct.Struct
    """The number of fields in a directory."""
    entry: struct.Struct
    """A field's tag, type and number of values, and then the values or their place in the file."""
    place: struct.Struct


_FORMATS = {
    False: _Format(b"II*\0", *map(struct.Struct, ("<H", "<HHI4s", "<I"))),
    True: _Format(b"II+\0\x08\0\0\0", *map(struct.Struct, ("<Q", "<HHQ8s", "<Q"))),
}


def read_fields(tiff: bytes) -> Fields:
    """Return the fields of the first image of a TIFF, or raise ValueError if the file was cut short."""
    is_big = tiff.startswith(_FORMATS[True].signature)
    form = _FORMATS[is_big]
    fields = {}
    try:
        (start,) = form.place.unpack_from(tiff, len(form.signature))
        for index in range(form.field_count.unpack_from(tiff, start)[0]):
            tag, kind, count, values = form.entry.unpack_from(
                tiff, start + form.field_count.size + index * form.entry.size
            )
            size = count * _BYTES_OF_TYPE[kind]
            if size > len(values):
                (values,) = struct.unpack_from(f"{size}s", tiff, *form.place.unpack(values))
            fields[tag] = _Field(kind, values[:size])
    except (struct.error, KeyError) as error:
        raise ValueError("The TIFF is incomplete.") from error
    if _METADATA not in fields:
        raise ValueError("The TIFF lacks its metadata.")
    return Fields(fields, is_big)


def cog_header(
    model: Fields,
    images: Sequence[tuple[tuple[int, int], Array]],
    block_bytes: int,
    room: int | None,
    end: int,
) -> tuple[bytes, bytes]:
    """Return the bytes that open a COG, and any that must follow its last storage block, at the place ``end``.

    ``images`` holds the shape and the places of the storage blocks of the full raster, and then of each overview. All
    other fields are those of ``model``. The metadata go to the end only if the header would exceed ``room`` bytes.
    """
    form = _FORMATS[model.is_big]
    directories = [
        _directory(model, shape, offsets, block_bytes, is_overview=number > 0)
        for number, (shape, offsets) in enumerate(images)
    ]
    promises = _padded(b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(_PROMISES) + _PROMISES)
    sizes = [
        form.field_count.size + len(fields) * form.entry.size + form.place.size for fields in directories
    ]
    starts = (len(form.signature) + form.place.size + len(promises) + np.cumsum([0, *sizes])).tolist()
    long_values = (field.values for fields in directories for field in fields.values())
    needed = starts[-1] + sum(len(_padded(values)) for values in long_values if len(values) > form.place.size)
    overflow = model.by_tag[_METADATA].values if room is not None and needed > room else b""

    header = bytearray(form.signature + form.place.pack(starts[0]) + promises)
    after_directories = bytearray()
    for fields, next_start in zip(directories, [*starts[1:-1], 0], strict=True):
        header += form.field_count.pack(len(fields))
        for tag, (kind, values) in sorted(fields.items()):
            held = values
            if tag == _METADATA and overflow:
                held = form.place.pack(end)
            elif len(values) > form.place.size:
                held = form.place.pack(starts[-1] + len(after_directories))
                after_directories += _padded(values)
            header += form.entry.pack(tag, kind, len(values) // _BYTES_OF_TYPE[kind], held)
        header += form.place.pack(next_start)
    return bytes(header + after_directories), overflow


def _directory(
    model: Fields, shape: tuple[int, int], offsets: Array, block_bytes: int, is_overview: bool
) -> dict[int, _Field]:
    """Return the fields of an image that has this shape and these storage blocks, and is otherwise like the model."""
    fields = dict(model.by_tag)
    if is_overview:
        fields = {tag: field for tag, field in fields.items() if tag < _FIRST_PRIVATE_TAG or tag == _NODATA}
        fields[_IS_OVERVIEW] = _whole_numbers([1])
    return fields | {
        _HEIGHT: _whole_numbers([shape[0]]),
        _WIDTH: _whole_numbers([shape[1]]),
        _BLOCK_OFFSETS: _whole_numbers(offsets, _LONG8 if model.is_big else _LONG),
        _BLOCK_SIZES: _whole_numbers(np.full(len(offsets), block_bytes)),
    }


def _whole_numbers(values: Sequence[int] | Array, kind: int = _LONG) -> _Field:
    return _Field(kind, np.asarray(values).astype(f"<u{_BYTES_OF_TYPE[kind]}").tobytes())


def _padded(data: bytes) -> bytes:
    """Add a byte to data of odd length, because a TIFF's directories and values start at even places."""
    return data + bytes(len(data) % 2)
