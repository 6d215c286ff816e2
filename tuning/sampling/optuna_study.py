"""The race as an Optuna study: one trial for each setting, valued by an estimate that is corrected for its pairs."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..racing import Forecast, Objective, Trial
from ..space import Candidate, Space

METRICS = ("relative cost", "CPU seconds")
_STATES = {"finalist": "COMPLETE", "failed": "FAIL"}


def suggestion(space: Space, objective: Objective, trials: Sequence[Trial], forecast: Forecast, seed: int) -> Candidate:
    """What TPE would try next. The estimates of all trials move with each run, so it is told them afresh."""
    with _optuna() as optuna:
        sampler = optuna.samplers.TPESampler(n_startup_trials=1, multivariate=True, group=True, seed=seed)
        study = optuna.create_study(directions=["minimize"] * (1 + (objective.kind == "front")), sampler=sampler)
        for trial in trials:
            if trial.outcomes:
                row = forecast.row(trial.candidate)
                cost, seconds = float(forecast.cost.mean[row]), float(forecast.seconds[row])
                excess = max(0.0, math.log(seconds / objective.cap)) if objective.cap else 0.0
                values = [cost + excess, seconds][: len(study.directions)]
                study.add_trial(_frozen(optuna, space, trial.candidate.point, values=values))
        asked = study.ask({name: axis.distribution() for name, axis in space.axes.items()})
    return space.candidate({name: space.axes[name].from_optuna(value) for name, value in asked.params.items()})


def save_study(path: Path, name: str, space: Space, result: Mapping[str, Any]) -> None:
    """Write a study's result as a journal file, which optuna-dashboard and `optuna.load_study` open.

    The file is replaced whole, so no kill can leave it with a torn line, a stale lock or a trial that runs for ever.
    """
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.unlink(missing_ok=True)
    metrics = METRICS[: 1 if result["objective"] == "cost" else 2]
    with _optuna() as optuna:
        storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(draft)))
        study = optuna.create_study(study_name=name, storage=storage, directions=["minimize"] * len(metrics))
        study.set_metric_names(list(metrics))
        study.set_user_attr("winner", result["winner"]["trial"])
        for trial in result["trials"]:
            state = optuna.trial.TrialState[_STATES.get(trial["status"], "PRUNED")]
            if trial["status"] != "failed" and trial["relative_cost"] is not None and trial["within_cap"]:
                state = optuna.trial.TrialState.COMPLETE if len(metrics) == 2 else state
            elif state.name == "COMPLETE":
                state = optuna.trial.TrialState.PRUNED
            has_values = state.name != "FAIL" and trial["relative_cost"] is not None
            values = [trial["relative_cost"], trial["cpu_seconds"]][: len(metrics)] if has_values else None
            notes = {key: trial[key] for key in ("settings", "status", "reason", "runs", "cpu_seconds")}
            study.add_trial(_frozen(optuna, space, trial["point"], values=values, state=state, user_attrs=notes))
    draft.replace(path)


def _frozen(optuna: Any, space: Space, point: Mapping[str, Any], **fields: Any) -> Any:
    params = {name: space.axes[name].to_optuna(value) for name, value in point.items()}
    distributions = {name: space.axes[name].distribution() for name in point}
    return optuna.trial.create_trial(params=params, distributions=distributions, **fields)


@contextmanager
def _optuna() -> Iterator[Any]:
    """Optuna, kept quiet without changing the caller's own logging."""
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with (
            warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning),
            np.errstate(all="ignore"),
        ):
            yield optuna
    finally:
        optuna.logging.set_verbosity(verbosity)
