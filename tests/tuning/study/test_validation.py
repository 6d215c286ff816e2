"""What a study may claim."""

import math
import random
from types import SimpleNamespace

import pytest

from vrptune.tuning.study.validation import summary, verdict


def pairs_of(cost, time, instances=6, seeds=3, seed=0, by_instance=0.0):
    draws, pairs = random.Random(seed), []
    for number in range(instances):
        about = {"instance": str(number), "instance_key": str(number), "instance_class": "RC"[number % 2], "n": 9}
        own = draws.gauss(0, by_instance)
        for _ in range(seeds):
            ratios = (math.exp(cost + own + draws.gauss(0, 0.01)), math.exp(time + draws.gauss(0, 0.05)))
            start = SimpleNamespace(**about, error=None, cost=10.0**number, cpu_seconds=1.0)
            pairs.append(
                (start, SimpleNamespace(**about, error=None, cost=10**number * ratios[0], cpu_seconds=ratios[1]))
            )
    return pairs


@pytest.mark.parametrize(
    ("cost", "time", "word", "opening"),
    [
        (-0.05, 0, "gain", "The winner is cheaper than the start."),
        (-0.05, -1, "gain", "The winner is cheaper than the start, and faster."),
        (-0.05, 1, "trade-off", "The winner is cheaper than the start, but slower."),
        (0, -1, "gain", "The winner is faster than the start. No gain in cost"),
        (0, 0, "none", "No gain was shown"),
        (0, 1, "none", "No gain was shown"),
        (0.05, -1, "trade-off", "There is no gain in cost"),
        (0.05, 0, "loss", "There is no gain"),
    ],
)
def test_the_verdict_follows_the_intervals(cost, time, word, opening):
    """A gain is claimed only if its whole interval shows one."""
    found, text = verdict(summary(pairs_of(cost, time), holds_out=True), winner=3)
    assert found == word and text.startswith(opening) and "95% interval" in text


def test_the_interval_holds_for_new_instances():
    """Seeds of one instance are not counted as more instances."""
    found = [summary(pairs_of(0, 0, seeds=5, seed=seed, by_instance=0.03), True)["cost"] for seed in range(200)]
    assert 0.91 <= sum(low < 0 < high for _, low, high in found) / 200 <= 0.99


def test_one_pair_and_failures_claim_nothing():
    """A winner that fails on new instances is no gain, however cheap its other runs are."""
    assert verdict(summary(pairs_of(-0.5, 0, instances=1, seeds=1), False), 3)[0] == "none"
    pairs = pairs_of(-0.05, 0)
    pairs[0][1].error = "crash"
    found = summary(pairs, True)
    assert found["pairs"] == 17 and set(found["classes"]) == {"R", "C"} and verdict(found, 3)[0] == "loss"
