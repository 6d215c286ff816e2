"""Run a program so that its CPU time is known and nothing that it started outlives the run."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO

MAX_OUTPUT = 256 * 2**20

# A cancelled worker is killed without warning. This process then sees its input close, and ends the program's group.
# It forks so as not to be the worker's child, which Ray may kill with the worker.
_WATCHDOG = """
import os, signal
if os.fork() == 0:
    words = b"".join(iter(lambda: os.read(0, 64), b"")).split()
    if len(words) == 1:
        os.killpg(int(words[0]), signal.SIGKILL)
"""


def run_child(command: list[str], instance: Path, timeout: float, waiting: Callable[[], object]) -> tuple[str, float]:
    """What it printed, and its CPU seconds with its children's. Raises RuntimeError with the cause of a failure.

    It runs in the instance's folder, and gets the file on standard input. `waiting` is called while it runs.
    """
    quiet = subprocess.DEVNULL
    watching = [sys.executable, "-I", "-S", "-c", _WATCHDOG]
    with (
        subprocess.Popen(watching, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, bufsize=0, start_new_session=True)
        as watchdog,
        instance.open("rb") as source,
        tempfile.TemporaryFile() as out,
        tempfile.TemporaryFile() as errors,
    ):  # fmt: skip
        assert watchdog.stdin
        try:
            child = subprocess.Popen(
                command, stdin=source, stdout=out, stderr=errors, cwd=instance.parent, start_new_session=True
            )
        except OSError as error:
            raise RuntimeError(f"the program could not be started: {error}") from None
        try:
            watchdog.stdin.write(b"%d " % child.pid)
            cpu_seconds = _wait(child, timeout, (out, errors), waiting)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
            watchdog.stdin.write(b"done")
        if (status := child.returncode) != 0:
            errors.seek(max(0, errors.seek(0, os.SEEK_END) - 400))
            said = " ".join(errors.read().decode(errors="replace").split())
            fate = f"exited with status {status}" if status > 0 else f"crashed ({signal.strsignal(-status)})"
            raise RuntimeError(f"the program {fate}" + (f": {said}" if said else ""))
        out.seek(0)
        return out.read().decode(errors="replace"), cpu_seconds


def _wait(
    child: subprocess.Popen[bytes], timeout: float, outputs: tuple[IO[bytes], ...], waiting: Callable[[], object]
) -> float:
    began = time.monotonic()
    while True:
        ended, status, usage = os.wait4(child.pid, os.WNOHANG)
        if sum(os.fstat(output.fileno()).st_size for output in outputs) > MAX_OUTPUT:
            raise RuntimeError(f"the program printed more than {MAX_OUTPUT >> 20} MB")
        if ended:
            child.returncode = os.waitstatus_to_exitcode(status)
            return usage.ru_utime + usage.ru_stime
        if time.monotonic() - began > timeout:
            raise RuntimeError(f"the program was still running after {timeout:g} s; `timeout` in its file allows more")
        waiting()
        time.sleep(0.01)
