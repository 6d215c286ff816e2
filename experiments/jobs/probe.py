"""Time a few short pieces of a job's runs, as a process of its own: a solver version may crash or hang.

It reads one JSON document, and prints a line for each run that it has timed.
"""

import base64
import gc
import json
import sys
import time
from collections.abc import Mapping
from typing import Any

from ...solver.problem import Instance
from ...solver.running import Snapshot

SHARE = 0.015  # of the job's expected CPU time, that measuring may take
LEAST_SECONDS = 1.0
GROWTH = 4


def time_run(search: Any, instance: Instance, run: Mapping[str, Any], allowance: float) -> tuple[float, float]:
    """The CPU seconds that the run needs whatever its effort, and those that grow with it.

    One restart is timed with more and more iterations. Early iterations are the slowest, so the remaining ones are
    extrapolated from the speed of the latest.
    """
    problem, wanted = instance.problem(), run["parameters"]["i_ils"]

    def timed(count: int) -> tuple[float, float]:
        outcome = search.run(problem, {**run["parameters"], "i_ils": count}, run["seed"], restarts=range(1))
        return outcome["setup_seconds"], outcome["restarts"][0]["checkpoints"][-1]["cpu_seconds"]

    setup, first = timed(1)
    count, seconds, pace = 1, first, 0.0
    while count < wanted and seconds - first < max(allowance / GROWTH, first / 2):
        larger = min(wanted, max(16, count * GROWTH))
        longer = timed(larger)[1]
        mean_pace = max(0.0, longer - first) / (larger - 1)
        pace = max((longer - seconds) / (larger - count), mean_pace / 2)  # the floor guards against noise
        count, seconds = larger, longer
    return setup + run["restarts"] * first, run["restarts"] * max(0.0, seconds - first + pace * (wanted - count))


def _pass_on(message: str) -> None:
    print(json.dumps({"message": message}), flush=True)


def main() -> None:
    request = json.load(sys.stdin)
    snapshots = {
        version: Snapshot({name: base64.b64decode(text) for name, text in files.items()})
        for version, files in request["snapshots"].items()
    }
    began, budget, total = time.process_time(), LEAST_SECONDS, 0.0
    for done, run in enumerate(request["runs"], 1):
        instance = Instance.from_bytes(base64.b64decode(request["instances"][run["instance"]]))
        paused = time.process_time()
        search = snapshots[run["version"]].prepared(_pass_on, instance.problem())
        gc.freeze()  # a collection of the compiler's millions of objects would count as a run's time
        began += time.process_time() - paused
        fixed, growing = time_run(search, instance, run, budget / len(request["runs"]))
        print(json.dumps({"fixed": fixed * run["factor"], "growing": growing * run["factor"]}), flush=True)
        total += (fixed + growing) * run["factor"]
        budget = min(max(SHARE * total / done, LEAST_SECONDS), request["most_seconds"])
        if done >= 2 and time.process_time() - began > budget:
            break


if __name__ == "__main__":
    main()
