"""Keep MLflow up to date from a process of its own, since it is slow to import and to write, and may be down."""

import contextlib
import io
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

from ..watcher import Watcher

_PATIENCE = 180.0  # seconds without a word, for a database that neither answers nor refuses
_TICK = 0.2


def mlflow_environment() -> dict[str, str]:
    """MLflow's telemetry starts when it is imported, so these must be set before."""
    return {
        "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
        **os.environ,
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "DO_NOT_TRACK": "true",
        "MLFLOW_MODEL_CATALOG_URI": "",
        "MLFLOW_DISABLE_AGENT_HINT": "1",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # a blind retry can create a run twice
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
        "MLFLOW_ENABLE_ASYNC_LOGGING": "false",
    }


class Tracker:
    """Copies the history to MLflow in the background. `uri` overrides `MLFLOW_TRACKING_URI`; empty is the workspace's.

    With `recheck`, it trusts no note of what the store has, and looks.
    """

    def __init__(self, workspace: Path, watcher: Watcher, uri: str | None = None, recheck: bool = False) -> None:
        self.logged, self.left = 0, 0
        self.problem: str | None = None
        self._watcher, self._silence = watcher, 0.0
        environment = mlflow_environment()
        if uri is not None:
            environment["MLFLOW_TRACKING_URI"] = uri  # not an argument, where every user could read its password
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.process", str(workspace), *["recheck"] * recheck],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        assert self._process.stdout
        with io.BufferedReader(self._process.stdout) as lines:  # type: ignore[type-var]
            for line in lines:
                news = json.loads(line)
                if news["problem"] and not self.problem:
                    self._watcher.say(f"MLflow is not taking runs ({news['problem']}). The history has them all.")
                elif self.problem and not news["problem"]:
                    self._watcher.say("MLflow is taking runs again.")
                self.logged, self.left, self.problem, self._silence = news["logged"], news["left"], news["problem"], 0.0

    def finish(self) -> bool:
        """Wait until MLflow has everything, or proves unreachable. Returns whether it has."""
        assert self._process.stdin
        try:
            with contextlib.suppress(OSError):
                self._process.stdin.write(b"finish\n")
            self._silence, start = 0.0, self.logged
            while self._listener.is_alive() and self._silence < _PATIENCE:
                self._listener.join(_TICK)
                self._silence += _TICK
                if self.left:
                    done = self.logged - start
                    self._watcher.progress(done, done + self.left, f"logging {self.left:,} more runs to MLflow")
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
        finally:
            self.stop()
            if self._process.returncode != 0:
                self._watcher.say("MLflow is behind. The next job, or `vrptune history sync`, gives it the rest.")
        return self._process.returncode == 0

    def stop(self) -> None:
        """It may be killed at any point: the next one completes what it left."""
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()
