"""Decoding of a table's bytes to text, with a warning where the encoding is a guess."""

import re

from geofractal.errors import InputError, OptionError, warn


def decode_text(content: bytes, name: str, encoding: str | None = None) -> str:
    """Return the text of a file, or raise InputError if it is binary. A byte-order mark outranks ``encoding``."""
    try:
        text = _decode(content, name, _wide_encoding(content[:400]) or encoding).rstrip("\0\x1a")
    except LookupError:
        raise OptionError(
            f"The `encoding` {encoding!r} is not known. Give one such as cp1251 or shift_jis."
        ) from None
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"The text in {name} is not in the encoding {encoding}.") from None
        text = "\0"  # Broken UTF-16 or UTF-32 is refused below as a binary file.
    if "\0" in text:
        raise InputError(f"{name} is not a text table. Save it as CSV or .xlsx; a DEM needs `along`.")
    return text.removeprefix("\ufeff")


def _wide_encoding(head: bytes) -> str | None:
    """Recognize UTF-16 or UTF-32 by the byte-order mark, or UTF-16 by its many zero bytes."""
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _decode(content: bytes, name: str, encoding: str | None) -> str:
    """Decode with ``encoding`` if it is given, otherwise as UTF-8, and as cp1252 if the bytes are not UTF-8."""
    if encoding is not None and not content.startswith(b"\xef\xbb\xbf"):
        return content.decode(encoding)
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd") - content.count("\ufffd".encode())
    if not stray or "\0" in text.rstrip("\0"):
        return text
    # Text in a code page is hardly ever valid UTF-8 by chance.
    if len(re.findall("[^\0-\x7f\ufffd]", text)) >= stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        warn(
            f"{name} is UTF-8 except for {stray} byte(s), the first in line {line}. Correct them, or give `encoding`."
        )
        return text
    text = content.decode("cp1252", errors="replace")
    # Only names in the data rows reach the results, so a non-ASCII word in the header needs no warning.
    if word := re.search(r"^(?=.*[0-9]).*?(\w*[^\W\0-\x7f]\w*)", text.partition("\n")[2], re.M):
        warn(
            f"{name} is not UTF-8, and is taken as cp1252, which reads {word[1]!r}. If that is wrong, give `encoding`."
        )
    return text
