"""The flags of commands that make or read runs, and a job's progress in the terminal."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..experiments.job_options import JobOptions
from ..experiments.watcher import Watcher
from .options import flag_group
from .output import console, plain, say

if TYPE_CHECKING:
    from rich.progress import Progress

_LINE_SECONDS = 10.0  # between lines in a log; the gap grows, so that a weekend's log stays short

WorkspaceFlag = Annotated[
    Path | None,
    Option("--workspace", metavar="DIR", help="Holds all results (VRPTUNE_WORKSPACE, or ./vrptune-workspace)."),
]
WorkersFlag = Annotated[int | None, Option("--workers", metavar="N", min=1, help="Runs at a time (one for each CPU).")]
ClusterFlag = Annotated[
    str | None, Option("--cluster", metavar="ADDRESS", help="Join this Ray cluster (RAY_ADDRESS, or a local Ray).")
]


class TerminalWatcher(Watcher):
    """A bar with the time left on a terminal, and a plain line now and then in a pipe or a log."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._opened = self._began = self._last_line = time.monotonic()
        self._first = self._fraction = 0.0

    def say(self, text: str) -> None:
        say(text)

    def progress(self, done: float, total: float, text: str = "") -> None:
        now, fraction = time.monotonic(), min(done / total, 1.0) if total > 0 else 1.0
        if not self._first or fraction < self._fraction / 2:  # the clock starts at a stage's first result
            self._began, self._first = now, fraction
        self._fraction, left = fraction, ""
        if self._first < fraction < 1 and now - self._began > 1:
            left = f", about {duration((now - self._began) * (1 - fraction) / (fraction - self._first))} left"
        if sys.stderr.isatty():
            bar = self._bar or self._open_bar()
            bar.update(bar.task_ids[0], completed=fraction, description=plain(text) + left)
        elif now - self._last_line > max(_LINE_SECONDS, (now - self._opened) / 20):
            self._last_line = now
            say(f"{fraction:4.0%}  {text}{left}")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar, self._first = None, 0.0

    def _open_bar(self) -> "Progress":
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = (
            BarColumn(20),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
        self._bar = Progress(
            *columns, console=console(stderr=True), transient=True, refresh_per_second=2, redirect_stdout=False
        )
        self._bar.add_task("", total=1)
        self._bar.start()
        return self._bar


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _job_options(
    workspace: WorkspaceFlag = None,
    workers: WorkersFlag = None,
    cluster: ClusterFlag = None,
    fresh: Annotated[bool, Option("--fresh", help="Measure again instead of reusing stored runs.")] = False,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Run again what failed before.")] = False,
    tags: Annotated[list[str] | None, Option("--tag", metavar="TEXT", help="Label the job, to find it later.")] = None,
    no_mlflow: Annotated[bool, Option("--no-mlflow", help="Leave MLflow to a later job or `history sync`.")] = False,
) -> JobOptions:
    return JobOptions(
        workspace, workers, cluster, fresh, retry_failed, (*(tags or ()),), TerminalWatcher(), not no_mlflow
    )


# The command's parameter `job_options: JobOptions` gets these flags, with a TerminalWatcher.
job_flags = flag_group("job_options", _job_options)


def _workspace(
    workspace: WorkspaceFlag = None,
    workers: Annotated[int | None, Option(hidden=True)] = None,
    cluster: Annotated[str | None, Option(hidden=True)] = None,
) -> Path | None:
    return workspace


# For commands that only read, as `workspace: Path | None`. They accept a job's other two flags, for scripts' sake.
workspace_flags = flag_group("workspace", _workspace)
