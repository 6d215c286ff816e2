"""The cache of solver versions and their compiled code."""

import os
import socket
import subprocess
import sys

import pytest

from vrptune.solver.cache import solvers_folder

# A solver with real Numba code that compiles in a moment.
SCRIPT = """
from vrptune.solver.running import Snapshot
entry = b'''
import numba
@numba.njit(cache=True)
def double(x):
    return 2 * x
def prepare(notify=None):
    double(1)
'''
print(Snapshot({"entry.py": entry}).prepared().double(21))
"""


def test_an_emptied_file_is_made_again(tmp_path):
    def run():
        return subprocess.check_output([sys.executable, "-c", SCRIPT], env=os.environ | {"VRPTUNE_CACHE": tmp_path})

    run()
    for damaged in ("*.nbi", "*.nbc", "entry.py"):
        (file,) = tmp_path.rglob(damaged)
        file.write_bytes(b"")
        assert int(run()) == 42 and file.stat().st_size > 0


@pytest.mark.parametrize("kind", ["local", "network"])
def test_machines_do_not_share_compiled_code_on_a_network_file_system(tmp_path, monkeypatch, kind):
    monkeypatch.setenv("VRPTUNE_CACHE", str(tmp_path))
    monkeypatch.setenv("VRPTUNE_FILE_SYSTEM", kind)
    assert (solvers_folder().name == socket.gethostname()) == (kind == "network")
