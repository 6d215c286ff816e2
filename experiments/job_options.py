"""Where and how a job runs. None of it is part of the job's identity, except `fresh`."""

from collections.abc import Sequence
from dataclasses import dataclass

from .workspace import WorkspaceName


class Watcher:
    """Is told how a job is going. This one stays silent. `say` may be called from another thread."""

    def say(self, text: str) -> None:
        pass

    def progress(self, done: float, total: float, text: str = "") -> None:
        pass

    def close(self) -> None:
        """The job has ended, so a progress bar can go."""


@dataclass(frozen=True)
class JobOptions:
    """`workers` is by default every CPU, here or in the cluster. `mlflow=False` leaves MLflow to a later job."""

    workspace: WorkspaceName = None
    workers: int | None = None
    cluster: str | None = None
    fresh: bool = False
    retry_failed: bool = False
    tags: Sequence[str] = ()
    watcher: Watcher | None = None
    mlflow: bool = True
