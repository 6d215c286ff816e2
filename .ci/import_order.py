"""Each package imports only from those before it, and each heavy library has one home."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

ORDER = ("solver", "cluster", "experiments", "tuning", "cli")
HOMES = {"numba": "solver/search", "ray": "cluster", "mlflow": "experiments", "optuna": "tuning"}
SELF_CONTAINED = ("solver", "search")  # it travels to nodes alone


def imported(path: Path, package: tuple[str, ...]) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The line and the full name of everything that a file imports."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, tuple(alias.name.split("."))) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ("vrptune", *package)[: len(package) + 2 - node.level] if node.level else ()
            module = tuple(node.module.split(".")) if node.module else ()
            yield from ((node.lineno, (*base, *module, alias.name)) for alias in node.names)


def violations(root: Path) -> Iterator[str]:
    for rank, top in enumerate(ORDER):
        for path in sorted((root / top).rglob("*.py")):
            file = path.relative_to(root)
            for line, name in imported(path, file.parent.parts):
                if name[0] in HOMES and not file.is_relative_to(HOMES[name[0]]):
                    yield f"{file}:{line}: only {HOMES[name[0]]} may import {name[0]}"
                elif name[0] == "vrptune" and name[1:2] and name[1] in ORDER[rank + 1 :]:
                    yield f"{file}:{line}: {top} may not import {name[1]}"
                elif name[0] == "vrptune" and file.parts[:2] == SELF_CONTAINED != name[1:3]:
                    yield f"{file}:{line}: the search may import nothing else of vrptune"


if __name__ == "__main__":
    found = list(violations(Path(__file__).resolve().parents[1]))
    print("\n".join(found) or "Imports are in order.")
    sys.exit(bool(found))
