"""The studies that `vrptune tune` runs when it is given none. Both search the paper's three parameters.

With a time limit, it finds formulas for that limit. Without one, it weighs cost against time, scaled down to minutes.
"""

from collections.abc import Mapping
from typing import Any

from .file import overridden

TRIALS = 12

STUDY: dict[str, Any] = {
    "preset": "paper",
    "instances": ["synthetic-large"],
    "objective": "front",
    "effort": 0.004,
    "start": {"i_max": 3},
    "space": {
        "n_p": {"low": 3, "high": 20},
        "i_max": {"low": 1, "high": 4},
        "i_ils": {
            "formulas": ["a*k_min*n", "b*(k_min + n)", "min(c*k_min*n, cap)"],
            "a": {"low": 0.1, "high": 0.8, "log": True},
            "b": {"low": 10, "high": 80, "log": True},
            "c": {"low": 0.5, "high": 8, "log": True},
            "cap": {"low": 5000, "high": 80000, "log": True},
        },
    },
}


def asks_for_formulas(keys: Mapping[str, Any]) -> bool:
    """Return whether these keys give a time limit, and nothing that only a race of whole runs has."""
    has_other_aim = keys.get("objective") or keys.get("cap") or keys.get("effort")
    return keys.get("objective") == "formulas" or bool(keys.get("time_limit") and not has_other_aim)


def formulas_with_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    return overridden({"objective": "formulas"}, keys)


def with_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    content = overridden(STUDY, keys)
    if keys.get("solver") and not keys.get("preset") and not str(keys["solver"]).startswith(("git:", "version:")):
        del content["preset"]
    has_budget = content.get("budget", {}).keys() & {"trials", "runs", "cpu_seconds"}
    return content if has_budget else overridden(content, {"trials": TRIALS})


def note(effort: float, restarts: Any) -> str:
    return (
        f"This is the built-in study, scaled down to minutes. Its first trial is the paper's setting with I_ILS "
        f"multiplied by {effort:g} (--effort) and with {restarts} restarts where the paper has 50 (10 up to 100 "
        "customers). Its winner suits budgets this small; --time-limit gives formulas for the time that you have."
    )
