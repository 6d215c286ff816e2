"""Tune and compare a solver for vehicle routing with split pickups and deliveries and random times.

The names here are the whole Python interface (docs/python.md). Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .experiments.comparison.comparing import compare
    from .experiments.history.reader import History
    from .solver.errors import InputError, VrptuneError
    from .solver.costing.evaluation import evaluate
    from .solver.problem.instance import Instance
    from .solver.output.plans import write_plan
    from .solver.readers import read_instance
    from .solver.catalogue.sets import load_instances
    from .solver.problem.solution import Route, Visit
    from .solver.running.solving import solve
    from .tuning.study.running import tune

__all__ = [
    "History",
    "InputError",
    "Instance",
    "Route",
    "Visit",
    "VrptuneError",
    "compare",
    "evaluate",
    "load_instances",
    "read_instance",
    "solve",
    "tune",
    "write_plan",
]

_MODULES = {
    "History": "experiments.history",
    "InputError": "solver.errors",
    "Instance": "solver.instance",
    "Route": "solver.solution",
    "Visit": "solver.solution",
    "VrptuneError": "solver.errors",
    "compare": "experiments.comparison",
    "evaluate": "solver.evaluation",
    "load_instances": "solver.sets",
    "read_instance": "solver.readers",
    "solve": "solver.solving",
    "tune": "tuning.studies",
    "write_plan": "solver.plans",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
