"""A study made ready to run: its solver, instances, space and budget, all checked before any run starts."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

from ...experiments.jobs import parse_solver
from ...experiments.runs import RunSpec
from ...experiments.workspace import WorkspaceName, find_workspace
from ...solver.catalogue import load_instances
from ...solver.errors import InputError
from ...solver.problem import Instance
from ...solver.running import preset_changes
from ...solver.search import formula
from ..racing import LARGEST_GRID, Budget, Objective, Pairs, varied
from ..sampling import Storage, sampler_name
from ..space import Choices, Dimension, Scaling, Setting, Size, Space, checked, dimensions_of
from .file import MOST_SEEDS, StudyKeys

FEWEST_TO_HOLD_OUT = 6
HELD_OUT_SHARE = 1 / 3
VALIDATION_SHARE = 0.15  # of a budget of runs or CPU time
DEFAULT_TRIALS = 30
PAIRS_BY_TRIALS, PAIRS_BY_WORK = 12, 60  # the seeds are by default enough for so many pairs


class Study:
    """`source` names the file in messages. `notes` tell the user what was decided for them."""

    def __init__(
        self, content: Mapping[str, Any], source: str, workspace: WorkspaceName = None, storage: Any = None
    ) -> None:
        self.source, self.notes, self.storage = source, list[str](), Storage(storage)
        with self._blaming():
            self.keys = keys = checked(StudyKeys, content)
            if keys.cap is not None and keys.objective == "front":
                raise ValueError('cap: the front has no cap; add objective = "cost" for the least cost under it')
        with self._blaming("sampler"):
            self.sampler = sampler_name(keys.sampler)
            if keys.objective == "grid" and self.sampler != "race":
                raise ValueError("a grid runs every setting, so there is nothing to sample; remove it")
        self.objective = Objective(keys.objective, keys.cap)
        with self._blaming("solver"):
            self.spec = keys.solver or "tree"
            spec = f"{self.spec},preset={keys.preset}" if keys.preset else self.spec
            self.solver = parse_solver(spec, find_workspace(workspace))
        self.label = (self.solver.label if keys.solver else keys.preset) or self.solver.preset
        self.solver = self.solver.with_settings(keys.start)
        self.training, self.validation = self._instances()
        self.holds_out = self.validation is not self.training
        self._by_size = list({(each.n, each.k_min): each for each in (*self.training, *self.validation)}.values())
        with self._blaming("time_limit"):
            if keys.time_limit is None and self.solver.needs_time_limit:
                raise ValueError("this solver has no budget of its own; give the CPU seconds of a run")
            if not all(self._time_limit(instance) > 0 for instance in self._by_size if keys.time_limit is not None):
                raise ValueError("it must come to more than 0 seconds on every instance; raise it")
        with self._blaming("start" if keys.start else "solver"):
            start = self._check({})
        self.space = self._space(start)
        with self._blaming("enqueue"):
            for guess in keys.enqueue:
                self._check(self.space.guess(guess).setting)
        with self._blaming():
            self.budget = self._budget()
        wanted = PAIRS_BY_WORK if self.budget.counts_work else PAIRS_BY_TRIALS
        seeds = keys.budget.seeds or math.ceil(wanted / len(self.training))
        self.mix_sizes = self.space.depends_on_size if keys.order == "auto" else keys.order == "mixed"
        self.pairs = Pairs(self.training, seeds, self.mix_sizes)

    def definition(self) -> dict[str, Any]:
        """What identifies the study. The budget, the storage and the guesses may change between commands."""
        return {
            "solver": self.solver.definition(),
            "instances": [instance.key for instance in self.training],
            "validation": [instance.key for instance in self.validation],
            "space": [asdict(dimension) for dimension in self.space.dimensions],
            "order": "mixed" if self.mix_sizes else "cheap-first",
            **self.keys.model_dump(include={"objective", "cap", "effort", "time_limit", "seed"}),
            **({} if self.sampler == "race" else {"sampler": self.sampler}),
        }

    @property
    def sizes(self) -> list[dict[str, float]]:
        """Of the training instances, as formulas name them."""
        return [{"n": each.n, "k_min": each.k_min} for each in self.training]

    @property
    def validation_size_ratio(self) -> float:
        return fmean(each.n for each in self.validation) / fmean(each.n for each in self.training)

    def search_run(self, setting: Setting, pair: int) -> RunSpec:
        return self._run(setting, self.pairs.case(pair), self.pairs.seed_number(pair))

    def validation_run(self, setting: Setting, number: int) -> RunSpec:
        seed_number, place = divmod(number, len(self.validation))
        return self._run(setting, self.validation[place], MOST_SEEDS + seed_number)

    def named_counts(self) -> set[int]:
        """The I_ILS counts that are not drawn on the ladder, so that larger runs keep a checkpoint there too."""
        searched = next((each for each in self.space.dimensions if each.name == "i_ils"), None)
        if searched is None:
            return set()
        points = [] if self._scaling.ladder and searched.is_sampled else searched.points(50) or []
        values = [
            self.space.start.setting["i_ils"],
            *(self._scaling(searched, searched.value(p), False) for p in points),
        ]
        return {self._run({"i_ils": value}, each, 0).parameters["i_ils"] for value in values for each in self._by_size}

    def _run(self, setting: Setting, instance: Instance, seed_number: int) -> RunSpec:
        limit = None if self.keys.time_limit is None else self._time_limit(instance)
        return RunSpec(
            self.solver.with_settings(setting), instance, 2 * MOST_SEEDS * self.keys.seed + seed_number, limit
        )

    def _time_limit(self, instance: Instance) -> float:
        return formula.evaluate(str(self.keys.time_limit), {"n": instance.n, "k_min": instance.k_min})

    def _check(self, setting: Setting) -> RunSpec:
        runs = [self._run(setting, instance, 0) for instance in self._by_size]
        return runs[0]

    @contextlib.contextmanager
    def _blaming(self, key: str = "") -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"{self.source}, key {f'{key}: ' if key else ''}{error}") from None

    def _instances(self) -> tuple[list[Instance], list[Instance]]:
        given, validation = self._load("instances"), self._load("validation")
        if not validation and len(given) < FEWEST_TO_HOLD_OUT:
            self.notes.append(
                f"With fewer than {FEWEST_TO_HOLD_OUT} instances none is held out. Validation uses new seeds only, so "
                "it says nothing about other instances."
            )
            return given, given
        if validation:
            validation = varied(validation)
        else:
            validation = varied(given, self.keys.seed)[: round(HELD_OUT_SHARE * len(given))]
            self.notes.append(f"{len(validation)} of the {len(given)} instances are held out for validation.")
        held = {instance.key for instance in validation}
        training = [instance for instance in given if instance.key not in held]
        if not training:
            raise InputError(f"{self.source}, key validation: it has all the instances; give others, or leave it out")
        if self.keys.validation and len(training) < len(given):
            self.notes.append(f"{len(given) - len(training)} validation instance(s) are left out of the training set.")
        return training, validation

    def _load(self, key: str) -> list[Instance]:
        """In an order that depends on their content alone."""
        specs = getattr(self.keys, key)
        with self._blaming(key):
            loaded = load_instances(specs, **self.keys.instance_options) if specs else []
        return [instance for _, instance in sorted({instance.key: instance for instance in reversed(loaded)}.items())]

    def _space(self, start: RunSpec) -> Space:
        described = self.solver.snapshot.module().describe()
        changes = preset_changes(self.solver.snapshot, start.instance, self.solver.preset)
        base = described["presets"][self.solver.preset] | changes | dict(self.solver.settings)
        with self._blaming():
            dimensions = dimensions_of(self.keys.space, described["parameters"])
        on_ladder = (
            start.reuse == "iterations" and self.objective.kind != "grid" and self._accepts({"i_ils": "rung(n)"})
        )
        self._scaling = Scaling(self.keys.effort, on_ladder)
        if self.keys.effort != 1 and "i_ils" not in self.keys.space:
            with self._blaming("effort"):
                if "i_ils" not in base or self._check({"i_ils": base["i_ils"]}).parameters != start.parameters:
                    raise ValueError("it scales i_ils, which does not limit these runs; remove it")
                self.solver = self.solver.with_settings({"i_ils": self._scaling.iterations(base["i_ils"])})
                self._check({})
        for dimension in dimensions:
            with self._blaming(f"space.{dimension.name}"):
                for value in {dimension.value(point) for point in dimension.extremes()}:
                    self._check({dimension.name: self._scaling(dimension, value, dimension.is_sampled)})
            with self._blaming(f"space.{dimension.name}.when"):
                _check_condition(dimension, dimensions, base, self.sizes)
        with self._blaming("space"):
            return Space(dimensions, base, self.sizes, self._scaling)

    def _accepts(self, setting: Setting) -> bool:
        try:
            return bool(self._check(setting))
        except InputError:
            return False

    def _budget(self) -> Budget:
        """The search's part of it."""
        given = self.keys.budget
        limits = given.model_dump(include={"trials", "runs", "cpu_seconds"}, exclude_none=True)
        if self.objective.kind == "grid":
            if (grid := self.space.grid(LARGEST_GRID)) is None:
                raise ValueError(f"space: a grid has at most {LARGEST_GRID} settings; list values, or give steps")
            for key in limits:
                raise ValueError(f"budget.{key}: a grid runs all its {len(grid)} settings; remove it, or set seeds")
            return Budget()
        if given.validation_seeds is None:
            if given.runs:
                limits["runs"] -= 2 * max(1, round(VALIDATION_SHARE * given.runs / 2))
            if given.cpu_seconds:
                limits["cpu_seconds"] *= 1 - VALIDATION_SHARE
        return Budget(**limits or {"trials": DEFAULT_TRIALS})


def _check_condition(dimension: Dimension, dimensions: list[Dimension], base: Setting, sizes: Sequence[Size]) -> None:
    """A condition that names a value which cannot occur would silently switch its parameter off."""
    settings = [dict(base)]
    for parent in (each for each in dimensions if each.name in dimension.parents()):
        axis = parent.axes.get(parent.name)
        values = (axis and axis.values(50)) or [parent.value(point) for point in parent.extremes()]
        settings = [setting | {parent.name: value} for setting in settings for value in values][:5000]
        if not isinstance(axis, Choices) and isinstance(dimension.when, Mapping) and not (axis and axis.values(50)):
            raise ValueError(f'{parent.name} has too many values to match one; write a formula, as "{parent.name} > 1"')
    try:
        holds = [dimension.is_active(setting, sizes) for setting in settings]
    except ValueError:
        raise ValueError("a formula compares plain numbers; for other values write {NAME = [VALUE, ...]}") from None
    if not any(holds):
        raise ValueError("it never holds, so the parameter would not be searched; check its values")
