"""A job's own experiment in MLflow, with one run for each trial, cell of a figure, or compared solver."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..history import TrialRecord
from ..runs import JobRecord, RunRecord
from . import entries, views
from .api import Experiment, ViewType
from .store import Store
from .trial_means import costs_by_pair, trial_metrics

_SETTINGS_SHOWN = 12  # as columns and charts of the saved view, which has to fit in a tag


@dataclass
class _TrialRun:
    id: str
    status: str
    is_deleted: bool = False
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)


def find_job_experiment(store: Store, job_id: str, known_id: str | None = None) -> Experiment | None:
    if (known := store.experiment(known_id)) and known.tags.get("job_id") == job_id:
        return known
    return next(iter(store.client.search_experiments(ViewType.ALL, filter_string=f"tags.job_id = '{job_id}'")), None)


class JobExperiment:
    """It reads the experiment's runs once, and from then on writes only what has changed.

    `parent` is the job's run in the experiment `main`. `beat` is called between writes.
    """

    def __init__(
        self, store: Store, job: JobRecord, known_id: str | None, main: str, parent: str, beat: Callable[[], None]
    ) -> None:
        self._store, self._main, self._parent, self._beat = store, main, parent, beat
        experiment = find_job_experiment(store, job.id, known_id)
        experiment = experiment or store.create_experiment(self._free_name(job), job_id=job.id, job_name=job.name or "")
        self.id, self._tags = experiment.experiment_id, dict(experiment.tags)
        self.is_deleted = experiment.lifecycle_stage != "active"
        self._runs: dict[str, _TrialRun] = {}
        for run in list(store.search(self.id, f"tags.job_id = '{job.id}'")):
            info, data = run.info, run.data
            if (trial := data.tags.get("trial")) in self._runs:  # a slow server made it after we had given up
                store.remove_run(info.run_id, "trial")
            elif trial is not None:
                is_deleted = info.lifecycle_stage != "active"
                self._runs[trial] = _TrialRun(info.run_id, info.status, is_deleted, data.params, data.metrics)

    def update(self, job: JobRecord, status: str, trials: Sequence[TrialRecord], runs: Mapping[str, RunRecord]) -> None:
        if self.is_deleted:  # by the user
            return
        if job.name and job.name != self._tags.get("job_name"):
            self._store.client.rename_experiment(self.id, self._free_name(job))
        made = {trial.name: [runs[key] for key in trial.run_keys if key in runs] for trial in trials}
        self._describe(job, trials, made)
        reference = costs_by_pair(made[trials[0].name])
        for trial in trials:
            if own := made[trial.name]:
                waits = len(own) < len(trial.run_keys) and status != "FINISHED"
                state = status if waits else "FAILED" if all(run.error for run in own) else "FINISHED"
                self._update_trial(job, trial, own, state, trial_metrics(own, reference, trial.relative_cost))

    def end_unfinished(self, status: str) -> None:
        for run in self._runs.values():
            if run.status == "RUNNING" and not run.is_deleted:
                self._store.client.set_terminated(run.id, status)
                run.status = status

    def _update_trial(
        self, job: JobRecord, trial: TrialRecord, own: Sequence[RunRecord], status: str, metrics: dict[str, float]
    ) -> None:
        client, params = self._store.client, entries.as_params(_with_ends(trial.settings))
        run = self._runs.get(trial.name)
        if run and (run.is_deleted or (run.status, run.metrics, run.params) == (status, metrics, _plain(params))):
            return
        self._beat()
        if run and run.params and run.params != _plain(params):  # MLflow's parameters cannot change
            self._store.remove_run(run.id, "trial")
            run = None
        if run is None:
            tags = {"job_id": job.id, "trial": trial.name, **entries.origin_tags(job)}
            condition = f"tags.`{entries.PARENT}` = '{self._parent}'"
            if "'" not in trial.name and "\\" not in trial.name:
                condition += f" and tags.trial = '{trial.name}'"
            tags[entries.DESCRIPTION] = f"[Its solver runs]({views.search_address(self._main, condition)})"
            began = entries.milliseconds(max(job.created, min(record.created for record in own)))
            name = f"trial {trial.name}" if trial.name.isdigit() else trial.name[:200]
            run = self._runs[trial.name] = _TrialRun(
                client.create_run(self.id, began, tags, name).info.run_id, "RUNNING"
            )
        changed = {name: value for name, value in metrics.items() if run.metrics.get(name) != value}
        client.log_batch(run.id, entries.as_metrics(changed, int(time.time() * 1000)), [] if run.params else params)
        if status == "RUNNING" != run.status:
            client.update_run(run.id, status)
        elif status != "RUNNING":
            ended = max(job.created, *(record.created for record in own))
            client.set_terminated(run.id, status, entries.milliseconds(ended))
        run.status, run.metrics, run.params = status, metrics, _plain(params)

    def _describe(self, job: JobRecord, trials: Sequence[TrialRecord], made: Mapping[str, Sequence[RunRecord]]) -> None:
        every = [{name: entries.text_of(value) for name, value in _with_ends(t.settings).items()} for t in trials]
        names = dict.fromkeys(name for own in every for name in own)
        varied = [name for name in names if len({own.get(name) for own in every}) > 1]
        settings = [entries.key_of(name) for name in varied if any(name in trial.settings for trial in trials)]
        plotted = [entries.key_of(name) for name in varied if sum(_is_number(own.get(name)) for own in every) > 1]
        settings, plotted = settings[:_SETTINGS_SHOWN], plotted[:_SETTINGS_SHOWN]
        began, metrics = entries.milliseconds(job.created), ["relative_cost", "cost", "vehicles", "cpu_seconds", "runs"]
        while len(view := views.trials_view(began, settings, metrics, plotted)) > entries.LONGEST_TAG:
            (plotted or settings).pop()
        answer = entries.as_markdown(str((job.result or {}).get("answer") or "The job has no answer yet."))[:4000]
        lines = [f"{answer} [The job's report and files]({views.artifacts_address(self._main, self._parent)})"]
        if len({frozenset(run.instance_key for run in own) for own in made.values() if own}) > 1:
            lines.append("These trials ran on different instances, so compare their `relative_cost`, not their `cost`.")
        wanted = {"job_name": job.name or "", entries.DESCRIPTION: "\n\n".join(lines), views.VIEW_TAG: view}
        for name, value in wanted.items():
            if self._tags.get(name, "") != value:
                self._store.client.set_experiment_tag(self.id, name, value)
                self._tags[name] = value

    def _free_name(self, job: JobRecord) -> str:
        subject = job.definition.get("experiment")
        kind = f"{job.kind} {subject}" if isinstance(subject, str) else job.kind
        name = job.name or f"{kind}, {job.created.astimezone():%Y-%m-%d %H:%M}"
        for candidate in (name, f"{name} ({job.id})"):
            taken = self._store.client.get_experiment_by_name(candidate)
            if taken is None or taken.tags.get("job_id") == job.id:
                return candidate
        return f"{name} ({job.id}, {int(time.time())})"


def _with_ends(settings: Mapping[str, Any]) -> dict[str, Any]:
    """MLflow plots only numbers, so a range such as `n_p=5..12` also gets `n_p_low` and `n_p_high`."""
    ends: dict[str, str] = {}
    for name, value in settings.items():
        low, _, high = entries.text_of(value).partition("..")
        if _is_number(low) and _is_number(high):
            ends |= {f"{name}_low": low, f"{name}_high": high}
    return {**settings, **ends}


def _is_number(text: str | None) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", text or ""))


def _plain(params: Sequence[Any]) -> dict[str, str]:
    return {param.key: param.value for param in params}
