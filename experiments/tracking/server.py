"""Serve MLflow's page for a workspace, on loopback."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ...solver.errors import InputError, VrptuneError
from ..history import History
from ..serving import Served, free_port, serving
from ..watcher import Watcher
from ..workspace import ARTIFACT_FOLDER, MLFLOW_FILE, store_uri
from .tracker import Tracker, mlflow_environment

DEFAULT_PORT = 5000


@contextlib.contextmanager
def mlflow_server(store: str, artifacts: Path, port: int | None = None) -> Iterator[Served]:
    """Yields the page's address and the server, once that answers. Without a port, it takes 5000 or a free one."""
    port = free_port(port, DEFAULT_PORT)
    environment = mlflow_environment() | {"MLFLOW_BACKEND_STORE_URI": store}  # arguments would show its password
    environment.pop("MLFLOW_TRACKING_URI", None)
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--artifacts-destination", artifacts.resolve().as_uri()]
    with serving("MLflow's server", command, environment, port, "/health") as page:
        yield page


@contextlib.contextmanager
def mlflow_page(workspace: Path | None, port: int | None, watcher: Watcher) -> Iterator[Served]:
    """Serve the workspace's store, which is brought up to date meanwhile."""
    history, uri = History(workspace), os.environ.get("MLFLOW_TRACKING_URI", "")
    folder = history.workspace
    if not history.path.exists():
        raise InputError(f"{folder} holds no results; run `vrptune tune` first, or give --workspace")
    watcher.say("Starting MLflow's server.")
    tracker = Tracker(folder, watcher)
    try:
        if not uri and not (folder / MLFLOW_FILE).exists():
            with contextlib.closing(watcher):
                if not tracker.finish():
                    raise VrptuneError(f"MLflow's store could not be made in {folder}")
        with mlflow_server(uri or store_uri(folder / MLFLOW_FILE), folder / ARTIFACT_FOLDER, port) as page:
            yield page
    finally:
        tracker.stop()
