"""`vrptune report`."""

import gc
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..solver.errors import InputError
from .flags import JsonFlag, workspace_flags
from .terminal import print_json, show

# By the job's kind, where the function for its page is. Only that one is imported, since Optuna takes a while.
_PAGES = {
    "compare": ("..experiments.comparison", "comparison_page"),
    "paper": ("..tuning.paper", "paper_page"),
    "tune": ("..tuning.study", "study_page"),
}


@workspace_flags
def report(
    workspace: Path | None,
    job: Annotated[str | None, Argument(metavar="[JOB]", help="Its name or id (the latest job).")] = None,
    every: Annotated[bool, Option("--all", help="Rebuild the report of every finished job.")] = False,
    output: Annotated[Path | None, Option("--output", metavar="FOLDER", help="Write there instead.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Rebuild a job's report from the history alone, with its tables and figures.

    Examples:
      vrptune report
      vrptune report 3fa9c1 --output paper/results
    """
    from ..cluster import available_cpus
    from ..experiments.history import History
    from ..experiments.reports import write_page

    gc.disable()  # a large job's runs are millions of objects, which the collector would search again and again
    if output and output.exists() and not output.is_dir():
        raise InputError(f"--output {output} is a file; give a folder")
    written = []
    with History(workspace) as history:
        jobs = [history.job(job)] if job else [one for one in history.jobs() if one.result and one.kind in _PAGES]
        if not jobs:
            raise InputError(
                f"{history.workspace} has no finished job; run tune, compare or paper, or give --workspace"
            )
        for chosen in jobs if every else jobs[-1:]:
            if chosen.kind not in _PAGES:
                raise InputError(f"job {chosen.id} is a {chosen.kind!r}, which has no report; try `vrptune history`")
            gc.collect(0)
            module, name = _PAGES[chosen.kind]
            page = getattr(import_module(module, __package__), name)(history, chosen.id)
            folder = history.job_folder(chosen.id) if output is None else output / chosen.id if every else output
            file = write_page(page, folder, processes=available_cpus())
            written.append({"job": chosen.id, "answer": page.answer, "report": str(file)})
    gc.freeze()  # or it would still search them at the exit
    if as_json:
        print_json({**written[-1], "reports": written})
    else:
        show("\n\n".join(f"{one['answer']}\nReport: {one['report']}" for one in written))
