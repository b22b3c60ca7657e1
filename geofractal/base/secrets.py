"""The removal of passwords, tokens and query strings from the addresses in messages and records."""

import re
from pathlib import PurePath

_CHARACTER = r"""[^\s'"<>]"""
_LAST_CHARACTER = r"""[^\s'"<>.,:;)]"""
"""Punctuation at the end of an address belongs to the message around it."""

SECRETS = "(?i)" + "|".join(
    [
        # A query string. GDAL's messages may quote it after the file's name alone.
        rf"(?P<kept>://[^\s?@]*|\.\w{{2,5}}|/vsi\w+)\?{_CHARACTER}*{_LAST_CHARACTER}",
        rf"(?<=[\w/])\?[\w%.-]+={_CHARACTER}*{_LAST_CHARACTER}",
        # The user and password before a host, and Oracle's user/password.
        r"(?:(?<=://)|(?<=\w\w:[/\\]))[^\s/\\]*@",
        r"(?:(?<=OCI:)|(?<=ODBC:)|(?<=georaster:))[^\s@,]*[/,][^\s@,]*",
        r"(?<=<UserPwd>)[^<]*",
        # A password or key in a connection string.
        r"\b(?:\w*password|passwd|pwd|\w*token|\w*secret\w*|\w*api_?key|account_?key)\s*=\s*"
        r"""(?:'(?:\\.|[^'\\])*'|"[^"]*"|\{[^}]*\}|[^\s;]*)""",
    ]
)
"""The pattern of a secret. Each match is replaced by its group ``kept``. The QGIS plugin uses this pattern too."""


_ADDRESS = re.compile(r"/vsi\w+|[\w+]{2,}:[/\\]")
_USER = re.compile(r"(?<=\w\w:)[/\\]+([^/\\@?]*(?::(?!\d+[/\\?]).*)?@)")
_known: set[str] = set()
"""The secrets that ``note_secrets`` has seen.

Inside a message, no pattern can tell where a secret that contains a space or a quote ends. In the address alone, a
pattern can.
"""


def note_secrets(address: str) -> None:
    """Remember an address's password and query string, so that ``without_secrets`` removes them from any text."""
    if not _ADDRESS.search(address):
        return
    user = _USER.search(address)
    login = user[1] if user else ""
    # A question mark inside the password does not start the query.
    start = user.end() if user and "?" in login else 0
    _, mark, query = address[start:].partition("?")
    # A short secret is not remembered, since it may also be an ordinary word of a message.
    for secret in (mark + query, login):
        if len(secret) > 4:
            _known.update((secret, str(PurePath(secret)), repr(secret)[1:-1]))


def without_secrets(text: str) -> str:
    """Return ``text`` without the noted secrets, and without anything that matches ``SECRETS``."""
    for secret in sorted(filter(text.__contains__, tuple(_known)), key=len, reverse=True):
        text = text.replace(secret, "")
    # Taking out a password can expose a query string behind it, so the pattern is applied twice.
    for _ in range(2):
        text = re.sub(SECRETS, r"\g<kept>", text)
    return text
