"""The winner against the start, on runs that the search never saw, and what may be claimed from them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...experiments.runs import RunRecord
from ...experiments.statistics import ratio_interval

FEWEST_INSTANCES = 4  # held-out ones, for an interval over instances

RunPair = tuple[RunRecord, RunRecord]  # the start's, and the winner's


def summary(pairs: Sequence[RunPair], holds_out: bool) -> dict[str, Any]:
    """Changes are in per cent, each as [estimate, low, high], with None for a limit that the runs do not give."""
    sound = [pair for pair in pairs if not (pair[0].error or pair[1].error)]
    instances = _grouped(sound, "instance_key")
    over_instances = holds_out and len(instances) >= FEWEST_INSTANCES
    units = list(instances.values()) if over_instances else [[pair] for pair in sound]
    classes = sorted(_grouped(sound, "instance_class").items())
    return {
        "holds_out": holds_out,
        "over": "instances" if over_instances else "runs",
        "failed": {"start": sum(bool(a.error) for a, _ in pairs), "winner": sum(bool(b.error) for _, b in pairs)},
        **_changes(units),
        "classes": {name: _changes([[pair] for pair in members]) for name, members in classes},
        "by_instance": [
            {"instance": group[0][0].instance, "class": group[0][0].instance_class, "n": group[0][0].n}
            | _changes([[pair] for pair in group])
            for group in sorted(instances.values(), key=lambda group: (group[0][0].instance_class, group[0][0].n))
        ],
    }


def verdict(found: Mapping[str, Any], winner: int) -> tuple[str, str]:
    """One of "gain", "trade-off", "loss" and "none", and the sentences that say it."""
    if winner == 0:
        return "none", "There is no gain: no trial did better than the starting setting, so keep it."
    if not found["pairs"]:
        return "none", "No gain could be measured: on every validation pair the start or the winner failed."
    cost, time = _sign(found["cost"]), _sign(found["time"])
    if found["failed"]["winner"] > found["failed"]["start"]:
        word, opening = (
            "loss",
            f"The winner is not safe to use: {found['failed']['winner']} of its validation runs failed.",
        )
    elif cost < 0:
        word, opening = ("trade-off", "The winner is cheaper than the start, but slower.")
        if time <= 0:
            word, opening = "gain", f"The winner is cheaper than the start{', and faster' if time else ''}."
    elif cost > 0:
        word, opening = ("trade-off", "There is no gain in cost: the winner is costlier than the start, but faster.")
        if time >= 0:
            word, opening = "loss", "There is no gain: the winner is costlier than the start, so keep the start."
    elif time < 0:
        word, opening = "gain", "The winner is faster than the start. No gain in cost was shown, and no loss."
    else:
        word, opening = "none", "No gain was shown: validation cannot tell the winner's cost from the start's."
    where = f"{found['instances']} held-out instances" if found["holds_out"] else "the same instances with new seeds"
    return word, (
        f"{opening} On {where} ({found['pairs']} runs each), its cost changes by {change_text(found['cost'], 2)} and "
        f"its CPU time by {change_text(found['time'], 0)}."
    )


def change_text(change: Sequence[float | None], decimals: int) -> str:
    estimate, low, high = (None if value is None else f"{value:+.{decimals}f}%" for value in change)
    return (
        f"{estimate} (95% interval {low} to {high})" if low and high else f"{estimate} (too few runs for an interval)"
    )


def _sign(change: Sequence[float | None]) -> int:
    """0 unless the whole interval is on one side, by more than rounding."""
    _, low, high = change
    return 0 if low is None or high is None else (low > 1e-7) - (high < -1e-7)


def _grouped(pairs: Sequence[RunPair], field: str) -> dict[str, list[RunPair]]:
    groups = defaultdict(list)
    for pair in pairs:
        groups[getattr(pair[0], field)].append(pair)
    return groups


def _changes(units: Sequence[Sequence[RunPair]]) -> dict[str, Any]:
    def change(field: str) -> list[float | None]:
        logs = [np.mean([_log(getattr(b, field)) - _log(getattr(a, field)) for a, b in unit]) for unit in units]
        estimate, low, high = ratio_interval(logs).scaled(100, -100)
        if not math.isfinite(high - low):
            return [estimate if units else None, None, None]
        return [estimate, low, high]

    pairs = [pair for unit in units for pair in unit]
    return {
        "instances": len({start.instance_key for start, _ in pairs}),
        "pairs": len(pairs),
        "cost": change("cost"),
        "time": change("cpu_seconds"),
        "start_seconds": float(np.mean([start.cpu_seconds for start, _ in pairs])) if pairs else None,
        "winner_seconds": float(np.mean([winner.cpu_seconds for _, winner in pairs])) if pairs else None,
    }


def _log(value: float) -> float:
    return math.log(max(value, 1e-9))
