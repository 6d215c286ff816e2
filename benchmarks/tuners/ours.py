"""vrptune's own tuner, the very code that `vrptune tune` runs, fed from a table."""

from collections import deque
from typing import NamedTuple

from table import Curve, Repetition

from vrptune.tuning.racing.pairs import Pairs
from vrptune.tuning.racing.race import Race
from vrptune.tuning.racing.standings import Standings
from vrptune.tuning.racing.trials import Budget, Measurement, Objective, Request
from vrptune.tuning.sampling import suggestion
from vrptune.tuning.space.axes import Choices
from vrptune.tuning.space.dimensions import Dimension
from vrptune.tuning.space.space import Space

IN_FLIGHT = 4  # as on two workers: results come this late, while the peers see each at once


class Case(NamedTuple):
    row: int
    instance_class: str
    n: int


def race_on(repetition: Repetition, budget: Budget, kind: str = "real") -> Race:
    about = repetition.table.about
    cases = [Case(row, *about["instances"][row][1:]) for row in repetition.training]
    dimensions = [Dimension(name, kind, {name: Choices(tuple(values))}) for name, values in about["space"].items()]
    space = Space(dimensions, about["start"], [{"n": case.n, "k_min": 1} for case in cases])
    pairs = Pairs(cases, repetition.table.cost.shape[-1], mix_sizes=space.depends_on_size)
    race = Race(space, pairs, Objective("cost", about["cap"]), budget, suggestion, seed=repetition.number)
    flight: deque[Request] = deque()
    while True:
        while len(flight) < IN_FLIGHT and (request := race.ask()):
            flight.append(request)
        if not flight:
            return race
        request = flight.popleft()
        setting, case = race.ledger.trials[request.trial].candidate.setting, pairs.case(request.pair)
        cost, seconds, charge = repetition.run(setting, case.row, pairs.seed_number(request.pair))
        race.tell(request, Measurement(cost, seconds), charge)


def tune(repetition: Repetition, seconds: float) -> Curve:
    standings = Standings.of(race_on(repetition, Budget(cpu_seconds=seconds)))
    assert standings
    return [(repetition.spent, repetition.score(standings.winner.candidate.setting))]
