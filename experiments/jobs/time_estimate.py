"""How long a list of runs will take, from short pieces of them that are timed on this machine."""

import base64
import json
import math
import subprocess
import sys
import threading
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..runs import RunSpec
from ..watcher import Watcher
from .job import Job

# A job's time outside the solver, in seconds.
START_SECONDS, REPORT_SECONDS = 8.0, 4.0
RUN_SECONDS, MLFLOW_SECONDS = 0.005, 0.035  # to check and store one run, and to copy it to MLflow
SAMPLES = 32
PROBE_TIMEOUT = 600.0  # it may have to compile first
# Timing a job this small would take as long as running it, so use a rough rate: seconds per `RunSpec.restart_size`.
SMALL_JOB_SECONDS, ROUGH_RATE = 10.0, 2e-5


@dataclass(frozen=True)
class TimeEstimate:
    """`cpu_seconds` is the solver's time, of which `fixed_cpu_seconds` does not shrink with the effort."""

    runs: int
    stored: int
    workers: int
    cpu_seconds: float | None
    fixed_cpu_seconds: float | None
    wall_seconds: float | None

    def __str__(self) -> str:
        needs = f"This needs {self.runs:,} runs, of which {self.stored:,} are stored."
        if self.stored == self.runs:
            return needs
        if self.cpu_seconds is None or self.wall_seconds is None:
            return f"{needs} How long the rest takes cannot be told in advance; a time limit would fix it."
        on = f"{self.workers:,} worker{'s' * (self.workers > 1)}"
        return (
            f"{needs} The rest takes about {duration(self.wall_seconds)} on {on} ({duration(self.cpu_seconds)} of CPU)."
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def estimate_time(
    job: Job, runs: Sequence[RunSpec], always_measure: bool = False, most_seconds: float = 60.0
) -> TimeEstimate:
    """Timing takes little more than `most_seconds`, and far less for a short job."""
    planned = job.estimate(runs)
    timed = [run.time_limit for run, _ in planned.missing if run.time_limit]
    counted = [(run, restarts) for run, restarts in planned.missing if not run.time_limit]
    rough = ROUGH_RATE * sum(restarts * run.restart_size for run, restarts in counted)
    fixed: float | None = None
    if not counted:
        seconds: float | None = sum(timed)
    elif any(run.reuse == "none" for run, _ in counted):  # an outside program: go by its stored runs
        seconds = planned.cpu_seconds
    elif rough < SMALL_JOB_SECONDS and not always_measure:
        seconds = planned.cpu_seconds or sum(timed) + rough
    elif measured := _measure(counted, job.watcher, most_seconds):
        fixed, seconds = measured[0], sum(timed) + sum(measured)
    else:
        seconds = planned.cpu_seconds

    wall = None
    if seconds is not None:
        sizes = [run.restart_size for run, _ in counted]
        total_size = sum(restarts * run.restart_size for run, restarts in counted)
        longest = max([0.0, *timed, *((seconds - sum(timed)) * size / total_size for size in sizes)])
        parts = sum(restarts for _, restarts in planned.missing)
        wall = wall_time(job, seconds, len(runs) - planned.stored, parts, longest)
    return TimeEstimate(len(runs), planned.stored, job.workers, seconds, fixed, wall)


def wall_time(job: Job, cpu_seconds: float, runs: int, parts: int | None = None, longest: float = 0.0) -> float:
    """How long the job's workers take for this much solver time. `--workers` may name more than this machine has.

    The `runs` can be spread over at most `parts` workers, and the longest part takes `longest` seconds.
    """
    parts = runs if parts is None else parts
    busy = max(1, min(job.workers, parts))
    logging = MLFLOW_SECONDS * runs * job.options.mlflow  # in one process, beside the workers
    work = cpu_seconds + RUN_SECONDS * runs + (0 if job.options.cluster else logging)
    return max(work / busy, longest, logging) + START_SECONDS * bool(parts) + REPORT_SECONDS


def _measure(
    missing: Sequence[tuple[RunSpec, int]], watcher: Watcher, most_seconds: float
) -> tuple[float, float] | None:
    """The fixed and the growing CPU seconds of all these runs, or None if none could be timed."""
    watcher.say("Timing a few short searches, to estimate the rest.")
    command = [sys.executable, "-P", "-m", f"{__package__}.probe"]
    pipe, samples = subprocess.PIPE, []
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True) as probe:
        assert probe.stdin and probe.stdout
        timer = threading.Timer(PROBE_TIMEOUT, probe.kill)
        timer.start()
        try:
            with probe.stdin:
                probe.stdin.write(json.dumps(_request(missing) | {"most_seconds": most_seconds}).encode())
            for line in probe.stdout:
                if line.startswith(b'{"message"'):
                    watcher.say(json.loads(line)["message"])
                elif line.startswith(b'{"fixed"'):  # a solver under development may print anything
                    samples.append(list(json.loads(line).values()))
        except BrokenPipeError:
            pass
        finally:
            timer.cancel()
            probe.kill()
    return tuple(np.mean(samples, axis=0).tolist()) if samples else None


def _request(missing: Sequence[tuple[RunSpec, int]]) -> dict[str, Any]:
    """A sample of the runs, drawn in proportion to their expected time, each with its weight in the whole job.

    The sample is stratified by preset, route length and size. Its order is that of the van der Corput sequence, so
    the probe may stop early and still cover the strata evenly.
    """

    def route_length(run: RunSpec) -> float:
        return run.instance.n / run.instance.k_min

    ordered = sorted(
        missing, key=lambda item: (item[0].solver.preset, round(math.log2(route_length(item[0]))), item[0].instance.n)
    )
    weights = np.array([restarts * run.restart_size * math.sqrt(route_length(run)) for run, restarts in ordered])
    ends, bits = weights.cumsum(), SAMPLES.bit_length() - 1
    places = [(int(f"{number:0{bits}b}"[::-1], 2) / SAMPLES + 0.26) % 1 for number in range(SAMPLES)]
    drawn = [(*ordered[i], ends[-1] / weights[i]) for i in np.searchsorted(ends, np.multiply(places, ends[-1]))]
    snapshots = {run.solver.snapshot.version: run.solver.snapshot for run, _, _ in drawn}
    instances = {run.instance.key: run.instance for run, _, _ in drawn}
    return {
        "snapshots": {v: {name: _text(data) for name, data in s.files.items()} for v, s in snapshots.items()},
        "instances": {key: _text(instance.to_bytes()) for key, instance in instances.items()},
        "runs": [
            {
                "version": run.solver.snapshot.version,
                "instance": run.instance.key,
                "parameters": run.parameters,
                "seed": run.seed,
                "restarts": restarts,
                "factor": factor,
            }
            for run, restarts, factor in drawn
        ],
    }


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()
