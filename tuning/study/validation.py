"""The winner against the start, on runs that the search never saw, and what may be claimed from them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...experiments.comparison import LEAST_COST, finite, timed_together
from ...experiments.reports import Number
from ...experiments.runs import RunRecord
from ...experiments.statistics import FEWEST_MAPS, Estimate, PairedRuns

COST_MARGIN = 0.5  # per cent: a faster winner is a gain only if it is shown to cost less than this much more
TIME_MARGIN = 2.0  # per cent: CPU times are too noisy for a smaller change to count

RunPair = tuple[RunRecord, RunRecord]  # the start's, and the winner's
Change = Sequence[float | None]  # per cent: the estimate and its limits, with None for what the runs do not give


def summary(pairs: Sequence[RunPair], holds_out: bool, maps: Mapping[str, str] | None = None) -> dict[str, Any]:
    """The changes in cost and time: overall, by class and by instance. `maps` has each instance's map, by its key.

    With several held-out instances, the overall intervals hold for other instances like them. All other intervals hold
    for the instances that were run.
    """
    instances = _grouped(pairs, "instance_key")
    solved = _grouped(_without_failures(pairs), "instance_key")
    over_instances = holds_out and len(solved) > 1
    map_of = {key: (maps or {}).get(key, key) for key in instances}
    classes = sorted(_grouped(pairs, "instance_class").items())
    return {
        "holds_out": holds_out,
        "over": "instances" if over_instances else "runs",
        "maps": len({map_of[key] for key in solved}),
        "failed": {"start": sum(bool(a.error) for a, _ in pairs), "winner": sum(bool(b.error) for _, b in pairs)},
        **_changes(pairs, list(map_of.values()) if over_instances else None),
        "cost_on_these": _changes(pairs)["cost"],
        "classes": {name: _changes(members) for name, members in classes if _without_failures(members)},
        "by_instance": [
            {"instance": group[0][0].instance, "class": group[0][0].instance_class, "n": group[0][0].n}
            | _changes(instances[group[0][0].instance_key])
            for group in sorted(solved.values(), key=lambda group: (group[0][0].instance_class, group[0][0].n))
        ],
    }


def verdict(found: Mapping[str, Any], winner: int) -> tuple[str, str]:
    """One of "gain", "trade-off", "loss" and "none", and the sentences that say it."""
    if winner == 0:
        return "none", "There is no gain: no trial did better than the starting setting, so keep it."
    if not found["pairs"]:
        return "none", "No gain could be measured: on every validation pair the start or the winner failed."
    word, opening = _judged(found["cost"], found["time"])
    failed = found["failed"]
    counts = f"In validation, {failed['winner']} of the winner's runs failed, and {failed['start']} of the start's."
    if failed["winner"] > failed["start"]:
        word, opening = "loss", "The winner is not safe to use."
    sentences = [opening, *[counts] * any(failed.values()), _measurements(found)]
    if not _shown_below(found["cost"], 0) and _shown_below(found["cost_on_these"], 0):
        sentences.append(
            f"On these very instances it is cheaper, at {change_text(found['cost_on_these'], 2)}: hold out more "
            "instances to learn whether that carries over."
        )
    elif found["holds_out"] and found["instances"] == 1:
        sentences.append("One instance says nothing of others: hold out more to learn whether this carries over.")
    elif found["holds_out"] and found["maps"] < min(FEWEST_MAPS, found["instances"]):
        sentences.append("These instances share their customer locations, so this holds only for those locations.")
    return word, " ".join(sentences)


def _judged(cost: Change, time: Change) -> tuple[str, str]:
    cheaper, costlier = _shown_below(cost, 0), _shown_above(cost, 0)
    faster, slower = _shown_below(time, -TIME_MARGIN), _shown_above(time, TIME_MARGIN)
    if cheaper and slower:
        return "trade-off", "The winner is cheaper than the start, but slower."
    if cheaper:
        return "gain", f"The winner is cheaper than the start{', and faster' * faster}."
    if faster and _shown_below(cost, COST_MARGIN):
        return "gain", f"The winner is faster than the start, and costs at most {COST_MARGIN:g}% more."
    if faster and costlier:
        return "trade-off", "There is no gain in cost: the winner is costlier than the start, but faster."
    if faster:
        return "trade-off", "The winner is faster than the start, but validation cannot rule out that it costs more."
    if costlier:
        return "loss", "There is no gain: the winner is costlier than the start, so keep the start."
    return "none", "No gain was shown: validation cannot tell the winner's cost from the start's."


def _shown_below(change: Change, limit: float) -> bool:
    return change[2] is not None and change[2] < limit - 1e-7


def _shown_above(change: Change, limit: float) -> bool:
    return change[1] is not None and change[1] > limit + 1e-7


def _measurements(found: Mapping[str, Any]) -> str:
    where = "the same instances with new seeds"
    if found["holds_out"]:
        where = f"{found['instances']} held-out instance{'s' * (found['instances'] > 1)}"
    runs = f"{found['pairs']} pair{'s' * (found['pairs'] > 1)} of runs"
    cost = f"On {where} ({runs}), its cost changes by {change_text(found['cost'], 2)}"
    if found["time"][0] is None:
        return f"{cost}. CPU times are not compared, since they were measured at different times or on different CPUs."
    return f"{cost} and its CPU time by {change_text(found['time'], 0)}."


def change_text(change: Change, decimals: int) -> str:
    estimate, low, high = (None if value is None else Number(value, f"{{:+z.{decimals}f}}%") for value in change)
    return (
        f"{estimate} (95% interval {low} to {high})" if low and high else f"{estimate} (too few runs for an interval)"
    )


def _grouped(pairs: Sequence[RunPair], field: str) -> dict[str, list[RunPair]]:
    groups = defaultdict(list)
    for pair in pairs:
        groups[getattr(pair[0], field)].append(pair)
    return groups


def _without_failures(pairs: Sequence[RunPair]) -> list[RunPair]:
    return [pair for pair in pairs if not (pair[0].error or pair[1].error)]


def _changes(pairs: Sequence[RunPair], maps: Sequence[str] | None = None) -> dict[str, Any]:
    """With `maps`, one for each instance, the intervals hold for other instances too."""
    instances = list(_grouped(pairs, "instance_key").values())
    costs = np.full((2, len(instances), max(map(len, instances), default=0)), np.nan)
    times = costs.copy()
    for row, own in enumerate(instances):
        for column, pair in enumerate(own):
            costs[:, row, column] = [math.inf if run.error else run.cost for run in pair]
            if timed_together(pair):
                times[:, row, column] = [run.cpu_seconds for run in pair]

    def change(values: np.ndarray) -> Change:
        runs = PairedRuns(*np.log(np.maximum(values, LEAST_COST)))
        estimate: Estimate = runs.on_these if maps is None else runs.like_these(maps)
        return [finite(value) for value in estimate.interval().percent_change()]

    sound = _without_failures(pairs)
    return {
        "instances": len({start.instance_key for start, _ in sound}),
        "pairs": len(sound),
        "cost": change(costs),
        "time": change(times),
        "start_seconds": float(np.mean([start.cpu_seconds for start, _ in sound])) if sound else None,
        "winner_seconds": float(np.mean([winner.cpu_seconds for _, winner in sound])) if sound else None,
    }
