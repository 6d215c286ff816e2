"""The process behind `Tracker`: it reports in lines of JSON, and ends when its input does."""

import json
import os
import sys
import threading
from pathlib import Path
from typing import TextIO

from ...cluster import redacted

_POLL_SECONDS = 1.0
_RETRY_SECONDS = 5.0


def _keep_up(workspace: Path, recheck: bool, finishing: threading.Event, out: TextIO) -> bool:
    from .mirror import Mirror  # takes seconds, in which the driver may die

    logged = 0

    def tell(added: int = 0, left: int = 0, problem: str | None = None) -> None:
        nonlocal logged
        logged += added
        print(json.dumps({"logged": logged, "left": left, "problem": problem}), file=out, flush=True)

    mirror: Mirror | None = None
    while True:
        last = finishing.is_set()
        try:
            mirror = mirror or Mirror(workspace, tell, recheck)
            recheck = False
            mirror.catch_up()
        except Exception as error:  # whatever the store's trouble, the job goes on
            mirror = None
            tell(problem=" ".join(redacted(f"{type(error).__name__}: {error}").split())[:300])
            if last:
                return False
            finishing.wait(_RETRY_SECONDS)
        else:
            if last:
                mirror.close()
                return True
            finishing.wait(_POLL_SECONDS)


def _listen(finishing: threading.Event) -> None:
    while os.read(0, 64):
        finishing.set()
    os._exit(1)  # the driver is gone


if __name__ == "__main__":
    reports = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what MLflow prints is no report
    told_to_finish = threading.Event()
    threading.Thread(target=_listen, args=(told_to_finish,), daemon=True).start()
    os._exit(0 if _keep_up(Path(sys.argv[1]), "recheck" in sys.argv[2:], told_to_finish, reports) else 1)
