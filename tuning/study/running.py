"""Run a study from its definition to its report."""

import dataclasses
from collections.abc import Mapping
from os import PathLike
from typing import Any

from threadpoolctl import threadpool_limits

from ...experiments.job_options import JobOptions
from ...experiments.jobs import Job
from ...experiments.reports import write_page
from ...experiments.runs import canonical
from ...solver.running import write_preset
from ..sampling import save_study
from . import built_in
from .definition import Study
from .driver import Driver
from .file import overridden, read_study
from .report import study_page
from .results import OPTUNA_FILE, PRESET_FILE, Tuned, commands, result_of

KIND = "tune"


def tune(
    study: str | PathLike[str] | Mapping[str, Any] | None = None, options: JobOptions | None = None, **keys: Any
) -> Tuned:
    """Run, resume or extend a study: a TOML file, a mapping with the same keys, or by default the built-in one.

    `keys` override the study's keys and its budget's (`instances`, `space`, `trials`, ...), or say where to run
    (`workspace`, `workers`, `cluster` and the other fields of `JobOptions`).

    >>> tune(preset="default", instances="synthetic-small", space={"n_p": {"low": 3, "high": 20}}, trials=20).settings
    """
    places = {field.name: keys.pop(field.name) for field in dataclasses.fields(JobOptions) if field.name in keys}
    options = dataclasses.replace(options or JobOptions(), **places)
    # The models are small, and threads that spin beside the workers would only slow those.
    with threadpool_limits(1):
        prepared = _prepare(study, keys, options)
        with Job(KIND, prepared.definition(), options, prepared.named_counts()) as job:
            return _conduct(prepared, job)


def _prepare(study: str | PathLike[str] | Mapping[str, Any] | None, keys: dict[str, Any], options: JobOptions) -> Study:
    if isinstance(study, str | PathLike):
        return Study(overridden(read_study(study), keys), str(study), options.workspace)
    if study is not None or keys.get("space") is not None:
        return Study(overridden(study or {}, keys), "the study", options.workspace)
    content = overridden(built_in.STUDY, keys)
    if keys.get("solver") and not keys.get("preset") and not str(keys["solver"]).startswith(("git:", "version:")):
        del content["preset"]
    if not content.get("budget", {}).keys() & {"trials", "runs", "cpu_seconds"}:
        content = overridden(content, {"trials": built_in.TRIALS})
    prepared = Study(content, "the built-in study", options.workspace)
    if prepared.solver.preset == "paper":
        prepared.notes.insert(0, built_in.note(prepared.keys.effort, prepared.keys.start["i_max"]))
    return prepared


def _conduct(study: Study, job: Job) -> Tuned:
    for note in study.notes:
        job.watcher.say(note)
    driver = Driver(study, job)
    job.watcher.say(_standing(study, job, driver))
    standings = driver.search()
    result = result_of(study, standings, driver.validate(standings.winner), driver.journal.events)

    settings, preset_file, optuna_file = (
        result["winner"]["settings"],
        job.folder / PRESET_FILE,
        job.folder / OPTUNA_FILE,
    )
    write_preset(preset_file, study.solver.preset, settings, f"The winner of study {job.id}.\n{result['answer']}")
    save_study(optuna_file, f"vrptune-{job.id}", study.space, result)
    data = job.finish(result, lambda: write_page(study_page(job.history, job.id), job.folder))
    data |= {"preset_file": str(preset_file), "optuna_file": str(optuna_file), "commands": commands(result, job.folder)}
    data |= {key: value for key, value in result.items() if key != "events"}
    report = job.folder / "report.html"
    return Tuned(study.solver.preset, settings, result["answer"], report, preset_file, optuna_file, data)


def _standing(study: Study, job: Job, driver: Driver) -> str:
    """Whether the study is new, and if so how it differs from the workspace's last one."""
    ledger = driver.race.ledger
    if ledger.requests:
        so_far = f"{len(ledger.trials)} trials and {len(ledger.requests):,} runs"
        if ledger.finals:
            return f"Study {job.id} has {so_far}, and its budget has not grown. Stored runs are not repeated."
        return f"Going on with study {job.id}, which has {so_far}."
    names = ", ".join(dimension.name for dimension in study.space.dimensions)
    text = f"New study {job.id}: {names} of {study.label}, on {len(study.training)} training instance(s)."
    if earlier := [each for each in job.history.jobs(KIND) if each.id != job.id]:
        before, now = earlier[-1].definition, study.definition()
        if changed := [key for key in now if canonical(now[key]) != canonical(before.get(key))]:
            text += f" It differs from study {earlier[-1].id} in: {', '.join(changed)}. They share only equal runs."
    return text
