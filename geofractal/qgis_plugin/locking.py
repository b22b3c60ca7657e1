"""This module keeps a set-up apart from other set-ups and from analyses. It does not import QGIS.

The lock is a transaction on an empty SQLite database. SQLite's locks can be shared or exclusive on every platform, hold
between threads and between processes, and end when their process dies.
"""

from __future__ import annotations

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from .process import Cancelled, Failure, Feedback

_PAUSE = 0.1
"""The seconds for which one attempt to take the lock lasts, and the seconds between two attempts."""


def try_lock(file: Path, exclusive: bool) -> closing[sqlite3.Connection] | None:
    """Take the lock, and return a context that releases it. Return None if another run is in the way.

    Many runs can share the lock, but a run that holds it exclusively is alone.
    """
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(file, timeout=_PAUSE, isolation_level=None)
        try:
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("BEGIN EXCLUSIVE" if exclusive else "BEGIN")
            # A plain transaction takes its shared lock only when it first reads.
            connection.execute("SELECT * FROM sqlite_master").fetchall()
        except sqlite3.Error:
            connection.close()
            raise
    except (OSError, sqlite3.Error) as error:
        if str(error) == "database is locked":
            return None
        raise Failure(
            f"The lock {file} cannot be used: {error}. Make its folder writable, or delete the file, and try again."
        ) from None
    return closing(connection)


def wait_for_lock(
    file: Path, exclusive: bool, feedback: Feedback, notice: str
) -> closing[sqlite3.Connection]:
    """Take the lock as ``try_lock`` does, but wait for it until the user cancels. A wait puts ``notice`` in the log."""
    lock = try_lock(file, exclusive)
    if lock is None:
        feedback.pushInfo(notice)
    while lock is None:
        if feedback.isCanceled():
            raise Cancelled("Cancelled while waiting. Nothing was changed.")
        time.sleep(_PAUSE)
        lock = try_lock(file, exclusive)
    return lock
