"""Telling whether a file was cut short. GDAL does not report a write that fails while it closes a file."""

import struct
from pathlib import Path

_ENDINGS = {".cpg": b"UTF-8", ".geojson": b"\n", ".xml": b"</PAMDataset>\n"}
"""The last bytes that GDAL writes to each kind of text file. A ``.xml`` holds a CRS that a GeoTIFF cannot."""
_HEADER_BYTES = 32
"""The number of bytes within which the parts of a shapefile state their length."""


def is_cut_short(file: Path) -> bool:
    """Tell whether a part of a shapefile, a GeoJSON or a ``.aux.xml`` lacks its end. Other files are not checked."""
    suffix, size = file.suffix.lower(), file.stat().st_size
    with file.open("rb") as handle:
        if suffix in (".shp", ".shx", ".dbf"):
            return size < _HEADER_BYTES or size != _stated_size(handle.read(_HEADER_BYTES), suffix)
        if suffix == ".prj":
            text = handle.read()
            return not text.count(b"[") == text.count(b"]") > 0
        handle.seek(max(size - _HEADER_BYTES, 0))
        return not handle.read().replace(b"\r", b"").endswith(_ENDINGS.get(suffix, b""))


def _stated_size(header: bytes, suffix: str) -> int:
    """Return the size in bytes that the header of a ``.shp``, ``.shx`` or ``.dbf`` gives for its file."""
    if suffix == ".dbf":
        records, header_size, record_size = struct.unpack_from("<IHH", header, 4)
        end_mark = 1
        return header_size + records * record_size + end_mark
    (words_of_16_bits,) = struct.unpack_from(">I", header, 24)
    return 2 * words_of_16_bits
