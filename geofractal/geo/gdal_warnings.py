"""A filter for rasterio's warning about missing georeferencing, for grids that are meant to have none."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from rasterio.errors import NotGeoreferencedWarning

_FILTERING = threading.RLock()
"""A lock is needed because warnings cannot be filtered in two threads at once."""


@contextmanager
def without_georeferencing_warnings() -> Iterator[None]:
    with _FILTERING, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield
