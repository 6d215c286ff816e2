"""An MLflow store in an SQL database that we open ourselves, such as the workspace's `mlflow.db`."""

import contextlib
import functools
import os
import shutil
import sqlite3
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import sqlalchemy

from ...solver.errors import VrptuneError
from ...solver.file_systems import is_network_folder
from ..runs import RunRecord
from ..workspace import ARTIFACT_FOLDER
from .api import Dataset, Experiment, MlflowClient, models
from .entries import PARENT, RunEntry
from .environment import is_database, store_uri
from .store import Copy, Store


class Database(Store):
    """An SQL store. The artifacts of a workspace's jobs lie in that workspace.

    MLflow's client takes some fifteen transactions to write a run, and cannot search for many tags at once, delete for
    good, or move artifacts. That is done in SQL, on MLflow's own models, and with the methods behind `mlflow gc`.
    """

    def __init__(self, uri: str, workspace: Path) -> None:
        super().__init__(uri)
        self._backend: Any = self.client._tracking_client.store
        self._artifacts = (workspace / ARTIFACT_FOLDER).resolve()
        self.artifact_location = self._artifacts.as_uri()
        self._move_artifacts_here([folder.name for folder in self._artifacts.glob("*")])

    def add_run(self, experiment: str, entry: RunEntry) -> None:
        """The rows that MLflow's client would write, in one transaction."""
        run_id, number = uuid.uuid4().hex, int(experiment)
        points = [
            {"key": point.key, "value": float(point.value), "timestamp": point.timestamp, "step": point.step}
            for point in entry.metrics
        ]
        run = {"name": entry.name, "status": entry.status, "start_time": entry.began, "end_time": entry.ended}
        run |= {"experiment_id": number, "artifact_uri": f"{self.artifact_location}/{run_id}/artifacts"}
        run |= {"user_id": entry.tags.get("mlflow.user", "unknown"), "source_type": "UNKNOWN"}
        tags = entry.tags | {"mlflow.runName": entry.name}
        rows: dict[Any, list[dict[str, Any]]] = {
            models.SqlRun: [run | dict.fromkeys(("source_name", "entry_point_name", "source_version"), "")],
            models.SqlTag: [{"key": name, "value": text} for name, text in tags.items()],
            models.SqlParam: [{"key": param.key, "value": param.value} for param in entry.params],
            models.SqlMetric: points,
            models.SqlLatestMetric: list({point["key"]: point for point in points}.values()),
        }
        with self._backend.engine.begin() as database:
            for model, own in rows.items():
                if own:
                    database.execute(sqlalchemy.insert(model), [row | {"run_uuid": run_id} for row in own])
            link = {"source_type": "DATASET", "source_id": _dataset_id(database, number, entry.dataset)}
            link |= {"input_uuid": uuid.uuid4().hex, "destination_type": "RUN", "destination_id": run_id}
            database.execute(sqlalchemy.insert(models.SqlInput), link)

    def copies_of_many(self, experiment: str, records: Sequence[RunRecord]) -> dict[str, list[Copy]]:
        runs, key, parent = models.SqlRun.__table__, models.SqlTag.__table__.alias(), models.SqlTag.__table__.alias()
        about = runs.c["run_uuid", "status", "end_time", "lifecycle_stage", "experiment_id"]
        query = (
            sqlalchemy.select(key.c.value, *about, parent.c.value)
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
        inputs = models.SqlInput.__table__  # MLflow leaves these rows behind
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
        runs = models.SqlRun.__table__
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


def _dataset_id(database: sqlalchemy.Connection, experiment: int, dataset: Dataset) -> str:
    key = {"experiment_id": experiment, "name": dataset.name, "digest": dataset.digest}
    if not (found := database.scalar(sqlalchemy.select(models.SqlDataset.dataset_uuid).filter_by(**key))):
        found = uuid.uuid4().hex
        about = {"dataset_source_type": dataset.source_type, "dataset_source": dataset.source}
        row = key | about | {"dataset_uuid": found, "dataset_profile": dataset.profile}
        database.execute(sqlalchemy.insert(models.SqlDataset), row)
    return found


def open_store(uri: str, workspace: Path) -> Store:
    return Database(uri, workspace) if is_database(uri) else Store(uri)


def refuse_other_schemas(uri: str) -> None:
    """Raise VrptuneError unless the database has no MLflow tables, or has just those of the installed MLflow.

    MLflow migrates an older database as soon as it opens it, and the release that its owners use then refuses it.
    """
    revision = _revision_of(uri)
    if revision is not None and revision != _installed_revision():
        raise VrptuneError(
            "the database is of another MLflow release, and opening it would migrate it, so it is left as it is. "
            "Give the address of its MLflow server instead, or have its owner back it up and run `mlflow db upgrade`"
        )


def _revision_of(uri: str) -> str | None:
    """Return the revision of the database's schema: None if it has no schema, and "" if that has no revision."""
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    with engine.connect() as database:
        tables = sqlalchemy.inspect(database).get_table_names()
        if "alembic_version" in tables:
            return database.scalar(sqlalchemy.text("SELECT version_num FROM alembic_version")) or ""
        return "" if "experiments" in tables else None


@functools.cache
def _installed_revision() -> str | None:
    """MLflow has no public name for its revision, so this reads it from a new store."""
    with _new_store() as file:
        return _revision_of(store_uri(file))


@contextlib.contextmanager
def _new_store() -> Iterator[Path]:
    """Yield the file of an empty SQLite store, in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # MLflow makes ./mlruns
        file = Path(folder) / "new.db"
        MlflowClient(store_uri(file)).search_experiments()
        yield file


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
    with (
        _new_store() as file,
        contextlib.closing(sqlite3.connect(file)) as new,
        contextlib.closing(sqlite3.connect(draft)) as copy,
    ):
        new.backup(copy)
    draft.replace(path)
