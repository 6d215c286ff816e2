"""A solver is a version with a preset and settings, and a short text names one.

    paper    best.toml    git:HEAD~1    version:3fa9c1    tree    pyvrp    ortools    program.toml

Overrides follow after commas: `git:main,preset=paper,n_p=5..7,label=old`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...solver.errors import InputError, VrptuneError
from ...solver.running.settings import read_preset
from ...solver.running.snapshot import Snapshot, working_tree
from ...solver.readers.parsing.toml_files import read_toml
from ..workspace import WorkspaceName

_FIRST_OVERRIDE = re.compile(r"[,:]\s*(?=\w+\s*=)")
_KINDS = "a preset file, git:REVISION, version:HASH, tree, pyvrp, ortools or a program's declaration"


@dataclass(frozen=True)
class Solver:
    """The label is for people: it is no part of a run's key."""

    label: str
    snapshot: Snapshot
    preset: str = "default"
    settings: Mapping[str, Any] = field(default_factory=dict)

    def with_settings(self, settings: Mapping[str, Any]) -> "Solver":
        return replace(self, settings={**self.settings, **settings})

    @property
    def needs_time_limit(self) -> bool:
        """True of a solver that has no budget of its own."""
        return bool(self.snapshot.module().describe().get("needs_time_limit"))

    def definition(self) -> dict[str, Any]:
        """What identifies it in a job, as plain data."""
        return {"version": self.snapshot.version, "preset": self.preset, "settings": dict(self.settings)}


def parse_solver(spec: str, workspace: WorkspaceName = None, preset: str | None = None) -> Solver:
    """The solver that `spec` names. `preset`, a name or a file, serves revisions and versions that name none."""
    base, overrides = _split(spec)
    label, chosen = overrides.pop("label", None), overrides.pop("preset", None)
    try:
        solver = _base_solver(base, workspace, preset)
        if chosen:
            solver = _with_preset(solver, chosen)
        presets = _describe(solver.snapshot)["presets"]
        if solver.preset not in presets:
            raise InputError(f"it has no preset {solver.preset!r}; choose {' or '.join(presets)}")
    except InputError as error:
        raise InputError(f"solver {spec!r}: {error}") from None
    return replace(solver, label=label or solver.label + spec.strip()[len(base) :]).with_settings(overrides)


def _split(spec: str) -> tuple[str, dict[str, str]]:
    spec = spec.strip()
    if spec.endswith(".toml") and Path(spec).is_file():  # a file's name may hold anything
        return spec, {}
    base, *rest = _FIRST_OVERRIDE.split(spec, maxsplit=1)
    overrides = {}
    for item in re.split(r",\s*(?=\w+\s*=(?!=))", rest[0]) if rest else ():  # not the commas of min(a, b)
        name, _, value = item.partition("=")
        if not value.strip():
            raise InputError(f"solver {spec!r}: {name.strip()} has no value; write {name.strip()}=VALUE")
        overrides[name.strip()] = value.strip()
    return base, overrides


def _base_solver(base: str, workspace: WorkspaceName, preset: str | None) -> Solver:
    from ...cluster import adapters, revisions

    presets = _describe(working_tree())["presets"]
    if base in presets:
        return Solver(base, working_tree(), base)
    if base in adapters.LIBRARIES:
        return Solver(base, adapters.library_snapshot(base))
    if base == "tree":
        snapshot = working_tree()
    elif base.startswith("git:"):
        snapshot = revisions.revision_snapshot(base.removeprefix("git:"))
    elif base.startswith("version:") or re.fullmatch(r"[0-9a-f]{6,16}", base):
        snapshot = _stored_snapshot(base.removeprefix("version:"), workspace)
    elif (path := Path(base).expanduser()).is_file():
        return _file_solver(path)
    else:
        raise InputError(f"there is no such preset or file; give {', '.join(presets)}, {_KINDS}")
    return _with_preset(Solver(base, snapshot), preset or "default")


def _file_solver(path: Path) -> Solver:
    from ...cluster.adapters.declaration import read_declaration

    content = read_toml(path, "give a preset file, or declare a program in a TOML file")
    if "command" in content or "program" in content:
        return Solver(*read_declaration(content, path))
    return _with_preset(Solver(f"{path.parent.name}/{path.stem}".lstrip("/"), working_tree()), str(path))


def _with_preset(solver: Solver, preset: str) -> Solver:
    if preset in _describe(solver.snapshot)["presets"] or not Path(preset).is_file():
        return replace(solver, preset=preset, settings={})
    name, settings = read_preset(preset)
    return replace(solver, preset=name, settings=settings)


def _stored_snapshot(prefix: str, workspace: WorkspaceName) -> Snapshot:
    from ..history.reader import History

    if prefix and working_tree().version.startswith(prefix):
        return working_tree()
    with History(workspace) as history:
        return history.snapshot(prefix)


def _describe(snapshot: Snapshot) -> dict[str, Any]:
    try:
        return snapshot.module().describe()
    except VrptuneError:
        raise
    except Exception as error:  # a revision may hold any mistake
        raise InputError(f"its source does not load ({type(error).__name__}: {error}); mend it first") from None
