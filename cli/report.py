"""`vrptune report`."""

import gc
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..solver.errors import InputError
from .flags import JsonFlag, workspace_flags
from .terminal import print_json, show

if TYPE_CHECKING:
    from ..experiments.history import History
    from ..experiments.runs import JobRecord

# The function that writes the files of each kind of job. Only that one is imported, since Optuna takes a while.
WRITERS = {
    "compare": ("..experiments.comparison", "write_comparison_files"),
    "paper": ("..tuning.paper", "write_paper_files"),
    "tune": ("..tuning.study", "write_study_files"),
}


def write_files(history: "History", job: "JobRecord", folder: Path) -> str:
    """Write all the files of a finished job into the folder, and return its answer."""
    from ..cluster import available_cpus

    module, name = WRITERS[job.kind]
    return getattr(import_module(module, __package__), name)(history, job.id, folder, available_cpus())


@workspace_flags
def report(
    workspace: Path | None,
    job: Annotated[str | None, Argument(metavar="[JOB]", help="Its name or id (the latest job).")] = None,
    every: Annotated[bool, Option("--all", help="Rebuild the report of every finished job.")] = False,
    output: Annotated[Path | None, Option("--output", metavar="FOLDER", help="Write there instead.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Rebuild a job's files from the history alone: its report, tables and figures, and a study's winner.

    Examples:
      vrptune report
      vrptune report 3fa9c1 --output paper/results
    """
    from ..experiments.history import History
    from ..experiments.workspace import REPORT_FILE

    gc.disable()  # a large job's runs are millions of objects, which the collector would search again and again
    if output and output.exists() and not output.is_dir():
        raise InputError(f"--output {output} is a file; give a folder")
    written = []
    with History(workspace) as history:
        jobs = [history.job(job)] if job else [one for one in history.jobs() if one.result and one.kind in WRITERS]
        if not jobs:
            raise InputError(
                f"{history.workspace} has no finished job; run tune, compare or paper, or give --workspace"
            )
        for chosen in jobs if every else jobs[-1:]:
            if chosen.kind not in WRITERS:
                raise InputError(f"job {chosen.id} is a {chosen.kind!r}, which has no report; try `vrptune history`")
            gc.collect(0)
            folder = history.job_folder(chosen.id) if output is None else output / chosen.id if every else output
            answer = write_files(history, chosen, folder)
            written.append({"job": chosen.id, "answer": answer, "report": str(folder / REPORT_FILE)})
    gc.freeze()  # or it would still search them at the exit
    if as_json:
        print_json({**written[-1], "reports": written})
    else:
        show("\n\n".join(f"{one['answer']}\nReport: {one['report']}" for one in written))
