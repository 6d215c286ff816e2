"""Keep each job's run in MLflow, and its experiment, as the history has the job. Remove them when it is deleted."""

import contextlib
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..history import History, TrialRecord
from ..runs import JobRecord, RunRecord
from . import entries, views
from .api import DatasetInput, MlflowException, Run
from .artifacts import gather_artifacts
from .job_experiment import JobExperiment, find_job_experiment
from .store import Store

Note = dict[str, Any]  # what `tracking.json` holds on one job: the ids of its run and its experiment, among others


class JobRuns:
    """`main` is the experiment that holds the jobs' runs. `beat` is called between writes."""

    def __init__(
        self, history: History, store: Store, main: str, beat: Callable[[], None], warn: Callable[[str], None]
    ) -> None:
        self._history, self._store, self._main, self._beat, self._warn = history, store, main, beat, warn
        self._client = store.client
        self._experiments: dict[str, JobExperiment] = {}

    def forget(self, job_id: str) -> None:
        """Another process has written the job's experiment, so it has to be read again."""
        self._experiments.pop(job_id, None)

    def parent(self, job: JobRecord, note: Note) -> Run:
        """The job's run, which is made if it is missing."""
        if not (run := self._store.run(note.get("run")) or self._find(job.id)):
            tags = {"job_id": job.id, "job_kind": job.kind, **entries.origin_tags(job)}
            run = self._client.create_run(self._main, entries.milliseconds(job.created), tags, f"{job.kind} {job.id}")
        note["run"] = run.info.run_id
        return run

    def update(self, job: JobRecord, status: str, note: Note) -> None:
        parent = self.parent(job, note)
        runs, trials = self._history.job_runs(job.id), self._history.trials(job.id)
        if trials:
            experiment = self._experiment(job, note)
            experiment.update(job, status, trials, {run.key: run for run in runs})
            note["has_table"] = not experiment.is_deleted
        if status != "RUNNING":
            self.forget(job.id)
        if parent.info.lifecycle_stage != "active":  # the user deleted it
            return
        self._describe(job, parent, runs, status, note)
        self._set_status(job, parent.info.run_id, status)
        if status != "RUNNING":
            self._tag_with_trials(parent.info.run_id, trials)
            self._upload(job, parent, runs)

    def end(self, job: JobRecord, status: str, note: Note) -> None:
        """Only set the status, which is quick."""
        if (parent := self._store.run(note.get("run"))) and parent.info.lifecycle_stage == "active":
            self._set_status(job, parent.info.run_id, status)
        if job.id in self._experiments:
            self._experiments[job.id].end_unfinished(status)

    def remove(self, job_id: str, note: Note, place: Callable[[RunRecord], Mapping[str, str]]) -> None:
        """A solver run that the history still has stays, and gets the tags that `place` gives it."""
        self.forget(job_id)
        if experiment := find_job_experiment(self._store, job_id, note.get("experiment")):
            self._store.remove_experiment(experiment)
        if not (parent := self._store.run(note.get("run")) or self._find(job_id)):
            return
        is_needed = False
        for child in list(self._store.search(self._main, f"tags.`{entries.PARENT}` = '{parent.info.run_id}'")):
            self._beat()
            run_id, tags = child.info.run_id, child.data.tags
            if "run_key" not in tags:  # the user's own, or one that was removed before
                continue
            record = self._history.find(tags["run_key"])
            if record is None or (record.job == job_id and child.info.end_time != entries.milliseconds(record.created)):
                self._store.remove_run(run_id, "run_key")
            elif child.info.lifecycle_stage == "active":
                is_needed |= record.job == job_id  # the job was deleted, and merged in again
                if "trial" in tags:
                    self._client.delete_tag(run_id, "trial")
                self._client.log_batch(run_id, tags=entries.as_tags(place(record)))
        if not is_needed:
            self._store.remove_run(parent.info.run_id, "job_id")

    def _find(self, job_id: str) -> Run | None:
        found = self._store.search(self._main, f"tags.job_id = '{job_id}'")
        return min(found, key=lambda run: (run.info.lifecycle_stage != "active", not run.data.params), default=None)

    def _experiment(self, job: JobRecord, note: Note) -> JobExperiment:
        if job.id not in self._experiments:
            known = note.get("experiment")
            self._experiments[job.id] = JobExperiment(self._store, job, known, self._main, note["run"], self._beat)
        note["experiment"] = self._experiments[job.id].id
        return self._experiments[job.id]

    def _describe(self, job: JobRecord, parent: Run, runs: Sequence[RunRecord], status: str, note: Note) -> None:
        run_id, result = parent.info.run_id, job.result or {}
        description = [entries.as_markdown(str(result["answer"]))[:4000]] if result.get("answer") else []
        if note.get("has_table"):
            description.append(f"[The job's table of trials]({views.table_address(note['experiment'])})")
        tags = entries.origin_tags(job) | {
            "command": job.command,
            "job_name": job.name or "",
            "job_tags": ", ".join(job.tags),
            "job_runs": str(job.runs),
            entries.DESCRIPTION: "\n\n".join(description),
        }
        changed = {name: text for name, text in tags.items() if parent.data.tags.get(name, "") != text}
        metrics = {}
        if status != "RUNNING":
            metrics = {entries.key_of(name): value for name, value in result.get("headline", {}).items()}
            metrics["failed_runs"] = sum(run.error is not None for run in runs)
            metrics["total_cpu_seconds"] = sum(run.cpu_seconds for run in runs if not run.derived)
        news = {name: value for name, value in metrics.items() if parent.data.metrics.get(name) != value}
        self._client.log_batch(
            run_id,
            entries.as_metrics(news, entries.milliseconds(job.updated)),
            [] if parent.data.params else entries.as_params(job.definition),
            entries.as_tags({name: text for name, text in changed.items() if text}),
        )
        for name in (name for name, text in changed.items() if not text):
            self._client.delete_tag(run_id, name)
        logged = {each.dataset.digest for each in parent.inputs.dataset_inputs} if parent.inputs else set()
        missing = list({run.instance_key: run for run in runs if run.instance_key[:36] not in logged}.values())
        for start in range(0, len(missing), 400):  # older versions of SQLite take 999 values in a statement
            self._client.log_inputs(
                run_id, [DatasetInput(entries.dataset(run), []) for run in missing[start : start + 400]]
            )

    def _set_status(self, job: JobRecord, run_id: str, status: str) -> None:
        if status == "RUNNING":
            self._client.update_run(run_id, status)
        else:
            self._client.set_terminated(run_id, status, entries.milliseconds(job.updated))

    def _tag_with_trials(self, parent: str, trials: Sequence[TrialRecord]) -> None:
        """For solver runs that were copied before the job named their trial."""
        first = {key: trial.name for trial in reversed(trials) for key in trial.run_keys}
        untagged = []
        with contextlib.suppress(MlflowException):  # an older server does not know IS NULL
            condition = f"tags.`{entries.PARENT}` = '{parent}' and tags.trial IS NULL"
            untagged = list(self._store.search(self._main, condition)) if first else []
        for run in untagged:
            if run.info.lifecycle_stage == "active" and (trial := first.get(run.data.tags.get("run_key", ""))):
                self._beat()
                self._client.set_tag(run.info.run_id, "trial", trial)

    def _upload(self, job: JobRecord, parent: Run, runs: Sequence[RunRecord]) -> None:
        run_id, version = parent.info.run_id, f"{job.updated.isoformat()}, {job.runs} runs"
        try:
            if parent.data.tags.get("artifacts_as_of") == version and self._client.list_artifacts(run_id):
                return
            with tempfile.TemporaryDirectory() as folder:
                gather_artifacts(self._history, job.id, runs, Path(folder))
                self._store.upload(run_id, Path(folder))
        except Exception as error:  # each kind of artifact store has errors of its own
            self._warn(f"MLflow has the runs, but took no report or other files ({type(error).__name__}: {error})")
        else:
            self._client.set_tag(run_id, "artifacts_as_of", version)
