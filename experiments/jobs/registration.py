"""Give a job its id and its row in the history, and lock it so that only one command runs it at a time."""

import contextlib
import shlex
import sys
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...cluster import redacted, this_machine
from ..history import HistoryWriter, explained, names, storable
from ..job_options import JobOptions
from ..runs import canonical, content_hash
from ..watcher import Watcher


@contextlib.contextmanager
def registered(
    history: HistoryWriter, kind: str, definition: Mapping[str, Any], options: JobOptions, watcher: Watcher
) -> Iterator[tuple[str, int]]:
    """Yield the job's id and its repetition, which `--fresh` counts up, while holding its lock."""
    identity = content_hash(kind, definition)
    repetition = history.fresh_repetition(identity) if options.fresh else 0
    job_id = content_hash(identity, repetition)[:12]
    with contextlib.ExitStack() as stack:
        stack.callback(_lock(history.job_folder(job_id), watcher).release)
        history.start_job(
            job_id,
            names(options.tags),
            options.name,
            identity=identity,
            repetition=repetition,
            kind=kind,
            definition=canonical(definition),
            command=storable(redacted(shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]))),
            software=canonical(_software()),
        )
        yield job_id, repetition


def _lock(folder: Path, watcher: Watcher) -> FileLock:
    lock = FileLock(folder.with_suffix(".lock"), thread_local=False)
    with explained(folder):
        folder.parent.mkdir(exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            watcher.say(f"Another command is running this same job ({folder.name}). Waiting for it to end.")
            lock.acquire()
        folder.mkdir(exist_ok=True)
    return lock


def _software() -> dict[str, str]:
    versions = dict(this_machine()["software"])
    for name in ("vrptune", "optuna", "mlflow"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
