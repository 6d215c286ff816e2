"""Start the toy job and small Ray clusters as real processes, and see what they leave behind."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import psutil

from vrptune.cluster.environment import end_session, private_folder, ray_environment

TOY_JOB = [sys.executable, str(Path(__file__).with_name("toy_solver.py"))]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return value


def clean_environment(**more):
    ignored = ("VRPTUNE_WORKSPACE", "VRPTUNE_MLFLOW", "MLFLOW_TRACKING_URI", "RAY_ADDRESS")
    return {name: value for name, value in os.environ.items() if name not in ignored} | more


def start_toy_job(workspace, *words, **environment):
    return subprocess.Popen(
        [*TOY_JOB, *map(str, words), "--workspace", str(workspace), "--workers", "2"],
        env=clean_environment(**environment),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def sessions_of(process):
    """Whatever its descendants start later is in one of these sessions too."""
    sessions = {process.pid}
    for child in psutil.Process(process.pid).children(recursive=True):
        with contextlib.suppress(ProcessLookupError):
            sessions.add(os.getsid(child.pid))
    return sessions


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def survivors(sessions):
    found = []
    for pid in psutil.pids():
        with contextlib.suppress(OSError):
            found += [pid] * (os.getsid(pid) in sessions and is_alive(pid))
    return found


_CLUSTER = """
import json, sys
from ray.cluster_utils import Cluster

cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False})
print("answer", cluster.address, flush=True)
nodes = []
for line in sys.stdin:
    order, cpus, variables = json.loads(line)
    if order == "add":
        nodes.append(cluster.add_node(num_cpus=cpus, env_vars=variables))
    else:
        cluster.remove_node(nodes.pop(0), allow_graceful=False)
    print("answer done", flush=True)
"""


class LoopbackCluster:
    """A head without CPUs, and nodes that are added. It is kept on loopback as a local Ray is."""

    def __init__(self):
        self.folder = private_folder()
        self.token = secrets.token_hex(32)
        environment = ray_environment(self.folder, None) | {
            "RAY_TMPDIR": str(self.folder),
            "RAY_AUTH_TOKEN": self.token,
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(
            [sys.executable, "-c", _CLUSTER], env=environment, start_new_session=True, **pipes
        )

    def __enter__(self):
        try:
            self.address = self._answer()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def tell(self, order, cpus=1, **variables):
        """`add` a node with these CPUs and environment variables, or `kill` the oldest."""
        print(json.dumps([order, cpus, variables]), file=self.process.stdin, flush=True)
        self._answer()

    def kill(self):
        if self.process.returncode is None:
            end_session(self.process.pid, self.folder)
            self.process.wait()

    def _answer(self):
        return next(line for line in self.process.stdout if line.startswith("answer")).split()[1]
