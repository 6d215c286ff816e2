"""A connection to the history that keeps to SQLite's page "How To Corrupt An SQLite Database File".

SQLite relies on POSIX locks, and a process loses them all when it closes any descriptor of the file. They do not
survive a fork either, and the write-ahead log is found by the file's name. So a connection is open only while it is
needed: a reader's for one call, a job's until the job ends or the process forks.
"""

import contextlib
import os
import sqlite3
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path

from .file import explained, open_history

_all: "weakref.WeakSet[Connection]" = weakref.WeakSet()
_held_for_fork: list["Connection"] = []
_registry_lock = threading.RLock()


class Connection:
    """Threads may share it, and take turns."""

    def __init__(self, path: Path, writable: bool) -> None:
        self._path, self._writable, self._stays_open = path, writable, writable
        self._database: sqlite3.Connection | None = None
        self._lock, self._users = threading.RLock(), 0
        with _registry_lock:
            _all.add(self)
        with self.opened():  # a damaged or newer file is refused at once
            pass

    @contextlib.contextmanager
    def opened(self) -> Iterator[sqlite3.Connection]:
        with self._lock, explained(self._path):
            self._database = self._database or open_history(self._path, self._writable)
            self._users += 1
            try:
                yield self._database
            finally:
                self._users -= 1
                if not self._stays_open:
                    self._disconnect()

    def close(self) -> None:
        with self._lock:
            self._stays_open = False
            self._disconnect()

    def _disconnect(self) -> None:
        if self._database and not self._users:
            self._database.close()
            self._database = None


def _before_fork() -> None:
    _registry_lock.acquire()
    for connection in list(_all):
        connection._lock.acquire()
        _held_for_fork.append(connection)
        connection._disconnect()


def _after_fork() -> None:
    while _held_for_fork:
        _held_for_fork.pop()._lock.release()
    _registry_lock.release()


os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
