"""Serve MLflow's page for a workspace, on loopback."""

import contextlib
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import psutil

from ...cluster import redacted
from ...solver.errors import InputError, VrptuneError
from .tracker import mlflow_environment

DEFAULT_PORT = 5000
_START_SECONDS = 300


@contextlib.contextmanager
def mlflow_server(
    store: str, artifacts: Path, port: int | None = None
) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Yields the page's address and the server, once that answers. Without a port, it takes 5000 or a free one."""
    port = _free_port(port)
    environment = mlflow_environment() | {"MLFLOW_BACKEND_STORE_URI": store}  # arguments would show its password
    environment.pop("MLFLOW_TRACKING_URI", None)
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--artifacts-destination", artifacts.resolve().as_uri()]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command, env=environment, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    said = " ".join(redacted(log.read().decode(errors="replace")).split())[-400:]
                    raise VrptuneError(f"MLflow's server did not start: {said}")
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}", server
        finally:
            with contextlib.suppress(psutil.Error):
                for child in psutil.Process(server.pid).children(recursive=True) if server.poll() is None else ():
                    child.kill()
            server.kill()
            server.wait()


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted else [DEFAULT_PORT, 0]:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)) as probe:
            return probe.getsockname()[1]
    raise InputError(f"port {wanted} is taken or not allowed; give another with --port")


def _answers(port: int) -> bool:
    with (
        contextlib.suppress(OSError, HTTPException),
        contextlib.closing(HTTPConnection("127.0.0.1", port, 5)) as server,
    ):
        server.request("GET", "/health")
        return server.getresponse().status == 200
    return False
