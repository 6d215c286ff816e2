"""Fixtures for all tests."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

# A shell starts a background job with SIGINT ignored, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of benchmark data beside the checkout."""
    if not (SHARED / "instances").is_dir():
        pytest.skip("needs the benchmark data in ../shared, which is not part of the repository")
    return SHARED


@pytest.fixture(scope="session")
def cli(tmp_path_factory):
    """Run the real command, away from the user's own workspace and tracking server; returns the finished process."""
    folder = tmp_path_factory.mktemp("cli")

    def run(*args, cwd=None, env=None, timeout=600):
        inherited = {
            name: value
            for name, value in os.environ.items()
            if name not in ("VRPTUNE_WORKSPACE", "MLFLOW_TRACKING_URI", "RAY_ADDRESS")
        }
        return subprocess.run(
            [sys.executable, "-m", "vrptune", *map(str, args)],
            cwd=cwd or folder,
            env=inherited | {name: str(value) for name, value in (env or {}).items()},
            capture_output=True,
            text=True,
            timeout=timeout,
        )

    return run
