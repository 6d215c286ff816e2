"""An MLflow store, used through MLflow's client alone, as a server has to be."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..runs import RunRecord
from .api import DatasetInput, Experiment, MlflowClient, MlflowException, Run, ViewType
from .entries import PARENT, RunEntry

_SINGLE_SEARCHES = 200  # after so many, a server's runs are read an instance at a time


class Copy(NamedTuple):
    """A solver run as the store has it."""

    id: str
    status: str
    ended: int | None
    stage: str
    parent: str | None


class Store:
    artifact_location: str | None = None

    def __init__(self, uri: str) -> None:
        self.client = MlflowClient(uri)
        self._searches = 0
        self._read: dict[tuple[str, str], dict[str, list[Copy]]] = {}

    def search(self, experiment: str, condition: str = "") -> Iterator[Run]:
        """Deleted runs too."""
        token = None
        while True:
            page = self.client.search_runs([experiment], condition, ViewType.ALL, page_token=token)
            yield from page
            if not (token := page.token):
                return

    def run(self, run_id: str | None) -> Run | None:
        with _unless_missing():
            return self.client.get_run(run_id) if run_id else None
        return None

    def experiment(self, experiment_id: str | None) -> Experiment | None:
        with _unless_missing():
            return self.client.get_experiment(experiment_id) if experiment_id else None
        return None

    def create_experiment(self, name: str, **tags: str) -> Experiment:
        tags["mlflow.experimentKind"] = "custom_model_development"  # or its page opens on the side for generative AI
        return self.client.get_experiment(self.client.create_experiment(name, self.artifact_location, tags))

    def add_run(self, experiment: str, entry: RunEntry) -> None:
        """A run that is left RUNNING is known to be half-written."""
        run_id = self.client.create_run(experiment, entry.began, entry.tags, entry.name).info.run_id
        self.client.log_batch(run_id, entry.metrics, entry.params)
        self.client.log_inputs(run_id, [DatasetInput(entry.dataset, [])])
        self.client.set_terminated(run_id, entry.status, entry.ended)

    def copies(self, experiment: str, key: str) -> list[Copy]:
        """MLflow has no index on the values of tags, so this is slow in a large store."""
        return self._copies(experiment, f"tags.run_key = '{key}'").get(key, [])

    def copies_of_many(self, experiment: str, records: Sequence[RunRecord]) -> dict[str, list[Copy]]:
        """By run key. It may miss what was written after an earlier call."""
        found = {}
        for record in records:
            group = record.solver_version, record.instance
            self._searches += 1
            if self._searches <= _SINGLE_SEARCHES:
                found[record.key] = self.copies(experiment, record.key)
                continue
            if group not in self._read:
                pattern = "".join(c if c.isascii() and c.isalnum() else "_" for c in record.instance)
                condition = f"tags.solver_version = '{record.solver_version}' and tags.instance LIKE '{pattern}'"
                self._read[group] = self._copies(experiment, condition)
            found[record.key] = self._read[group].get(record.key, [])
        return found

    def _copies(self, experiment: str, condition: str) -> dict[str, list[Copy]]:
        found: dict[str, list[Copy]] = {}
        for run in self.search(experiment, condition):
            info, tags = run.info, run.data.tags
            copy = Copy(info.run_id, info.status, info.end_time, info.lifecycle_stage, tags.get(PARENT))
            found.setdefault(tags.get("run_key", ""), []).append(copy)
        return found

    def remove_run(self, run_id: str, tag: str) -> None:
        """A server only marks it as deleted. It loses the tag by which it is found, so that it can be logged anew."""
        self.client.restore_run(run_id)
        with _unless_missing():
            self.client.delete_tag(run_id, tag)
        self.client.delete_run(run_id)
        self._read.clear()

    def remove_experiment(self, experiment: Experiment) -> None:
        """A deleted experiment keeps its name on a server, so it is renamed first."""
        number = experiment.experiment_id
        if experiment.lifecycle_stage != "active":
            self.client.restore_experiment(number)
        self.client.rename_experiment(number, f"{experiment.name} (deleted {number})")
        self.client.set_experiment_tag(number, "job_id", "deleted")
        self.client.delete_experiment(number)

    def upload(self, run_id: str, folder: Path) -> None:
        self.client.log_artifacts(run_id, str(folder))

    def free_space(self) -> None:
        """A server's administrator does that, with `mlflow gc`."""

    def disconnect(self) -> None:
        """A server needs no such thing."""


@contextlib.contextmanager
def _unless_missing() -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
