"""The process behind `Tracker`. It reports in lines of JSON.

A line on its input asks it to copy all that is left. The end of its input means that the command was stopped or killed.
"""

import contextlib
import json
import os
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from ...cluster import redacted

if TYPE_CHECKING:
    from .mirror import Mirror

_POLL_SECONDS = 1.0
_RETRY_SECONDS = 5.0
_LAST_SECONDS = 3.0  # that it gets to mark a stopped job as such


class _Stopped(BaseException):
    pass


class _Copier:
    def __init__(self, out: TextIO) -> None:
        self._out = out
        self._state: dict[str, Any] = {"logged": 0, "left": 0, "problem": None, "warning": None, "page": None}
        self._mirror: Mirror | None = None
        self._finishing, self._stopping = threading.Event(), False

    def tell(self, added: int = 0, left: int | None = None, **news: str | None) -> None:
        if self._stopping:
            raise _Stopped
        self._state["logged"] += added
        self._state["left"] = self._state["left"] if left is None else left
        if left is not None:  # the store is taking runs
            self._state["problem"] = None
        self._state |= {name: text and " ".join(redacted(text).split())[:300] for name, text in news.items()}
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(self._state), file=self._out, flush=True)

    def listen(self) -> None:
        while os.read(0, 64):
            self._finishing.set()
        self._stopping = True
        self._finishing.set()
        if self._mirror:
            time.sleep(_LAST_SECONDS)
        os._exit(1)

    def run(self, workspace: Path, flags: list[str]) -> bool:
        try:
            return self._keep_up(workspace, "recheck" in flags, "holds-store" in flags)
        except _Stopped:
            if self._mirror:
                time.sleep(0.1)  # a killed command loses its pipe a moment before its lock
                self._mirror.end_stopped_jobs()
            return False

    def _keep_up(self, workspace: Path, recheck: bool, holds_store: bool) -> bool:
        from .mirror import Mirror  # takes seconds, in which the command may end

        while True:
            self.tell()
            last = self._finishing.is_set()
            try:
                self._mirror = self._mirror or Mirror(workspace, self, recheck, holds_store)
                recheck = False
                self._mirror.catch_up(thoroughly=last)
                if last:
                    self._mirror.close()
                    return True
            except Exception as error:  # whatever the store's trouble, the job goes on
                self._mirror = None
                self.tell(problem=f"{type(error).__name__}: {error}")
                if last:
                    return False
            self._finishing.wait(_POLL_SECONDS if self._mirror else _RETRY_SECONDS)


if __name__ == "__main__":
    copier = _Copier(os.fdopen(os.dup(1), "w"))
    os.dup2(2, 1)  # what MLflow prints is no report
    threading.Thread(target=copier.listen, daemon=True).start()
    os._exit(0 if copier.run(Path(sys.argv[1]), sys.argv[2:]) else 1)
