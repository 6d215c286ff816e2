"""Give less work to a node that is short of memory or cannot run tasks, and more again once it has recovered."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 1.0, 60.0
RECOVERY_SECONDS = 60.0  # without a fault, after which a node gets twice as many tasks


@dataclass
class Restriction:
    tasks: int  # at a time, after the pause
    pause: float
    paused_until: float


class Throttle:
    """Exponential backoff for each node: a fault pauses it for twice as long as the last one, and halves its tasks."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._restrictions: dict[str, Restriction] = {}

    def fault(self, node: str, tasks: int) -> Restriction | None:
        """Note a fault on a node that had this many tasks. Further faults during its pause count as the same one."""
        now, pause = self._clock(), FIRST_PAUSE_SECONDS
        if earlier := self._restrictions.get(node):
            if now < earlier.paused_until:
                return None
            tasks, pause = min(tasks, self._allowed(earlier)), min(2 * earlier.pause, LONGEST_PAUSE_SECONDS)
        self._restrictions[node] = Restriction(max(1, tasks // 2), pause, now + pause)
        return self._restrictions[node]

    def paused(self) -> set[str]:
        return {node for node, limits in self._restrictions.items() if self._clock() < limits.paused_until}

    def limit(self, cpus: Mapping[str, int]) -> int | None:
        """The most tasks at a time on nodes with these CPUs, or None if no node is restricted."""
        self._restrictions = {
            node: limits for node, limits in self._restrictions.items() if self._allowed(limits) <= cpus.get(node, -1)
        }
        allowed = {node: self._allowed(limits) for node, limits in self._restrictions.items()}
        return sum({**cpus, **allowed}.values()) if allowed else None

    def _allowed(self, limits: Restriction) -> int:
        calm = self._clock() - limits.paused_until
        return 0 if calm < 0 else limits.tasks * 2 ** int(calm / RECOVERY_SECONDS)
