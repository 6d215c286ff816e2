"""How a node that loses runs gets less work, on a clock that the test sets."""

from vrptune.cluster.throttle import Throttle

CPUS = {"short": 8, "well": 4}


def test_a_node_is_paused_then_gets_half_and_later_all_again():
    now = 0.0
    throttle = Throttle(lambda: now)
    assert throttle.limit(CPUS) is None
    assert throttle.fault("short", 8).tasks == 4
    assert throttle.fault("short", 8) is None  # its other runs were lost to the same shortage
    assert (throttle.paused(), throttle.limit(CPUS)) == ({"short"}, 4)
    now = 2.0
    assert (throttle.paused(), throttle.limit(CPUS)) == (set(), 8)
    now = 200.0
    assert throttle.limit(CPUS) is None


def test_pauses_double_up_to_a_minute_and_one_task_is_always_allowed():
    clock, seen = [0.0], []
    throttle = Throttle(lambda: clock[0])
    for _ in range(8):
        limits = throttle.fault("short", 8)
        seen.append((limits.pause, limits.tasks))
        clock[0] += limits.pause
    assert seen == [(1, 4), (2, 2), (4, 1), (8, 1), (16, 1), (32, 1), (60, 1), (60, 1)]


def test_a_node_that_has_left_restricts_nothing():
    throttle = Throttle()
    throttle.fault("gone", 2)
    assert throttle.limit(CPUS) is None and not throttle.paused()
