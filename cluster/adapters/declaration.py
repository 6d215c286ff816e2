"""The small TOML file that declares an outside program, checked and packed into a snapshot with the program."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...solver.errors import InputError
from ...solver.readers import is_database_in_use
from ...solver.running import Snapshot
from .common import converted
from .program_entry import placeholders
from .snapshots import adapter_snapshot

BUILT_IN = ("program", "python", "instance", "seed", "time_limit", "n")


class _Parameter(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    default: bool | int | float | str
    kind: Literal["integer", "real", "boolean", "text"] | None = None
    low: float | None = None
    high: float | None = None
    choices: list[str] | None = None
    help: str = ""


class _Declaration(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str | None = None
    program: str
    command: list[str] = Field(min_length=1)
    files: list[str] = []
    input: Literal["json", "rows", "vrplib"] = "json"
    output: Literal["json", "routes"] = "json"
    best_departures: bool = False
    timeout: float | None = Field(default=None, gt=0)
    parameters: dict[str, _Parameter] = {}


def read_declaration(content: Mapping[str, Any], path: Path) -> tuple[str, Snapshot]:
    """The program's name and version. Neither that name nor any folder is part of the version."""
    try:
        declared = _Declaration.model_validate(content)
        _check(declared)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        cure = f"the keys are {', '.join(_Declaration.model_fields)}" if len(first["loc"]) == 1 else "see the manual"
        if key == "command":
            cure = 'no shell is used, so list the arguments: ["{program}", "{instance}"]'
        raise InputError(f"{path}, key {key}: {first['msg'].lower()}; {cure}") from None
    except ValueError as error:
        raise InputError(f"{path}, key {error}") from None

    program = f"files/program{Path(declared.program).suffix}"
    files = {program: _contents(declared.program, path, "program")}
    for name in declared.files:
        if (place := f"files/{Path(name).name}") in files:
            raise InputError(f"{path}, key files: two files would be called {Path(name).name}; rename one")
        files[place] = _contents(name, path, "files")
    stored = declared.model_dump(exclude={"name", "files"}) | {"program": program}
    files["declaration.json"] = json.dumps(stored, sort_keys=True).encode()
    return declared.name or path.stem, adapter_snapshot("program_entry.py", ("child.py", "program_forms.py"), files)


def _check(declared: _Declaration) -> None:
    used, known = placeholders(declared.command), (*BUILT_IN, *declared.parameters)
    if unknown := sorted(used - set(known)):
        raise ValueError(f"command: {{{unknown[0]}}} means nothing; choose from {', '.join(known)}")
    if "program" not in used:
        raise ValueError('command: write "{program}" for the program, so that the stored copy is the one that runs')
    for name, parameter in declared.parameters.items():
        if name in (*BUILT_IN, "preset", "label"):
            raise ValueError(f"parameters.{name}: that name is taken; choose another")
        if name not in used:
            raise ValueError(f"parameters.{name}: the command does not pass it; add {{{name}}} to an argument")
        kinds: dict[type, Any] = {bool: "boolean", int: "integer", float: "real", str: "text"}
        parameter.kind = parameter.kind or kinds[type(parameter.default)]
        converted(f"parameters.{name}.default", parameter.model_dump(), parameter.default)


def _contents(name: str, declaration: Path, key: str) -> bytes:
    file = declaration.parent / Path(name).expanduser()
    if not file.exists() and key == "program" and (on_path := shutil.which(name)):
        file = Path(on_path)
    if is_database_in_use(file):
        raise InputError(f"{declaration}, key {key}: {file} is a database that is in use; give a backup of it")
    try:
        return file.read_bytes()
    except OSError as error:
        cure = "give its path from the declaration's folder"
        raise InputError(f"{declaration}, key {key}: {file} cannot be read ({error.strerror}); {cure}") from None
