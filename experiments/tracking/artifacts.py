"""The files that MLflow shows with a job's run."""

import json
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from ...solver.output import routes_to_json
from ..history import History
from ..runs import RunRecord


def gather_artifacts(history: History, job_id: str, runs: Iterable[RunRecord], target: Path) -> None:
    """The report with its figures, tables and preset files, the runs' keys, and each instance's best solution."""
    folder = history.job_folder(job_id)
    for pattern in ("report.html", "*.toml", "figures/[!.]*", "tables/[!.]*"):
        for file in folder.glob(pattern):
            (target / file.relative_to(folder)).parent.mkdir(exist_ok=True)
            shutil.copyfile(file, target / file.relative_to(folder))
    (target / "run_keys.txt").write_text("".join(f"{key}\n" for key in history.job_run_keys(job_id)))

    best: dict[str, RunRecord] = {}
    for run in runs:
        if not run.error and run.cost < best.setdefault(run.instance_key, run).cost:
            best[run.instance_key] = run
    for run in best.values():
        name = re.sub(r"[^\w-]+", "-", run.instance, flags=re.ASCII).strip("-")[:100] or "instance"
        file = target / "solutions" / f"{name}.json"
        if file.exists():  # the same name with other pickups or prices
            file = file.with_name(f"{name}-{run.instance_key[:8]}.json")
        file.parent.mkdir(exist_ok=True)
        routes = routes_to_json(history.instance(run.instance_key), history.routes(run.key))
        file.write_text(json.dumps(run.to_json() | {"routes": routes}, indent=1))
