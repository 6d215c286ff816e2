"""A study on a head and two nodes, with MLflow on PostgreSQL, while one node is cut off and comes back.

    sudo .venv/bin/python tests/cluster/rehearsal.py [ARGUMENTS OF vrptune tune]

It needs Linux, root, iproute2, Debian's postgresql and `pip install psycopg2-binary`. It runs in namespaces of its
own: no route leads outside, and every process ends with it. The nodes see neither the workspace nor vrptune.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from processes import clean_environment, wait_until
from toy_solver import run_job

import vrptune
from vrptune.cluster.environment import ray_environment
from vrptune.experiments.history.reader import History
from vrptune.experiments.runs import RunSpec, Solver, setting_of
from vrptune.experiments.tracking.server import mlflow_server

HEAD, ADDRESS = "10.77.0.1", "10.77.0.1:6379"
NODES = {"node-a": "10.77.0.2", "node-b": "10.77.0.3"}
STUDY = ["--instances", "synthetic-small", "--trials", "16", "--effort", "0.5"]
RAY = [sys.executable, "-P", "-m", "ray.scripts.scripts"]
VRPTUNE = [sys.executable, "-m", "vrptune"]
BEGAN = time.monotonic()

# Arguments: the node's name, the number of folders to hide, those folders, and the command.
ON_A_NODE = """
import os, socket, subprocess, sys
name, count, *rest = sys.argv[1:]
socket.sethostname(name)
for folder in rest[: int(count)]:
    subprocess.run(["mount", "-t", "tmpfs", "-o", "ro", "tmpfs", folder], check=True)
