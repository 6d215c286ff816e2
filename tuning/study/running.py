"""Run a study from its definition to its report."""

import contextlib
import dataclasses
from collections.abc import Mapping
from os import PathLike
from typing import Any

from threadpoolctl import threadpool_limits

from ...experiments.history import History
from ...experiments.job_options import JobOptions
from ...experiments.jobs import Job
from ...experiments.reports import write_page
from ...experiments.runs import JobRecord, canonical
from ...solver.errors import InputError
from ...solver.running import write_preset
from ..answers import printable, surfaces
from ..racing import Standings
from ..sampling import OPTUNA_FILE, study_name
from ..space import Setting
from . import built_in
from .definition import Study
from .driver import Driver
from .file import overridden, read_study
from .report import study_page
from .results import PRESET_FILE, Tuned, commands, headline, result_of
from .validation_runs import validate

KIND = "tune"

StudyName = str | PathLike[str] | Mapping[str, Any] | None


def tune(study: StudyName = None, options: JobOptions | None = None, **keys: Any) -> Tuned:
    """Run, resume or extend a study: a TOML file, a mapping with the same keys, or by default the built-in one.

    `keys` override the study's keys and its budget's (`instances`, `space`, `trials`, `sampler`, `enqueue`, ...), or
    say where to run (`storage`, `workspace`, `workers`, `cluster` and the other fields of `JobOptions`).

    >>> tune(preset="default", instances="synthetic-small", space={"n_p": {"low": 3, "high": 20}}, trials=20).settings
    """
    # The models are small, and threads that spin beside the workers would only slow those.
    with threadpool_limits(1):
        prepared, options = prepare(study, options, keys)
        prepared.storage.check()
        _send_guesses(prepared, options)
        with Job(KIND, prepared.definition(), options, prepared.named_counts()) as job:
            return _conduct(prepared, job)


def prepare(study: StudyName, options: JobOptions | None, keys: dict[str, Any]) -> tuple[Study, JobOptions]:
    places = {field.name: keys.pop(field.name) for field in dataclasses.fields(JobOptions) if field.name in keys}
    options, storage = dataclasses.replace(options or JobOptions(), **places), keys.pop("storage", None)
    if isinstance(study, str | PathLike):
        return Study(overridden(read_study(study), keys), str(study), options.workspace, storage), options
    if study is not None or keys.get("space") is not None:
        return Study(overridden(study or {}, keys), "the study", options.workspace, storage), options
    prepared = Study(built_in.with_keys(keys), "the built-in study", options.workspace, storage)
    if prepared.solver.preset == "paper":
        prepared.notes.insert(0, built_in.note(prepared.keys.effort, prepared.keys.start["i_max"]))
    return prepared, options


def _send_guesses(study: Study, options: JobOptions) -> None:
    """Before waiting for the job's lock, so that they reach a command that is running it now."""
    if study.keys.enqueue and not options.fresh:
        with contextlib.suppress(InputError), contextlib.closing(History(options.workspace)) as history:
            for job in history.jobs(KIND):
                if job.state == "started" and not _differences(study, job):
                    study.storage.send_guesses(job.id, history.job_folder(job.id), study.keys.enqueue)


def _conduct(study: Study, job: Job) -> Tuned:
    for note in study.notes:
        job.watcher.say(note)
    driver = Driver(study, job)
    job.watcher.say(_standing(study, job, driver))
    standings, printed = _winner(study, driver, driver.search())
    seconds = standings.forecast.seconds[[0, standings.winner.number]].sum() * study.validation_size_ratio
    checks = validate(
        study, job, driver.journal, printed if standings.winner.number else study.space.start.setting, seconds
    )
    result = result_of(study, standings, printed, checks, driver.journal.events)

    settings, rows = result["winner"]["settings"], result["trials"]
    driver.live.close(rows, standings.winner.number, {"winner_settings": settings, "answer": result["answer"]})
    for row in (*rows, result["winner"]):
        row["optuna_trial"] = driver.live.numbers[row["trial"]]
    for row in rows:
        job.log_trial(str(row["trial"]), row["settings"], [], row["relative_cost"])
    pool = max(checks.runs, key=lambda name: (sum(run.restarts * run.restart_size for run in checks.runs[name]), name))
    result["surfaces"] = {"of": pool, "instances": surfaces(job, checks.runs[pool])}
    result["optuna"] = {"storage": study.storage.label(job.folder), "study": study_name(job.id)}
    preset_file, optuna_file = job.folder / PRESET_FILE, job.folder / OPTUNA_FILE
    write_preset(preset_file, study.solver.preset, settings, f"The winner of study {job.id}.\n{result['answer']}")
    data = job.finish(result, lambda: write_page(study_page(job.history, job.id), job.folder), headline(result))
    data |= {"preset_file": str(preset_file), "optuna_file": str(optuna_file), "commands": commands(result, job.folder)}
    data |= {key: value for key, value in result.items() if key != "events"}
    report = job.folder / "report.html"
    return Tuned(
        study.solver.preset, settings, result["answer"], report, preset_file, optuna_file, data, driver.live.study
    )


def _winner(study: Study, driver: Driver, standings: Standings) -> tuple[Standings, Setting]:
    """With its setting as it is printed and validated. Until a finished study gets new runs, it keeps its winner."""
    ledger, earlier = standings.race.ledger, driver.earlier
    rows = earlier.get("trials", ())
    has_new_runs = [len(trial.asked) for trial in ledger.trials] != [row["runs"] for row in rows]
    if has_new_runs or any(row["status"] == "failed" and not ledger.trials[row["trial"]].failures for row in rows):
        return standings, printable(standings.winner.candidate.setting, study.sizes)
    setting = {name: earlier["winner"]["settings"][name] for name in study.space.start.setting}
    if not any("validation" in event for event in driver.journal.events):  # the first release always began at seed 0
        driver.journal.write({"validation": {"settings": setting, "first_seed": 0}})
    return dataclasses.replace(standings, winner=ledger.trials[earlier["winner"]["trial"]]), setting


def _standing(study: Study, job: Job, driver: Driver) -> str:
    """Whether the study is new, and if so how it differs from the most similar one in the workspace."""
    ledger = driver.race.ledger
    if ledger.requests:
        so_far = f"{len(ledger.trials)} trials and {len(ledger.requests):,} runs"
        if ledger.finals:
            return f"Study {job.id} has {so_far}, and its budget has not grown. Stored runs are not repeated."
        return f"Going on with study {job.id}, which has {so_far}."
    names = ", ".join(dimension.name for dimension in study.space.dimensions)
    text = f"New study {job.id}: {names} of {study.label}, on {len(study.training)} training instance(s)."
    others = [(_differences(study, each), each.id) for each in reversed(job.history.jobs(KIND)) if each.id != job.id]
    changed, nearest = min(others, key=lambda other: len(other[0]), default=([], ""))
    if changed:
        text += f" It differs from study {nearest} in: {', '.join(changed)}. They share only equal runs."
    if changed == ["solver"]:
        before = job.history.job(nearest).definition["solver"]
        if before["version"] != study.solver.snapshot.version:
            text += f" To go on with that one, add --solver version:{before['version']}."
    return text


def _differences(study: Study, job: JobRecord) -> list[str]:
    now, before = study.definition(), job.definition
    return [key for key in {**now, **before} if canonical(now.get(key)) != canonical(before.get(key))]
