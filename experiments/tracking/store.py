"""An MLflow store: a server, or a database that we open ourselves. They differ in how runs are found and removed."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy

from ...solver.file_systems import is_network_folder
from ..runs import RunRecord
from ..workspace import ARTIFACT_FOLDER
from .api import Experiment, MlflowClient, MlflowException, Run, ViewType
from .entries import PARENT
from .environment import store_uri

_SINGLE_SEARCHES = 200  # after so many, a server's runs are read an instance at a time


class Copy(NamedTuple):
    """A solver run as the store has it."""

    id: str
    status: str
    ended: int | None
    stage: str
    parent: str | None


class Store:
    """Uses only MLflow's client, so it serves for a server."""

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


class Database(Store):
    """An SQL store. The artifacts of a workspace's jobs lie in that workspace.

    MLflow's client cannot search for many tags at once, delete for good, or move artifacts. That is done in SQL, and
    with the methods behind `mlflow gc`.
    """

    def __init__(self, uri: str, workspace: Path) -> None:
        super().__init__(uri)
        self._backend: Any = self.client._tracking_client.store
        self._artifacts = (workspace / ARTIFACT_FOLDER).resolve()
        self.artifact_location = self._artifacts.as_uri()
        self._move_artifacts_here([folder.name for folder in self._artifacts.glob("*")])

    def copies_of_many(self, experiment: str, records: Sequence[RunRecord]) -> dict[str, list[Copy]]:
        runs = _table("runs", "run_uuid", "status", "end_time", "lifecycle_stage", "experiment_id")
        key, parent = (_table("tags", "run_uuid", "key", "value").alias() for _ in range(2))
        query = (
            sqlalchemy.select(key.c.value, *runs.c, parent.c.value)
            .join_from(key, runs, key.c.run_uuid == runs.c.run_uuid)
            .outerjoin(parent, (parent.c.run_uuid == runs.c.run_uuid) & (parent.c.key == PARENT))
            .where(key.c.key == "run_key", key.c.value.in_([record.key for record in records]))
        )
        found: dict[str, list[Copy]] = {}
        with self._backend.engine.connect() as database:
            for run_key, run_id, status, ended, stage, place, parent_id in database.execute(query):
                if str(place) == experiment:
                    found.setdefault(run_key, []).append(Copy(run_id, status, ended, stage, parent_id))
        return found

    def remove_run(self, run_id: str, tag: str) -> None:
        shutil.rmtree(self._artifacts / run_id, ignore_errors=True)
        inputs = _table("inputs", "destination_type", "destination_id")  # MLflow leaves these rows behind
        with self._backend.engine.begin() as database:
            database.execute(inputs.delete().filter_by(destination_type="RUN", destination_id=run_id))
        self._backend._hard_delete_run(run_id)

    def remove_experiment(self, experiment: Experiment) -> None:
        for run in list(self.search(experiment.experiment_id)):
            self.remove_run(run.info.run_id, "")
        super().remove_experiment(experiment)
        self._backend._hard_delete_experiment(experiment.experiment_id)

    def upload(self, run_id: str, folder: Path) -> None:
        self._move_artifacts_here([run_id])
        super().upload(run_id, folder)

    def _move_artifacts_here(self, run_ids: list[str]) -> None:
        """MLflow stores absolute paths, which name the workspace that made the experiment, at its place then."""
        runs = _table("runs", "run_uuid", "artifact_uri")
        with self._backend.engine.begin() as database:
            for run_id in run_ids:
                here = f"{self.artifact_location}/{run_id}/artifacts"
                ours = runs.c.artifact_uri.like(f"file:%/{ARTIFACT_FOLDER}/%") & (runs.c.artifact_uri != here)
                database.execute(runs.update().where(runs.c.run_uuid == run_id, ours).values(artifact_uri=here))

    def free_space(self) -> None:
        self._in_sqlite("VACUUM")

    def disconnect(self) -> None:
        """Leave an SQLite store whole in its one file."""
        self._in_sqlite("PRAGMA busy_timeout = 1000", "PRAGMA wal_checkpoint(TRUNCATE)")
        self._backend.engine.dispose()

    def _in_sqlite(self, *statements: str) -> None:
        if self._backend.engine.name == "sqlite":
            with self._backend.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as database:
                for statement in statements:
                    database.exec_driver_sql(statement)


def open_store(uri: str, workspace: Path) -> Store:
    is_database = uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))
    return Database(uri, workspace) if is_database else Store(uri)


def prepare_sqlite(path: Path, own: bool) -> None:
    """Make the store if it is missing. Give it a write-ahead log, which is twice as fast, only where that is safe."""
    if not path.exists():
        _create(path)
    elif not own and not is_network_folder(path):
        return
    with contextlib.closing(sqlite3.connect(path, timeout=20)) as store:
        store.execute(f"PRAGMA journal_mode = {'DELETE' if is_network_folder(path) else 'WAL'}")


def _create(path: Path) -> None:
    """It is built aside, since MLflow cannot open a store whose creation was cut short."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(f"{path}.draft")
    for leftover in (draft, f"{draft}-journal", f"{path}-wal", f"{path}-shm", f"{path}-journal"):
        with contextlib.suppress(FileNotFoundError):
            os.unlink(leftover)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # MLflow makes ./mlruns
        MlflowClient(store_uri(Path(folder) / "new.db")).search_experiments()
        with contextlib.closing(sqlite3.connect("new.db")) as new, contextlib.closing(sqlite3.connect(draft)) as copy:
            new.backup(copy)
    draft.replace(path)


def _table(name: str, *columns: str) -> sqlalchemy.TableClause:
    return sqlalchemy.table(name, *map(sqlalchemy.column, columns))


@contextlib.contextmanager
def _unless_missing() -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
