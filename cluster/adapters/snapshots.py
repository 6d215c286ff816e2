"""Package an adapter's files as a solver version."""

from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

import numpy as np

from ...solver.errors import InputError
from ...solver.problem import Instance
from ...solver.running import Snapshot

LIBRARIES = ("pyvrp", "ortools")


def library_snapshot(name: str) -> Snapshot:
    """PyVRP or OR-Tools. The library's release is part of the version."""
    try:
        release = metadata.version(name)
    except metadata.PackageNotFoundError:
        cure = f"install it with `pip install '.[{name}]'` in your clone of vrptune"
        raise InputError(f"the package {name} is missing; {cure}") from None
    return adapter_snapshot(f"{name}_entry.py", ("whole_numbers.py",), {"release.txt": release.encode()})


def adapter_snapshot(entry: str, modules: tuple[str, ...], data: Mapping[str, bytes]) -> Snapshot:
    folder = Path(__file__).parent
    sources = {name: (folder / name).read_bytes() for name in ("common.py", *modules)}
    return Snapshot({"entry.py": (folder / entry).read_bytes(), **sources, **data})


def library_caveat(label: str, snapshot: Snapshot, instances: Sequence[Instance]) -> str:
    """What a report should say if this solver is a library that cannot state these problems exactly, or else ""."""
    if "whole_numbers.py" not in snapshot.files:
        return ""
    is_pyvrp = b"import pyvrp" in snapshot.files["entry.py"]
    differences = [_differences(instance, is_pyvrp) for instance in instances]
    if not (count := sum(map(bool, differences))):
        return ""
    where = f" on {count} of the {len(instances)} instances" if count < len(instances) else ""
    listed = "; ".join(dict.fromkeys(text for found in differences for text in found))
    return (
        f"{label} solves a neighbouring problem{where} ({listed}). Its routes are costed under the true one, so this "
        "shows what you would get from it, not which solver is better."
    )


def _differences(instance: Instance, is_pyvrp: bool) -> list[str]:
    opens = bool(np.isfinite(instance.ready[1:]).any() and (instance.early_cost or instance.waiting))
    closes = bool(np.isfinite(instance.due[1:]).any() and instance.late_cost and not instance.hard_windows)
    overtime = bool(np.isfinite(instance.due[0]) and instance.overtime_cost and not instance.hard_windows)
    variances = [instance.travel_variance, instance.travel_variance_ratio, instance.travel_variances]
    variances += [instance.services["delivery_variance"], instance.services["pickup_variance"]]
    waiting_is_dear = instance.early_cost * instance.time_per_distance > instance.travel_cost
    checks = {
        "no time is random": (opens or closes or overtime) and any(np.any(each) for each in variances),
        "windows are hard": is_pyvrp and closes,
        "vehicles wait": is_pyvrp and opens and not instance.waiting,
        "waiting is priced only roughly": is_pyvrp and opens and instance.waiting and waiting_is_dear,
        "overtime is free": is_pyvrp and overtime,
        "large orders get full loads of their own": max(*instance.delivery, *instance.pickup) > instance.capacity,
    }
    return [text for text, differs in checks.items() if differs]
