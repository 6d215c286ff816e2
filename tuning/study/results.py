"""A finished study as plain data, which the history stores and the report reads, and as the object that users get."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import optuna

from ...experiments.comparison import map_of
from ...solver.running import working_tree
from ..answers import at_these_sizes, curves, edges, importance, printable, steps
from ..racing import Event, Standings
from ..space import Setting
from . import validation
from .definition import Study
from .validation_runs import Validated

PRESET_FILE = "winner.toml"
_BUDGET_FLAGS = {"trials": "--trials", "runs": "--runs", "CPU time": "--cpu-seconds"}


@dataclass(frozen=True)
class Tuned:
    """`solve(instance, tuned.preset, tuned.settings)` runs the winner. `data` is what `vrptune tune --json` prints."""

    preset: str
    settings: dict[str, Any]
    answer: str
    report: Path
    preset_file: Path
    optuna_file: Path
    data: dict[str, Any]
    study: optuna.Study = field(default=None, compare=False)  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"Tuned(preset={self.preset!r}, settings={self.settings!r}, answer={self.answer!r})"


def result_of(
    study: Study, standings: Standings, printed: Setting, checks: Validated, events: list[Event]
) -> dict[str, Any]:
    ledger, winner, rows = standings.race.ledger, standings.winner, standings.rows()
    found = validation.summary(checks.pairs, study.holds_out, {each.key: map_of(each) for each in study.validation})
    verdict, answer = validation.verdict(found, winner.number)
    cap = study.objective.cap
    if not rows[winner.number]["within_cap"]:
        verdict = "none"
        answer = f"No trial met the cap of {cap:g} CPU seconds, so the winner is merely the fastest. {answer}"
    elif cap is not None and not rows[0]["within_cap"] and found["pairs"]:
        found_instead = answer.replace(", so keep the start", "").replace("There is no gain in cost: the", "The")
        answer = f"The start is over the cap of {cap:g} CPU seconds. {found_instead}"
    if cap is not None and rows[winner.number]["within_cap"] and (found["winner_seconds"] or 0) > cap:
        took = f"{found['winner_seconds']:.3g} s on average"
        answer += f" The winner met the cap in training, but in validation it took {took}."
    assert ledger.finals
    shares = importance(standings)
    sizes = [{"n": each.n, "k_min": each.k_min} for each in (*study.training, *study.validation)]
    for row in rows:
        setting = printed if row["trial"] == winner.number else printable(row["settings"], study.sizes)
        row["printed"] = at_these_sizes(setting, sizes)
    return {
        "answer": answer,
        "verdict": verdict,
        "solver": study.label,
        "spec": None if study.solver.snapshot.version == working_tree().version else study.spec,
        "preset": study.solver.preset,
        "sampler": study.sampler,
        "objective": study.objective.kind,
        "cap": cap,
        "effort": study.keys.effort,
        "time_limit": study.keys.time_limit,
        "notes": study.notes,
        "winner": rows[winner.number] | {"settings": dict(study.solver.settings) | printed},
        "validation": found,
        "stopped": _why_stopped(ledger.finals.reason, study),
        "front": standings.front,
        "reference": standings.reference,
        "trials": rows,
        "search": {
            "runs": len(ledger.requests),
            "cpu_seconds": ledger.cpu_seconds,
            "validation_cpu_seconds": sum(event.get("validation_charge", 0) for event in events),
            "pairs": len({request.pair for request in ledger.requests}),
            "final_pairs": len(ledger.finals.pairs),
            "order": study.definition()["order"],
            "leaders": ledger.leaders,
        },
        "instances": {
            "training": sorted(instance.name for instance in study.training),
            "validation": sorted(instance.name for instance in study.validation),
        },
        "space": study.keys.space,
        "importance": shares,
        "curves": curves(standings, [row["parameter"] for row in shares], study.sizes),
        "edges": edges(study.space, winner.candidate),
        "steps": steps(standings),
        "events": events,
    }


def headline(result: Mapping[str, Any]) -> dict[str, float]:
    """The job's metrics in MLflow."""
    found = result["validation"]
    metrics = {
        "trials": len(result["trials"]),
        "cost_change_percent": found["cost"][0],
        "time_change_percent": found["time"][0],
        "winner_cpu_seconds": found["winner_seconds"],
    }
    return {name: value for name, value in metrics.items() if value is not None}


def commands(result: Mapping[str, Any], folder: Path) -> list[str]:
    """Ways to use the winner, ready to paste."""
    limit, file = result["time_limit"], str(folder / PRESET_FILE)
    flags = [] if limit is None else ["--time-limit", "SECONDS" if isinstance(limit, str) else f"{limit:g}"]
    if spec := result["spec"]:
        return [shlex.join(["vrptune", "compare", spec, f"{spec},preset={file}", *flags])]
    settings = [f"{name}={setting_text(value)}" for name, value in result["winner"]["settings"].items()]
    solve = ["vrptune", "solve", "FILE", *flags, "--preset"]
    return [
        shlex.join([*solve, result["preset"], *(word for setting in settings for word in ("--set", setting))]),
        shlex.join([*solve, file]),
    ]


def setting_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "..".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else re.sub(r"^(\d+)\.\.\1$", r"\1", str(value))


def _why_stopped(reason: str, study: Study) -> str:
    for name, flag in _BUDGET_FLAGS.items():
        if reason == f"the budget of {name}":
            return f"The search reached {reason}, and then ran its finals. A larger {flag} extends it."
    if "sampler" in reason:
        return "The search ended when the sampler only repeated itself. Another sampler or a wider space would go on."
    more = (
        "More seeds (--seeds) extend it" if study.budget.counts_work or reason.endswith("grid") else "Widen it to go on"
    )
    return f"The search reached {reason}: no setting was left that needed a run. {more}."
