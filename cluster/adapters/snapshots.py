"""Package an adapter's files as a solver version."""

from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from ...solver.errors import InputError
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
