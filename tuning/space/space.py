"""A search space: it draws points, and turns them into the solver's settings and the model's features."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .axes import Axis
from .dimensions import Dimension, Point, Setting, Size, ends_of
from .features import Encoder

PROBED_SIZES = 6

Finish = Callable[[Dimension, Any, bool], Any]  # a dimension, its value, and whether the search drew that value


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point with its setting. Candidates with equal features come to the same numbers, and count as one."""

    point: Point
    setting: Setting
    features: tuple[float, ...]
    workload: float  # a run can be read only from one with a larger workload


class Space:
    """`base` holds the value that each parameter has at the start, and wherever its condition fails.

    `finish` rewrites values for the solver, as the effort and the ladder do.
    """

    def __init__(
        self,
        dimensions: Sequence[Dimension],
        base: Mapping[str, Any],
        sizes: Sequence[Size],
        finish: Finish = lambda dimension, value, drawn: value,
    ) -> None:
        self.dimensions, self._base, self._finish = list(dimensions), dict(base), finish
        self.axes: dict[str, Axis] = {name: axis for each in dimensions for name, axis in each.axes.items()}
        ordered = sorted(sizes, key=lambda size: (size["n"], size["k_min"]))
        picks = np.unique(np.linspace(0, len(ordered) - 1, PROBED_SIZES).round().astype(int))
        self._sizes = [ordered[pick] for pick in picks]
        self._encoders = {each.name: Encoder(each, self._samples(each), self._sizes) for each in dimensions}
        self.start = self._start()
        widths = [len(self._encoders[name](value)) for name, value in self.start.setting.items()]
        self.groups = np.repeat(np.arange(len(widths)), widths)  # each feature's dimension

    @property
    def depends_on_size(self) -> bool:
        return any(encoder.depends_on_size for encoder in self._encoders.values())

    def candidate(self, coordinates: Point) -> Candidate:
        """The candidate at these coordinates, without those that its conditions and formulas leave unused."""
        point: Point = {}
        values, setting = dict(self._base), dict(self.start.setting)
        for dimension in self.dimensions:
            if dimension.is_active(values):
                point |= {name: coordinates[name] for name in dimension.used_axes(coordinates)}
                values[dimension.name] = dimension.value(point)
                setting[dimension.name] = self._finish(dimension, values[dimension.name], dimension.is_sampled)
        return Candidate(point, setting, self.features(setting), self._workload(setting))

    def features(self, setting: Setting) -> tuple[float, ...]:
        return tuple(feature for name, encoder in self._encoders.items() for feature in encoder(setting[name]))

    def draw(self, random: np.random.Generator) -> Candidate:
        return self.candidate(self._drawn(random))

    def near(self, point: Point, random: np.random.Generator) -> Candidate:
        """A neighbour that differs on one axis or a few."""
        coordinates = self._drawn(random) | point
        names = list(point or self.axes)
        for index in random.permutation(len(names))[: random.geometric(0.5)]:
            coordinates[names[index]] = self.axes[names[index]].near(coordinates[names[index]], random)
        return self.candidate(coordinates)

    def grid(self, most: int) -> list[Candidate] | None:
        """Every distinct candidate, unless an axis is continuous or they are more than `most`."""
        lists = [dimension.points(most) or [] for dimension in self.dimensions]
        if not 0 < math.prod(map(len, lists)) <= 4 * most:  # conditions make many combinations the same
            return None
        found: dict[tuple[float, ...], Candidate] = {}
        for parts in itertools.product(*lists):
            candidate = self.candidate({name: value for part in parts for name, value in part.items()})
            found.setdefault(candidate.features, candidate)
        return list(found.values()) if len(found) <= most else None

    def _workload(self, setting: Setting) -> float:
        budgets = (name for name in ("i_max", "i_ils") if name in setting)
        return sum(self._encoders[name](setting[name])[0] for name in budgets)

    def _drawn(self, random: np.random.Generator) -> Point:
        return {name: axis.draw(random) for name, axis in self.axes.items()}

    def _samples(self, dimension: Dimension) -> list[Any]:
        drawn = [
            self._finish(dimension, dimension.value(point), dimension.is_sampled) for point in dimension.extremes()
        ]
        is_word = dimension.kind in ("boolean", "text")
        return [*drawn, self._base[dimension.name]] if is_word else drawn

    def _start(self) -> Candidate:
        """The starting setting as it is, with its coordinates as far as it lies in the space."""
        setting = {each.name: self._finish(each, self._base[each.name], False) for each in self.dimensions}
        point: Point = {}
        for dimension in self.dimensions:
            if dimension.is_active(self._base):
                point |= next(self._matches(dimension), {})
        return Candidate(point, setting, self.features(setting), self._workload(setting))

    def _matches(self, dimension: Dimension) -> Iterator[Point]:
        def meaning(value: Any) -> object:
            is_word = dimension.kind in ("boolean", "text")
            return str(value).lower() if is_word else [ends_of(value, size) for size in self._sizes]

        wanted = self._base[dimension.name]
        for guess in dimension.guesses(wanted, self._sizes):
            inside = all(self.axes[name].holds(value) for name, value in guess.items())
            if inside and meaning(dimension.value(guess)) == meaning(wanted):
                yield {name: self.axes[name].to_optuna(value) for name, value in guess.items()}
