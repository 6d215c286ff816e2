"""Where and how a job runs. None of it is part of the job's identity, except `fresh`."""

from collections.abc import Sequence
from dataclasses import dataclass

from .watcher import Watcher
from .workspace import WorkspaceName


@dataclass(frozen=True)
class JobOptions:
    """`workers` is by default every CPU, here or in the cluster. `mlflow=False` leaves MLflow to a later job.

    `name` can stand for the job's id in commands, and names the job's experiment in MLflow.
    """

    workspace: WorkspaceName = None
    workers: int | None = None
    cluster: str | None = None
    fresh: bool = False
    retry_failed: bool = False
    tags: Sequence[str] = ()
    watcher: Watcher | None = None
    mlflow: bool = True
    name: str | None = None
