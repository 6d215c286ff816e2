"""The Optuna study of a running race: it gives the race its trials, and is told their results."""

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import optuna
from optuna.samplers import BaseSampler, CmaEsSampler
from optuna.storages import BaseStorage, InMemoryStorage

from ...experiments.jobs import Job
from ...solver.errors import InputError
from ..racing import Forecast, Ledger, Objective, Race, Source, Trial, interim_row
from ..space import Candidate
from .samplers import RaceSampler
from .storage import OUTAGES, Storage, enqueue, open_study, quietly, save_copy, set_attributes, study_name
from .trials import StudyTrials, Told

Result = TypeVar("Result")

MOST_REPEATS = 30  # in a row. Then the sampler counts as having no new settings left
LOOK_SECONDS, RECONNECT_SECONDS = 1.0, 30.0
TIME_EXPONENT = 0.02  # in a single score for cost and time, twice the time weighs as much as 1.4% of cost


class LiveStudy(Source):
    """While the storage is down, a study in memory stands in for it. The storage catches up when it is back."""

    def __init__(self, ledger: Ledger, objective: Objective, sampler: BaseSampler, storage: Storage, job: Job) -> None:
        super().__init__(ledger)
        self._objective, self._storage, self._job = objective, storage, job
        self._unused_sampler = _copied(sampler)
        self.takes_proposals = isinstance(sampler, RaceSampler)
        self._metrics = ["relative cost", "CPU seconds"][: 1 if objective.kind == "cost" else 2]
        if isinstance(sampler, CmaEsSampler):  # it takes one objective, and no constraint
            self._metrics = ["score"]
        self._told: dict[int, Mapping[str, Any]] = {}
        self._forecast: Forecast | None = None  # the last one that trials were told from
        self._looked_at, self._down_since = -math.inf, math.inf
        try:
            with quietly():
                self._trials = self._connect(storage.open(job.folder), sampler, may_be_foreign=not storage.is_ours)
        except OUTAGES as error:
            raise storage.refusal(job.folder, error) from None
        storage.point_to(job.folder)

    @property
    def study(self) -> optuna.Study:
        return self._trials.study

    @property
    def numbers(self) -> Mapping[int, int]:
        """Optuna's number for each of the race's trials. Repeats and bad guesses make them differ."""
        return self._trials.numbers

    @property
    def untold(self) -> list[int]:
        """The numbers of the trials whose values Optuna still waits for."""
        return list(self._trials.untold)

    def catch_up(self) -> None:
        self._do(lambda trials: trials.catch_up())

    def enqueue(self, guesses: Sequence[Mapping[str, Any]]) -> None:
        self._do(lambda trials: enqueue(trials.study, guesses))

    def take_guesses(self, at_once: bool = False) -> bool:
        """Let enqueued trials into the race, also when it wants no new ones. True if there were any."""
        if not at_once and time.monotonic() < self._looked_at + LOOK_SECONDS:
            return False
        self._looked_at, found = time.monotonic(), False
        if self._looked_at > self._down_since + RECONNECT_SECONDS:
            self._reconnect()
        while self._do(lambda trials: trials.has_guesses() and bool(trials.ask())):
            found = True
        return found

    def new_trial(self, proposal: Candidate | None) -> Trial | None:
        repeats = 0
        while repeats < MOST_REPEATS and not self._trials.sampler_has_stopped:
            if proposal and (known := self.ledger.find(proposal)):  # a guess came first, and was the same
                return known
            trial, is_guess = self._do(lambda trials: trials.ask(proposal))
            if trial and not (is_guess and proposal):
                return trial
            repeats += not is_guess
            for number in self._trials.untold.keys() & self._told.keys():
                self.tell(self._told[number])  # a repeat is answered at once, so that the sampler moves on
        self.exhausted = True
        return None

    def tell_ready(self, race: Race) -> list[dict[str, Any]]:
        """Samplers learn only from finished trials, so a trial is told after its first runs, and races on."""
        if race.judge.forecast is self._forecast:
            return []
        self._forecast = race.judge.forecast
        rows = [row for number in self._trials.untold if (row := interim_row(race, self.ledger.trials[number]))]
        for row in rows:
            self.tell(row)
        return rows

    def tell(self, row: Mapping[str, Any]) -> None:
        """`row` describes a trial as the rows of the standings do."""
        self._told[row["trial"]] = row
        cost, seconds, cap = row["relative_cost"], row["cpu_seconds"], self._objective.cap
        values = None if cost is None else [cost, seconds][: len(self._metrics)]
        if values and self._metrics == ["score"]:
            weight = seconds**TIME_EXPONENT if self._objective.kind == "front" else max(1, seconds / (cap or math.inf))
            values = [cost * weight]
        notes = {name: row[name] for name in ("status", "reason", "runs", "cpu_seconds")}
        told = Told(values, seconds - cap if values and cap else None, notes)
        self._do(lambda trials: trials.tell(row["trial"], told))

    def close(self, rows: Sequence[Mapping[str, Any]], winner: int, attributes: Mapping[str, Any]) -> None:
        """A finished trial cannot be changed, so the finalists' last estimates become an attribute of the study."""
        if math.isfinite(self._down_since):
            self._reconnect()
        self.catch_up()
        while self._trials.untold:  # also those of the study in memory, if the storage goes down now
            self.tell(rows[next(iter(self._trials.untold))])

        def finish(trials: StudyTrials) -> None:
            finalists = (row for row in rows if row["status"] == "finalist")
            names = ("relative_cost", "cpu_seconds", "runs")
            estimates = {trials.numbers[row["trial"]]: {name: row[name] for name in names} for row in finalists}
            set_attributes(trials.study, {"winner": trials.numbers[winner], "estimates": estimates, **attributes})
            if not self._storage.is_ours or math.isfinite(self._down_since):
                save_copy(trials.storage, self._job.id, self._job.folder)

        self._do(finish)
        if self._trials.untold:
            self.close(rows, winner, attributes)
        elif math.isfinite(self._down_since):
            self._job.watcher.say("The Optuna storage is still down. Repeat the command to bring it up to date.")

    def _connect(self, storage: BaseStorage, sampler: BaseSampler, may_be_foreign: bool = False) -> StudyTrials:
        job = self._job
        trials = StudyTrials(open_study(storage, job.id, self._metrics, sampler), storage, self.ledger, job.watcher.say)
        study = trials.study
        is_unused = all(each.state == optuna.trial.TrialState.WAITING for each in study.get_trials(deepcopy=False))
        is_ours = is_unused or (study.user_attrs.get("job") == job.id and not trials.strangers())
        minimises = study.directions == [optuna.study.StudyDirection.MINIMIZE] * len(self._metrics)
        if may_be_foreign and not (is_ours and minimises):
            raise InputError(
                f"storage {self._storage.label(job.folder)}: it holds another study named {study_name(job.id)}, which "
                "this workspace did not make; use that study's workspace, another database, or another --seed"
            )
        if study.metric_names is None:
            study.set_metric_names(self._metrics)
        set_attributes(study, {"job": job.id})
        return trials

    def _new_sampler(self) -> BaseSampler:
        """Optuna's samplers remember their study, and refuse a second one."""
        sampler = _copied(self._unused_sampler)
        sampler.reseed_rng()
        return sampler

    def _do(self, action: Callable[[StudyTrials], Result]) -> Result:
        with quietly():
            try:
                return action(self._trials)
            except OUTAGES as error:
                self._job.watcher.say(
                    f"The Optuna storage is down ({self._storage.cause(error)}). The study goes on, and no run is lost."
                )
            self._down_since, self._trials = time.monotonic(), self._connect(InMemoryStorage(), self._new_sampler())
            self._trials.catch_up()
            return action(self._trials)

    def _reconnect(self) -> None:
        try:
            with quietly():
                trials = self._connect(self._storage.open(self._job.folder), self._new_sampler())
                trials.catch_up()
        except OUTAGES:
            self._down_since = time.monotonic()
        else:
            self._trials, self._down_since = trials, math.inf
            self._job.watcher.say("The Optuna storage is back, and up to date.")


def _copied(sampler: BaseSampler) -> BaseSampler:
    try:
        return copy.deepcopy(sampler)
    except TypeError:  # a user's sampler may hold a lock or a file
        return sampler
