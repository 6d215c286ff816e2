"""The trials of one Optuna study, matched with the race's. The race's ledger is the authority."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from ..racing import Ledger, Trial
from ..space import Candidate, Point
from .samplers import RaceSampler, needs_all_axes, suggested

CAP_CONSTRAINT = "cpu_seconds_over_cap"


class Told(NamedTuple):
    """What Optuna learns of a trial. Without `values` it has failed, or never ran."""

    values: Sequence[float] | None
    over_cap: float | None
    attributes: Mapping[str, Any]


class StudyTrials:
    """An Optuna trial belongs to the race's trial that has its attribute `settings`. A repeat belongs there too."""

    def __init__(self, study: optuna.Study, storage: BaseStorage, ledger: Ledger, say: Callable[[str], None]) -> None:
        self.study, self.storage, self._ledger, self._space, self._say = study, storage, ledger, ledger.space, say
        self._study_id = storage.get_study_id_from_name(study.study_name)
        # Making a `Trial` calls the sampler's `before_trial`, which must happen only at `ask`.
        self._without_sampler = optuna.load_study(study_name=study.study_name, storage=storage, sampler=RaceSampler())
        self._random = np.random.default_rng(0)
        self.numbers: dict[int, int] = {}  # Optuna's number for each of the race's trials
        self.untold: dict[int, list[int]] = {}  # Optuna's running trials, by the race's number
        self.sampler_has_stopped = False

    def strangers(self) -> list[int]:
        """The finished trials whose settings the race has never tried."""
        finished = self.study.get_trials(False, [TrialState.COMPLETE, TrialState.PRUNED])
        return [each.number for each in finished if not self._owner(each)]

    def catch_up(self) -> None:
        """After a kill or an outage: add the trials that the storage lacks, and take up those that the race lacks."""
        self.numbers, self.untold, orphans = {}, {}, []
        for stored in self.study.get_trials(deepcopy=False):
            if not (trial := self._owner(stored)):
                orphans += [stored] * (stored.state == TrialState.RUNNING)
            elif stored.state == TrialState.RUNNING:
                self._note(trial, stored.number)
            elif stored.state != TrialState.FAIL or not trial.outcomes or self._ledger.has_failed(trial):
                self.numbers.setdefault(trial.number, stored.number)
        missing = [trial for trial in self._ledger.trials if trial.number not in self.numbers]
        for trial in missing:
            self._add(trial)
        for orphan in orphans:
            if "fixed_params" in orphan.system_attrs:
                self.storage.set_trial_state_values(self._id(orphan.number), TrialState.WAITING)
            elif missing or self._ledger.finals:  # the race has gone on without it
                self._running(orphan.number).set_user_attr("reason", "it was interrupted before it had settings")
                self._finish(orphan.number, TrialState.FAIL)
            else:
                self._take(optuna.Trial(self.study, self._id(orphan.number)))

    def ask(self, proposal: Candidate | None = None) -> tuple[Trial | None, bool]:
        """The next trial, and whether it is a user's guess. The trial is None if it is a repeat or a bad guess."""
        if proposal and isinstance(self.study.sampler, RaceSampler):
            self.study.sampler.proposal = proposal.point
        asked = self.study.ask()
        return self._take(asked), "fixed_params" in self._stored(asked.number).system_attrs

    def has_guesses(self) -> bool:
        return bool(self.study.get_trials(False, [TrialState.WAITING]))

    def tell(self, trial_number: int, told: Told) -> None:
        for number in self.untold.pop(trial_number, ()):
            asked, first = self._running(number), self.numbers[trial_number]
            repeat = {"status": "repeat", "reason": f"the same settings as trial {first}"} if number != first else {}
            for name, value in {**told.attributes, **repeat}.items():
                asked.set_user_attr(name, value)
            if told.over_cap is not None:
                asked.set_constraint(CAP_CONSTRAINT, told.over_cap)
            # One complete trial that lacks a parameter would stop such a sampler from modelling it.
            is_partial = needs_all_axes(self.study.sampler) and len(asked.params) < len(self._space.axes)
            if told.values and not is_partial:
                self._finish(number, TrialState.COMPLETE, told.values)
            else:
                self._finish(number, TrialState.FAIL if told.attributes["status"] == "failed" else TrialState.PRUNED)

    def _take(self, asked: optuna.Trial) -> Trial | None:
        guess = self._stored(asked.number).system_attrs.get("fixed_params")
        try:
            candidate = suggested(asked, self._space) if guess is None else self._guessed(asked.number, guess)
        except ValueError as error:
            asked.set_user_attr("reason", str(error))
            self._finish(asked.number, TrialState.FAIL)
            if guess is None:
                raise
            self._say(f"Enqueued trial {asked.number} is left out: {error}.")
            return None
        asked.set_user_attr("settings", candidate.setting)
        known = self._ledger.find(candidate)
        trial = known or self._ledger.add_trial(candidate)
        if guess is not None and not trial.invited:
            self._ledger.invite(trial)
        self._note(trial, asked.number)
        return None if known else trial

    def _guessed(self, number: int, guess: Mapping[str, Any]) -> Candidate:
        """Its parameters are set here, or the sampler would choose those that the user left out."""
        candidate, known = self._space.guess(guess), self._stored(number).params
        for name, value in self._parameters(candidate).items():
            if name not in known:
                values = self._space.axes[name].distribution()
                self.storage.set_trial_param(self._id(number), name, values.to_internal_repr(value), values)
        return candidate

    def _add(self, trial: Trial) -> None:
        point = self._parameters(trial.candidate)
        template = optuna.trial.create_trial(
            state=TrialState.RUNNING,
            params=point,
            distributions={name: self._space.axes[name].distribution() for name in point},
            user_attrs={"settings": trial.candidate.setting},
        )
        self._note(
            trial, self.storage.get_trial_number_from_id(self.storage.create_new_trial(self._study_id, template))
        )

    def _parameters(self, candidate: Candidate) -> Point:
        whole = self._space.all_coordinates(candidate, self._random) if needs_all_axes(self.study.sampler) else None
        return whole or candidate.point

    def _finish(self, number: int, state: TrialState, values: Sequence[float] | None = None) -> None:
        try:
            self.study.tell(number, values, state, skip_if_finished=True)
        except RuntimeError as error:  # a sampler that has run out of points calls `study.stop()`, which raises
            if "Study.stop" not in str(error):
                raise
            self.sampler_has_stopped = True

    def _note(self, trial: Trial, number: int) -> None:
        self.numbers.setdefault(trial.number, number)
        self.untold.setdefault(trial.number, []).append(number)

    def _owner(self, stored: FrozenTrial) -> Trial | None:
        with contextlib.suppress(KeyError, TypeError, ValueError):
            return self._ledger.find_setting(stored.user_attrs["settings"])
        return None

    def _id(self, number: int) -> int:
        return self.storage.get_trial_id_from_study_id_trial_number(self._study_id, number)

    def _stored(self, number: int) -> FrozenTrial:
        return self.storage.get_trial(self._id(number))

    def _running(self, number: int) -> optuna.Trial:
        return optuna.Trial(self._without_sampler, self._id(number))
