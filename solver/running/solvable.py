"""Check that a solver version knows an instance's rules of timing, before it is run."""

import json

from ..errors import InputError
from ..problem import Instance, check_direct_trips
from .snapshot import Snapshot


def check_solvable(instance: Instance, snapshot: Snapshot) -> None:
    """Refuse a rule that the solver would ignore. A solver lists those that it knows in `describe()["options"]`."""
    if declaration := snapshot.files.get("declaration.json"):  # an outside program knows what its input tells it
        form = json.loads(declaration)["input"]
        if instance.max_duration and form != "json":
            raise InputError(
                f'{instance.name}: a program with input = "{form}" is not told of --max-duration; use input = "json"'
            )
        return
    known = snapshot.module().describe().get("options", ())
    if unknown := [name for name in instance.rules if name not in known]:
        flag = "--" + ("hard_windows" if "hard_windows" in unknown else unknown[-1]).replace("_", "-")
        raise InputError(
            f"{instance.name}: solver version {snapshot.version} predates {flag}, and cannot solve this instance; "
            "use a newer version, or the instance without that rule"
        )
    check_direct_trips(instance)
