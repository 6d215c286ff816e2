"""Getting the compiled search: from the cache, or by compiling it once for all processes of a machine."""

import gc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock

from . import ils
from .allocation import allocate
from .parameters import resolve
from .state import Search

Perform = Callable[[Search, int, int], bool]

_loaded: list[Perform] = []


def compiled_search(notify: Callable[[str], None] | None = None) -> Perform:
    """`ils.perform` as machine code, without Numba's slow look at the argument types on each call."""
    if not _loaded:
        perform: Any = ils.perform  # a Numba dispatcher
        signature = (numba.typeof(_example()), numba.int64, numba.int64)
        folder = Path(perform.stats.cache_path)
        if notify and not any(folder.glob(f"ils.{perform.py_func.__qualname__}-*.nbc")):
            notify("Compiling the search. This takes up to a minute, once for each solver version.")
        with FileLock(folder / "compile.lock"):
            collecting = gc.isenabled()
            gc.disable()  # the compiler makes millions of objects, and no garbage worth the search
            try:
                _loaded.append(perform.compile(signature))
            finally:
                if collecting:
                    gc.enable()
    return _loaded[0]


def _example() -> Search:
    """Every problem has the same types, so the smallest will do."""
    amounts = dict.fromkeys(("delivery", "pickup"), np.zeros(2, np.int64))
    times = ("ready", "due", "delivery_time", "pickup_time", "delivery_variance", "pickup_variance")
    numbers = ("fixed_cost", "travel_cost", "early_cost", "late_cost", "overtime_cost", "time_per_distance")
    problem = {
        "capacity": 1,
        **amounts,
        **dict.fromkeys(times, np.zeros(2)),
        **dict.fromkeys((*numbers, "travel_variance", "travel_variance_ratio"), 0.0),
        **dict.fromkeys(("coordinates", "distances", "travel_times", "travel_variances")),
    }
    return allocate(problem, resolve("default", {}, n=1, k_min=1))
