"""Jobs on machines that others use too: busy, short of memory, or in a folder whose names clash with libraries."""

import contextlib
import json
import subprocess
import sys
import time

import psutil
import pytest
from processes import TOY_JOB, clean_environment, start_toy_job, wait_until
from toy_solver import ENTRY, INSTANCE, Listener, run_job, toy_run

from vrptune.cluster import guard
from vrptune.experiments.history import History
from vrptune.experiments.runs import RunSpec, Solver
from vrptune.solver.running import Snapshot

# Added to a solver, this makes its worker's guard report a shortage the first five times.
SHORTAGE = """
import inspect

def prepare(notify=None):
    task = next(caller.frame.f_globals for caller in inspect.stack() if caller.function == "perform")
    guarded, left = task["guarded"], [None] * 5

    def short_at_first(*arguments):
        if left:
            raise sys.modules[guarded.__module__].ShortOfMemory(left.pop())
        return guarded(*arguments)

    task["guarded"] = short_at_first
"""


def test_nothing_in_the_users_folder_hides_a_library(tmp_path):
    """Neither from Ray's workers, nor from `python -m vrptune`."""
    for name in ("coverage", "scipy", "psutil", "typer"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('hidden')")
    options = {"cwd": tmp_path, "env": clean_environment(), "text": True, "timeout": 300}
    assert "solve" in subprocess.check_output([sys.executable, "-m", "vrptune", "--help"], **options)
    printed = subprocess.check_output([*TOY_JOB, "2", "--workers=1", "--no-mlflow"], **options)
    assert json.loads(printed)["runs"] == {"requested": 2, "executed": 2, "reused": 0, "failed": 0}


@pytest.mark.slow
def test_a_busy_machine_may_hold_up_rays_agents_for_longer_than_ray_allows(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os\nos.getloadavg = lambda: (10_000.0,) * 3\n")
    job, held = start_toy_job(tmp_path / "runs", 2, "--no-mlflow", PYTHONPATH=str(tmp_path)), set()

    def holds_both_agents():
        for child in psutil.Process(job.pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if any(word.endswith(("dashboard/agent.py", "agent/main.py")) for word in child.cmdline()):
                    child.suspend()
                    held.add(child)
        return len(held) == 2

    wait_until(holds_both_agents)
    time.sleep(20)
    for agent in held:
        with contextlib.suppress(psutil.NoSuchProcess):  # the job may be over
            agent.resume()
    _, errors = job.communicate(timeout=300)
    assert job.returncode == 0 and "Trying again" not in errors


@pytest.mark.slow
def test_runs_that_ray_ends_for_memory_are_no_failures_of_the_solver(tmp_path):
    """Ray's threshold makes it see a shortage that never ends. The job backs off, says so, and stores nothing."""
    job = start_toy_job(tmp_path, 4, "seconds=5", "--no-mlflow", RAY_memory_usage_threshold="0.01")
    notices = (line for line in job.stderr if "This machine is short of memory" in line)
    try:
        assert [next(notices).partition("no new run for ")[2][:3] for _ in range(4)] == ["1 s", "2 s", "4 s", "8 s"]
    finally:
        job.terminate()
        job.communicate()
    assert job.returncode == 130 and History(tmp_path).count() == 0


@pytest.mark.slow
def test_a_job_finishes_once_the_shortage_is_over(tmp_path):
    """Its run is lost five times, which is more than a solver is allowed."""
    listener = Listener()
    run = RunSpec(Solver("short", Snapshot({"entry.py": (ENTRY + SHORTAGE).encode()})), INSTANCE, 0)
    (record,), _ = run_job(tmp_path / "short", [run], watcher=listener, workers=1)
    assert record.cost == run_job(tmp_path / "calm", [toy_run()], workers=1)[0][0].cost
    assert sum("short of memory" in text for text in listener.said) >= 5


@pytest.mark.parametrize(("share", "blamed"), [(0.1, guard.ShortOfMemory), (0.6, guard.SolverFault)])
def test_a_run_is_blamed_only_if_it_holds_most_of_the_memory(monkeypatch, share, blamed):
    """Slurm's limit for the job is set so that this process holds that share of it."""
    watch, process = guard._MemoryWatch(), psutil.Process()
    monkeypatch.delenv("VRPTUNE_MEMORY_GB", raising=False)
    watch.check(process)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(int(process.memory_info().rss / share) >> 20))
    assert type(watch.shortage()) is blamed
