"""The folder that holds all results. Nothing in it depends on where it is, once `mend_artifact_paths` has run."""

import contextlib
import os
import sqlite3
from os import PathLike
from pathlib import Path

from ..solver.errors import InputError

DEFAULT_WORKSPACE = "vrptune-workspace"
HISTORY_FILE = "history.db"
MLFLOW_FILE = "mlflow.db"
ARTIFACT_FOLDER = "mlflow-artifacts"

WorkspaceName = str | PathLike[str] | None


def find_workspace(given: WorkspaceName = None) -> Path:
    """The folder given, or else `VRPTUNE_WORKSPACE`, or else the default. It need not exist yet."""
    folder = Path(given or os.environ.get("VRPTUNE_WORKSPACE") or DEFAULT_WORKSPACE).expanduser().absolute()
    if os.path.exists(folder) and not folder.is_dir():
        raise InputError(f"the workspace {folder} is a file; give --workspace a folder")
    return folder


def store_uri(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def mend_artifact_paths(workspace: Path) -> None:
    """MLflow stores absolute paths, and shows no artifacts once they are wrong. Its API cannot change them."""
    if not (workspace / MLFLOW_FILE).is_file():
        return
    here = (workspace / ARTIFACT_FOLDER).resolve().as_uri()
    with (
        contextlib.suppress(sqlite3.Error),  # busy or read-only: whoever writes next mends it
        contextlib.closing(sqlite3.connect(workspace / MLFLOW_FILE, timeout=0.1)) as store,
        store,
    ):
        moved = "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE ?"
        for experiment, old in store.execute(moved, (f"file:%/{ARTIFACT_FOLDER}",)).fetchall():
            if old != here:
                store.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (here, experiment)
                )
                store.execute(
                    "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) WHERE experiment_id = ?",
                    (here, len(old) + 1, experiment),
                )
