"""A job's progress in the terminal."""

import sys
import time
from typing import TYPE_CHECKING

from ...experiments.watcher import Watcher
from .output import console, plain, say

if TYPE_CHECKING:
    from rich.progress import Progress

_LINE_SECONDS = 10.0  # between lines in a log; the gap grows, so that a weekend's log stays short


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
