"""`vrptune ui`."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from ..solver.errors import InputError, VrptuneError
from .flags import workspace_flags
from .terminal import TerminalWatcher, say, show


@workspace_flags
def ui(
    workspace: Path | None,
    port: Annotated[
        int | None, Option(metavar="N", min=1, max=65535, help="On 127.0.0.1 (5000, or a free one).")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open MLflow's page on the workspace's runs, until Ctrl-C.

    vrptune ui --workspace results --port 5001
    """
    from ..cluster import redacted
    from ..experiments.history import History
    from ..experiments.tracking import Tracker, mlflow_server
    from ..experiments.workspace import ARTIFACT_FOLDER, MLFLOW_FILE, store_uri

    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    if uri.startswith(("http://", "https://")):
        show(f"MLFLOW_TRACKING_URI names a server, which has its own page: {redacted(uri)}")
        return
    history, watcher = History(workspace), TerminalWatcher()
    folder = history.workspace
    if not history.path.exists():
        raise InputError(f"{folder} holds no results; run `vrptune tune` first, or give --workspace")
    say("Starting MLflow's server.")
    with contextlib.ExitStack() as stack:
        tracker = Tracker(folder, watcher)  # brings the store up to date meanwhile
        stack.callback(tracker.stop)
        if not uri and not (folder / MLFLOW_FILE).exists():
            with contextlib.closing(watcher):
                if not tracker.finish():
                    raise VrptuneError(f"MLflow's store could not be made in {folder}")
        store = uri or store_uri(folder / MLFLOW_FILE)
        address, server = stack.enter_context(mlflow_server(store, folder / ARTIFACT_FOLDER, port))
        show(f"MLflow is at {address} (Ctrl-C stops it)")
        sys.stdout.flush()
        has_screen = sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        if has_screen and not no_browser:
            import webbrowser

            webbrowser.open(address)
        raise VrptuneError(f"MLflow's server ended with status {server.wait()}")
