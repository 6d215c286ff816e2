"""What travels to a worker and back. It is plain data, since nodes need not have vrptune installed."""

import json
import zlib
from typing import Any, TypedDict

from ..solver.problem import Routes, routes_from_plain


class Piece(TypedDict):
    """A run, or some of its restarts."""

    id: int
    version: str
    instance_key: str
    parameters: dict[str, Any]
    seed: int
    time_limit: float | None
    restarts: list[int] | None  # None: the run cannot be divided
    ladder: list[int]
    kind: str  # pieces of one kind take about the same time for a unit of size
    size: float  # of one restart, or of the run if it cannot be divided


class Checkpoint(TypedDict):
    """A restart's best after `i_ils` iterations. An undivided run has one, with its totals."""

    restart: int
    i_ils: int
    iterations: int
    claimed_cost: float | None  # ranks the restarts; never reported
    setup_seconds: float
    cpu_seconds: float
    wall_seconds: float
    solution: bytes | None  # None where an earlier restart was as good
    metrics: dict[str, Any] | None  # None until the exact evaluator has seen the solution


class Machine(TypedDict):
    host: str
    cpu_model: str
    software: dict[str, str]


class Outcome(TypedDict):
    """What came of a piece, or of the `restarts` of it that one worker was given."""

    id: int
    restarts: list[int] | None
    error: str | None
    cpu_seconds: float
    wall_seconds: float
    checkpoints: list[Checkpoint]
    machine: Machine


def whole_run(
    version: str, instance_key: str, parameters: dict[str, Any], seed: int, time_limit: float | None
) -> Piece:
    """A piece for a run that stands alone."""
    return Piece(
        id=0,
        version=version,
        instance_key=instance_key,
        parameters=parameters,
        seed=seed,
        time_limit=time_limit,
        restarts=None,
        ladder=[],
        kind="",
        size=1.0,
    )


def failure(piece: Piece, cause: str, machine: Machine, cpu_seconds: float = 0.0) -> Outcome:
    return Outcome(
        id=piece["id"],
        restarts=piece["restarts"],
        error=cause[:2000].encode(errors="replace").decode(),
        cpu_seconds=cpu_seconds,
        wall_seconds=0.0,
        checkpoints=[],
        machine=machine,
    )


def pack_routes(routes: Any) -> bytes:
    """Routes, or the nested lists that solvers return, as compressed JSON."""
    return zlib.compress(json.dumps(routes, separators=(",", ":"), default=lambda number: number.item()).encode())


def unpack_routes(packed: bytes) -> Routes:
    return routes_from_plain(json.loads(zlib.decompress(packed)))
