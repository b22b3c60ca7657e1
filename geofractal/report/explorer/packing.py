"""Arrays as compact text within a page. ``templates/data.js`` unpacks them."""

import base64
import json
import zlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Packed = dict[str, Any]
_LARGEST_FLOAT32 = 1e37


def floats(values: ArrayLike) -> Packed:
    """Pack numbers with seven significant digits, or with all their digits if their size requires it."""
    numbers = np.asarray(values, float)
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    fits = np.all((sizes < _LARGEST_FLOAT32) & (sizes > 1 / _LARGEST_FLOAT32))
    return _packed(numbers, "<f4", "Float32") if fits else _packed(numbers, "<f8", "Float64")


def integers(values: ArrayLike) -> Packed:
    numbers = np.asarray(values)
    if np.all(np.abs(numbers) < 2**7):
        return _packed(numbers, "<i1", "Int8")
    return (
        _packed(numbers, "<i4", "Int32")
        if np.all(np.abs(numbers) < 2**31)
        else _packed(numbers, "<f8", "Float64")
    )


def texts(values: pd.Series) -> Packed:
    """Pack texts as a list of the distinct ones, and the position of each value in that list."""
    codes, names = pd.factorize(values.astype(object).where(values.notna(), "").astype(str))
    return {"names": names.tolist(), "codes": integers(codes)}


def column(values: pd.Series, is_text: bool) -> Packed:
    if is_text:
        return texts(values)
    return integers(values) if values.dtype.kind in "iu" else floats(values)


def compressed(contents: object) -> str:
    """Return all the data of a page as compressed JSON in base64, which no user's text can break out of."""
    text = json.dumps(contents, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), level=3)).decode()


def data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _packed(numbers: np.ndarray, dtype: str, name: str) -> Packed:
    return {"type": name, "base64": base64.b64encode(numbers.astype(dtype).tobytes()).decode()}
