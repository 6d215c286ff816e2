"""The folder that holds all results. Nothing in it depends on where it is, once `mend_artifact_paths` has run."""

import contextlib
import os
import sqlite3
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ..solver.errors import InputError
from ..solver.file_systems import file_lock, is_network_folder

if TYPE_CHECKING:
    from filelock import BaseFileLock

DEFAULT_WORKSPACE = "vrptune-workspace"
HISTORY_FILE = "history.db"
MLFLOW_FILE = "mlflow.db"
REPORT_FILE = "report.html"  # Each job has one in its folder.
PRESET_FILE = "winner.toml"  # Each study has one in its folder.
ARTIFACT_FOLDER = "mlflow-artifacts"

WorkspaceName = str | PathLike[str] | None


def find_workspace(given: WorkspaceName = None) -> Path:
    """The folder given, or else `VRPTUNE_WORKSPACE`, or else the default. It need not exist yet."""
    folder = Path(given or os.environ.get("VRPTUNE_WORKSPACE") or DEFAULT_WORKSPACE).expanduser().absolute()
    if os.path.exists(folder) and not folder.is_dir():
        raise InputError(f"the workspace {folder} is a file; give --workspace a folder")
    return folder


def job_lock(workspace: Path, job_id: str) -> "BaseFileLock":
    """The command that runs a job holds this lock, and loses it if it is killed."""
    return file_lock(workspace / "jobs" / f"{job_id}.lock")


def admission_lock(workspace: Path) -> "BaseFileLock":
    """No job starts while someone holds this lock, as `history merge` and `history delete` do."""
    return file_lock(workspace / "jobs.lock")


def is_running(workspace: Path, job_id: str) -> bool:
    if not (workspace / "jobs" / job_id).is_dir() or not os.path.lexists(job_lock(workspace, job_id).lock_file):
        return False
    try:
        with job_lock(workspace, job_id).acquire(timeout=0.1):  # someone else may be asking the same
            return False
    except TimeoutError:
        return True
    except OSError:  # no job can run in a read-only workspace
        return False


def running_jobs(workspace: Path) -> list[str]:
    return sorted(folder.name for folder in workspace.glob("jobs/*") if is_running(workspace, folder.name))


def mend_artifact_paths(workspace: Path, store_file: Path | None = None) -> None:
    """MLflow stores absolute paths, and shows no artifacts once they are wrong. Its API cannot change them.

    On a network another machine may be writing the store, so there this is left to the next copy to MLflow.
    """
    store_file = store_file or workspace / MLFLOW_FILE
    if not store_file.is_file() or is_network_folder(store_file):
        return
    here = (workspace / ARTIFACT_FOLDER).resolve().as_uri()
    with (
        contextlib.suppress(sqlite3.Error),  # busy or read-only: whoever writes next mends it
        contextlib.closing(sqlite3.connect(store_file, timeout=0.1)) as store,
        store,
    ):
        moved = "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE ?"
        for experiment, old in store.execute(moved, (f"file:%/{ARTIFACT_FOLDER}",)).fetchall():
            if old != here:
                store.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (here, experiment)
                )
                store.execute(
                    "UPDATE runs SET artifact_uri = ? || run_uuid || '/artifacts' WHERE experiment_id = ?",
                    (f"{here}/", experiment),
                )