os.execvp(rest[int(count)], rest[int(count) :])
"""


def tell(text):
    print(f"{time.monotonic() - BEGAN:4.0f} s  {text}", flush=True)


def call(*command, **options):
    subprocess.run(command, check=True, **options)


def build_network(folder):
    hosts = {"localhost": "127.0.0.1", "head": HEAD, **NODES}
    (folder / "hosts").write_text("".join(f"{address} {name}\n" for name, address in hosts.items()))
    call("mount", "--bind", folder / "hosts", "/etc/hosts")
    call("mount", "-t", "tmpfs", "tmpfs", "/run")
    call("hostname", "head")
    steps = ["link set lo up", "link add switch type bridge", f"addr add {HEAD}/24 dev switch", "link set switch up"]
    for name, address in NODES.items():
        steps += [f"netns add {name}", f"link add {name} type veth peer name eth0 netns {name}"]
        steps += [f"link set {name} master switch up", f"-n {name} addr add {address}/24 dev eth0"]
        steps += [f"-n {name} link set eth0 up", f"-n {name} link set lo up"]
    for step in steps:
        call("ip", *step.split())


def start_postgresql(folder):
    programs, data = max(Path("/usr/lib/postgresql").glob("*/bin")), folder / "postgresql"
    data.mkdir()
    shutil.chown(data, "postgres")
    options = {"user": "postgres", "cwd": data, "stdout": subprocess.DEVNULL}
    call(programs / "initdb", "-D", data, "--auth=trust", "--encoding=UTF8", "--no-sync", **options)
    call(programs / "pg_ctl", "-D", data, "-w", "-l", data / "log", "-o", f"-k {data} -h 127.0.0.1", "start", **options)
    return "postgresql+psycopg2://postgres@127.0.0.1/postgres"


def machine_options(folder, name):
    """Its own home, so its own cache. The head gives up a silent node after 20 s instead of a minute."""
    home = folder / name
    home.mkdir(exist_ok=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    environment = ray_environment(home, ADDRESS) | {
        "VRPTUNE_REAL_HOME": str(home),
        "VRPTUNE_CACHE": str(home / "cache"),
    }
    environment |= {
        "RAY_health_check_period_ms": "1000",
        "RAY_health_check_timeout_ms": "3000",
        "RAY_TMPDIR": str(folder),
    }
    return {"env": environment, "cwd": home, "stdout": (folder / f"{name}.log").open("a"), "stderr": subprocess.STDOUT}


def on_node(name, workspace, *command):
    package = Path(vrptune.__file__).parent
    hidden = [workspace, *(package / part for part in ("solver", "cluster", "experiments", "tuning", "cli"))]
    entering = ["ip", "netns", "exec", name, "unshare", "--uts", "--mount", "--pid", "--fork", "--mount-proc"]
    return [*entering, sys.executable, "-c", ON_A_NODE, name, str(len(hidden)), *hidden, *command]


def keep_node_running(folder, name, workspace):
    """As a service manager would: Ray ends a node that the head has given up."""
    joining = [*RAY, "start", f"--address={ADDRESS}", f"--node-ip-address={NODES[name]}", "--num-cpus=1", "--block"]
    while True:
        subprocess.run(on_node(name, workspace, *joining), **machine_options(folder, name))
        time.sleep(1)


def start_cluster(folder, workspace):
    head = [*RAY, "start", "--head", f"--node-ip-address={HEAD}", "--num-cpus=0", "--include-dashboard=false"]
    call(*head, **machine_options(folder, "head"))
    for name in NODES:
        threading.Thread(target=keep_node_running, args=(folder, name, workspace), daemon=True).start()
    wait_until(lambda: all("Ray runtime started" in log_of(folder, name) for name in NODES), 300)


def log_of(folder, name):
    return (folder / f"{name}.log").read_text() if (folder / f"{name}.log").exists() else ""


def study_with_an_outage(folder, workspace, server, arguments):
    command = [*VRPTUNE, "tune", *arguments, "--workspace", workspace, "--cluster", ADDRESS, "--json"]
    study = subprocess.Popen(command, env=clean_environment(MLFLOW_TRACKING_URI=server), stdout=subprocess.PIPE)

    def runs_of(host):
        assert study.poll() is None, "the study ended too soon; give it more trials"
        time.sleep(0.5)
        return sum(host in run.host and not run.derived for run in History(workspace).runs())

    wait_until(lambda: all(runs_of(name) >= 2 for name in NODES), 900)
    call("ip", "link", "set", "node-b", "down")
    tell(f"node-b is cut off, after {runs_of('node-b')} runs")
    head_log = folder / "ray" / "session_latest" / "logs" / "gcs_server.out"
    wait_until(lambda: "Node is dead because the health check failed" in head_log.read_text(), 300)
    before = runs_of("node-b")
    call("ip", "link", "set", "node-b", "up")
    tell("the head has given it up; its link is back")
    wait_until(lambda: runs_of("node-b") > before + 1, 300)
    tell("node-b makes runs again")
    summary = json.loads(study.communicate()[0])
    assert study.returncode == 0 and summary["runs"]["failed"] == 0
    tell(f"the study is done: {summary['runs']}")


def compare_with_a_local_job(workspace, local):
    history = History(workspace)
    records, snapshots = history.runs(), {}
    instances = {key: history.instance(key) for key in {record.instance_key for record in records}}
    runs = []
    for record in records:
        snapshot = snapshots.setdefault(record.solver_version, history.snapshot(record.solver_version))
        settings = {name: setting_of(value) for name, value in record.parameters.items()}
        runs.append(RunSpec(Solver("", snapshot, record.preset, settings), instances[record.instance_key], record.seed))
    assert [again.key for again in run_job(local, runs, cluster="local")[0]] == [record.key for record in records]
    here = History(local)
    assert all(history.routes(record.key) == here.routes(record.key) for record in records)
    tell(f"all {len(records)} runs equal a local job's, route for route")


def rehearse(folder, arguments):
    from mlflow_view import assert_mirrors

    folder.chmod(0o755)
    workspace = folder / "workspace"
    workspace.mkdir()
    os.environ |= {"RAY_AUTH_TOKEN": secrets.token_hex(32), "no_proxy": "*", "NO_PROXY": "*"}
    build_network(folder)
    with mlflow_server(start_postgresql(folder), folder / "artifacts") as (server, _):
        start_cluster(folder, workspace)
        tell("PostgreSQL, MLflow, the head and two nodes are up")
        study_with_an_outage(folder, workspace, server, arguments)
        for probe in (f"open({str(workspace / 'history.db')!r})", "import vrptune.cluster.task"):
            call(sys.executable, "-c", probe)
            assert subprocess.run(
                on_node("node-a", workspace, sys.executable, "-c", probe), capture_output=True
            ).returncode
        tell("a node can neither read the workspace nor import vrptune")
        call(*VRPTUNE, "cluster", "check", "--cluster", ADDRESS)
        assert_mirrors(workspace, server)
        tell("MLflow has each run once")
    compare_with_a_local_job(workspace, folder / "local")


if __name__ == "__main__":
    if os.getpid() == 1:  # inside the namespaces, where the kernel ends every other process with this one
        rehearse(Path(sys.argv[1]), sys.argv[2:] or STUDY)
        tell("passed")
    else:
        scratch = tempfile.mkdtemp(prefix="vrp-", dir="/tmp")
        alone = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
        if subprocess.run([*alone, sys.executable, __file__, scratch, *sys.argv[1:]]).returncode:
            sys.exit(f"failed; the logs are in {scratch}")
        shutil.rmtree(scratch)
