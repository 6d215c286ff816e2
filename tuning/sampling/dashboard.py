"""Serve optuna-dashboard on the workspace's latest study."""

import contextlib
import importlib.util
import os
import sys
from collections.abc import Iterator

from ...experiments.history import History
from ...experiments.serving import Served, free_port, serving
from ...experiments.workspace import WorkspaceName
from ...solver.errors import InputError
from .storage import OPTUNA_FILE, POINTER_FILE

DEFAULT_PORT = 8080
_SERVER = "from optuna_dashboard._cli import main; main()"


@contextlib.contextmanager
def dashboard_page(workspace: WorkspaceName, port: int | None) -> Iterator[Served]:
    if importlib.util.find_spec("optuna_dashboard") is None:
        raise InputError('--optuna needs the package optuna-dashboard; add it with pip install "vrptune[dashboard]"')
    storage, port = _latest_storage(workspace), free_port(port, DEFAULT_PORT)
    command = [sys.executable, "-P", "-c", _SERVER, storage, "--host", "127.0.0.1", "--port", str(port), "--quiet"]
    with serving("optuna-dashboard", command, os.environ, port, "/api/studies") as served:
        yield served


def _latest_storage(workspace: WorkspaceName) -> str:
    with contextlib.closing(History(workspace)) as history:
        for job in reversed(history.jobs()):
            folder = history.job_folder(job.id).resolve()
            if (folder / POINTER_FILE).exists():
                return (folder / POINTER_FILE).read_text()
            if (folder / OPTUNA_FILE).exists():
                return str(folder / OPTUNA_FILE)
        raise InputError(f"{history.workspace} has no Optuna study; start one with vrptune tune, or give --workspace")
