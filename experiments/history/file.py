"""The history's SQLite file: its tables, its format version, and what its errors mean to a user."""

import contextlib
import errno
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from ...solver.errors import InputError, VrptuneError
from .schema import FORMAT, format_of, upgrade, view_as_current


def open_history(path: Path, writable: bool) -> sqlite3.Connection:
    """For a reader, a history that does not exist yet is an empty one."""
    path = path.resolve()  # SQLite keeps its log beside the target of a symbolic link
    has_log = Path(f"{path}-wal").exists()
    if os.path.exists(path):
        _refuse_newer(path, _format_without_writing(path, has_log))
        if writable and path.stat().st_nlink > 1:
            raise InputError(
                f"{path} has another name, by a hard link, and SQLite cannot write such a file safely; replace it "
                "with a copy of itself, or copy the whole workspace"
            )
    elif writable:
        path.parent.mkdir(parents=True, exist_ok=True)
    else:
        return _empty()
    frozen = not writable and not has_log and not os.access(path.parent, os.W_OK)
    address = path.as_uri() + ("?immutable=1" if frozen else "")  # a read-only folder cannot hold a log
    with contextlib.ExitStack() as cleanup:
        database = sqlite3.connect(address, uri=True, timeout=60, isolation_level=None, check_same_thread=False)
        cleanup.callback(database.close)
        found = format_of(database)
        _refuse_newer(path, found)
        if found == 0 and not writable:
            return _empty()
        if found == 0:
            from filelock import FileLock

            with FileLock(f"{path}.lock"):  # SQLite does not wait its turn to change the journal mode
                _create(database, path)
        elif found < FORMAT:
            (upgrade if writable else view_as_current)(database)
        cleanup.pop_all()
    return database


def _format_without_writing(path: Path, has_log: bool) -> int:
    """An ordinary connection would create a log, or merge one into the file. 0 where the format cannot be told."""
    address = path.as_uri() + ("?mode=ro" if has_log else "?immutable=1")
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]
    return 0


def _empty() -> sqlite3.Connection:
    database = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    _create(database, Path())
    return database


def _create(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA user_version").fetchone()[0]:
        return
    if database.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{path} is another program's database; give --workspace another folder")
    database.execute("PRAGMA journal_mode = WAL")  # readers never wait for the writer
    upgrade(database)


def _refuse_newer(path: Path, found: int) -> None:
    if found > FORMAT:
        raise InputError(
            f"{path} has the newer format {found}, and this vrptune reads up to {FORMAT}; upgrade vrptune, or give "
            "--workspace another folder. Nothing was changed"
        )


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the errors of the disk and of SQLite into messages with a cure."""
    try:
        yield
    except (sqlite3.DatabaseError, OSError) as error:
        name = getattr(error, "sqlite_errorname", None) or ""
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")) or is_disk_full(error):
            raise VrptuneError(f"cannot write {path}: the disk is full or failing ({error}); make room") from None
        if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise InputError(f"{path} is damaged or is no history ({error}); restore it, or move it away") from None
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise VrptuneError(f"another program keeps {path} locked; wait for it, or close it") from None
        if name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")) or isinstance(error, OSError):
            raise InputError(f"cannot use {path} ({error}); give --workspace a folder that you may write") from None
        raise


def is_disk_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
