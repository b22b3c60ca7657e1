"""A cache of compiled kernels on disk that never fails a run. A damaged entry is compiled again and replaced."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching

_CHECKSUM_BYTES = 4
_has_reported = False


def cache_for(function: Callable[..., Any]) -> caching.FunctionCache | caching.NullCache:
    """Return the cache for a kernel, which keeps nothing if no folder can be written to."""
    try:
        return _KernelCache(function)
    except (RuntimeError, OSError):
        # numba found no folder to write to, as under "docker --user".
        _report("No folder can hold the compiled kernels")
        return caching.NullCache()


def _report(problem: str) -> None:
    """Log why kernels are not kept. All kernels share the cause, so only the first of them reports it."""
    global _has_reported
    if not _has_reported:
        _has_reported = True
        logging.getLogger("geofractal").info(
            "%s, so each run compiles them again. Set NUMBA_CACHE_DIR to a writable folder with free space.",
            problem,
        )


class _KernelCache(caching.FunctionCache):
    """numba's cache of one kernel, with checked files, and with a note instead of an error if it cannot save."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source_stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp)

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _report(f"The compiled kernels cannot be saved in {self.cache_path} ({error.strerror or error})")


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


class _CheckedFiles(caching.IndexDataCacheFile):
    """The index (``.nbi``) and the machine code (``.nbc``) of one kernel, where a damaged file counts as absent.

    Damaged machine code could crash or give wrong numbers, so it is stored with a checksum. It also has a label that
    says what was compiled. numba writes the index first and reuses file names, so after a failed or killed write the
    index may point to sound code for other types, or from an earlier release.
    """

    def save(self, key: object, code: object) -> None:
        super().save(key, (self._label(key), code))

    def load(self, key: object) -> object:
        # Reading a file of another release can raise an exception of any class.
        with suppress(Exception):
            label, code = super().load(key)
            if label == self._label(key):
                return code
        return None

    def _dump(self, entry: object) -> bytes:
        # The checksum comes last, where numba's own reader does not look.
        content = super()._dump(entry)
        return content + _checksum(content)

    def _load_data(self, name: str) -> object:
        stored = Path(self._data_path(name)).read_bytes()
        is_sound = _checksum(stored[:-_CHECKSUM_BYTES]) == stored[-_CHECKSUM_BYTES:]
        return super()._load_data(name) if is_sound else None

    def _label(self, key: object) -> tuple[object, ...]:
        return self._version, self._source_stamp, key

    def _load_index(self) -> dict[object, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}
