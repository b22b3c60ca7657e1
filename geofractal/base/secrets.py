"""Keeping the secrets in an address out of messages and records."""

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
"""Each match gives way to its group ``kept``. The QGIS plugin gets this pattern too."""


_ADDRESS = re.compile(r"/vsi\w+|[\w+]{2,}:[/\\]")
_USER = re.compile(r"(?<=\w\w:)[/\\]+([^/\\@?]*(?::(?!\d+[/\\?]).*)?@)")
_known: set[str] = set()
"""In a message, no pattern can tell where a secret with a space or a quote in it ends. In its own address, one can."""


def note_secrets(address: str) -> None:
    """From now on, no message holds this address's password or query."""
    if not _ADDRESS.search(address):
        return
    user = _USER.search(address)
    _, mark, query = address[user.end() if user and "?" in user[1] else 0 :].partition("?")
    # A short one may be a word of a message too.
    for secret in (one for one in (mark + query, user[1] if user else "") if len(one) > 4):
        _known.update((secret, str(PurePath(secret)), repr(secret)[1:-1]))


def without_secrets(text: str) -> str:
    for secret in sorted(filter(text.__contains__, tuple(_known)), key=len, reverse=True):
        text = text.replace(secret, "")
    # Taking out a password can lay bare a query string behind it.
    for _ in range(2):
        text = re.sub(SECRETS, r"\g<kept>", text)
    return text
